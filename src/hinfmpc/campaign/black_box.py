"""A named controller as its user meets it: readings in, inputs out, and nothing else seen."""

import copy
import math
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.controllers.step import Status, Step


class FixedLaw:
    """``u - u0 = K (x - x0)`` on plain lags, as a user's own program would run a fixed design."""

    def __init__(self, named: NamedDesign) -> None:
        layout = named.model.layout
        self.gamma, self._design, self._K = named.gamma, named.design, named.K
        self._point = np.array(list(named.operating_point.values()))
        self._outputs = layout.outputs
        self._signals, self._ages = np.array(layout.entries[: layout.n_states]).T
        self._past = np.zeros((layout.depth + 1, len(self._point)))

    def step(self, readings: Array) -> Step:
        p, past, design = self._outputs, np.roll(self._past, 1, axis=0), self._design
        past[0, :p] = readings - self._point[:p]
        past[0, p:] = self._K @ past[self._ages, self._signals]
        self._past, u = past, self._point[p:] + past[0, p:]
        return Step(u, self._K, design.P, self.gamma, design.r, Status.HELD, design.energy, "", 0)


def black_box(adapter: Adapter) -> Any:
    """A copy that is about to take its first step. Like any copy, it is rewound by `copy.copy`."""
    if not adapter.online:
        return FixedLaw(adapter.controller)
    controller = copy.copy(adapter.controller)
    controller.reset()
    return controller


def reported_gamma(controller: Any, step: Any) -> float:
    """That of the whole loop, where the controller has one; else the only one that it shows."""
    gamma = getattr(controller, "gamma", math.inf)
    return float(gamma if math.isfinite(gamma) else step.gamma)


def shows_assumption(step: Any) -> bool:
    """Whether a step says that its promise rests on a load, or on anything else not measured."""
    baseline = getattr(step, "baseline", None) or {}
    return bool(getattr(step, "assumes", None)) or any(baseline.values())
