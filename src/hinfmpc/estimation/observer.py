"""The history of the signals, the load on the plant, and sensors that have stopped moving."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import LARGEST, Array
from hinfmpc.estimation.budget import EnergyBudget
from hinfmpc.estimation.monitor import Evidence, Monitor
from hinfmpc.estimation.past import History
from hinfmpc.identification.model import Model
from hinfmpc.synthesis.geometry import Geometry

# The gains that are wanted: usually, and after a contradiction. A proof may ask for slower ones.
LOAD_GAIN = 0.05
BASELINE_GAIN = 0.2


class Estimate(NamedTuple):
    """The state and the disturbance estimate, both scaled.

    Attributes
    ----------
    baseline
        The load that the premises take for granted. It moves only while they are contradicted.
    load
        The estimate of the load beyond that, which removes the steady offset.
    miss
        The last residual of the fitted plant, with no load taken off.
    blind
        The steps until the state holds no predicted reading.
    repeats, anchors, stuck
        For each output: how often its reading has repeated, its residual early in that run, and
        whether the sensor is thought to be stuck.
    made_up
        The steps until the state holds nothing of a past that was only assumed.
    """

    x: Array
    baseline: Array
    load: Array
    miss: Array
    blind: int
    repeats: tuple[int, ...]
    anchors: tuple[float, ...]
    stuck: tuple[bool, ...]
    made_up: int = 0


class Observer:
    def __init__(self, model: Model, geometry: Geometry, history: History) -> None:
        plants, layout = geometry.plants, model.layout
        self.geometry, self.outputs = geometry, layout.outputs
        self.centre = plants.centre
        self.constant = plants.E @ geometry.constant
        self.memory_depth = max(history.memories[: self.outputs]) + 1
        self.widths: list[float] = np.linalg.norm(plants.shape, axis=1).tolist()
        self.settling = max(history.memories) + 1
        self.usual_repeats = [longest + self.settling + 1 for longest in model.longest_repeat]
        # To the monitor, the constant is one more input that is always 1.
        self.monitor = Monitor(
            plants._replace(
                centre=np.column_stack([plants.centre, self.constant]),
                whitener=np.column_stack([plants.whitener, geometry.constant_excitation]),
            )
        )

    def first(self, x: Array, made_up: int) -> Estimate:
        p = self.outputs
        no_load = np.zeros(p), np.zeros(p), np.zeros(p)
        return Estimate(x, *no_load, 0, (0,) * p, (0.0,) * p, (False,) * p, made_up)

    def holding_input(self, y: Array) -> Array:
        """The input that comes nearest to holding these outputs still."""
        drift, p = self.geometry.drift, self.outputs
        u: Array = np.linalg.pinv(drift[:, p:]) @ -(drift[:, :p] @ y + self.geometry.constant)
        return u

    def advance(
        self, estimate: Estimate, u: Array, y: Array, peak: Array | float
    ) -> tuple[Array, Array, Evidence | None]:
        """The next state, the residual and the evidence. Readings that are NaN are predicted."""
        p = self.outputs
        x = self.centre.dot(np.concatenate((estimate.x, u))) + self.constant
        expected = x[:p] + estimate.baseline
        missing = math.isnan(sum(y.tolist()))
        if missing:
            y = np.where(np.isnan(y), np.clip(expected + estimate.load, -LARGEST, LARGEST), y)
        evidence = None
        if not missing and not estimate.blind:
            x[:p] = y - estimate.baseline
            evidence = self.monitor.weigh(estimate.x, np.append(u, 1.0), x, peak)
        x[:p] = y
        return x, y - expected, evidence

    def learn(
        self,
        estimate: Estimate,
        x: Array,
        residual: Array,
        after: EnergyBudget,
        model_error: float,
        allowed: Callable[[float], float],
    ) -> Estimate:
        """Update the estimate, given the budget after a transition and the model error.

        ``allowed`` turns the gain that is wanted into the one that may be used.
        """
        allowance = self.geometry.sizes.persistent + model_error
        contradicted = after.consistent_steps == 0
        baseline, load = estimate.baseline, estimate.load
        size, miss = self.geometry.size, residual + baseline
        repeats, anchors, stuck = [], [], []
        for i, (old, new, error) in enumerate(zip(estimate.x, x, miss.tolist(), strict=False)):
            count = min(estimate.repeats[i] + 1, 10**9) if old == new else 0
            anchor = error if count <= self.settling else estimate.anchors[i]
            # A reading may stay constant for long, but not while the inputs should be moving it.
            odd = abs(error - anchor) > allowance * self.widths[i] / (2 if estimate.stuck[i] else 1)
            repeats.append(count)
            anchors.append(anchor)
            stuck.append(count > self.usual_repeats[i] and odd)
        if any(stuck):  # a dead sensor says nothing of the load
            residual = np.where(stuck, load, residual)
        if contradicted and size(miss) < size(residual) / 2:
            baseline, load = 0 * baseline, 0 * load  # the load has gone, or never was
        elif contradicted and size(miss - estimate.miss) > size(residual) / 2 + allowance:
            pass  # a lone gust and a wild reading say nothing of the load
        elif after.suspicious:
            gain = allowed(BASELINE_GAIN if contradicted else LOAD_GAIN)
            baseline, load = baseline + load + gain * (residual - load), 0 * load
        else:
            surprise = residual - load
            # A gust counts for no more than the persistent disturbance could, or the load.
            most = 2 * (allowance + size(load))
            load = load + allowed(LOAD_GAIN) * surprise * min(1.0, most / (size(surprise) or 1.0))
        sensors = tuple(repeats), tuple(anchors), tuple(stuck)
        return Estimate(x, baseline, load, miss, 0, *sensors, estimate.made_up)
