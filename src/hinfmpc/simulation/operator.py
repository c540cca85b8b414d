"""Stands between a simulated plant and a named controller, as a user's program would."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.protocol import Adapter, Move
from hinfmpc.controllers.signals import SignalReader, Signals
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.scenario import Scenario


@runtime_checkable
class Process(Protocol):
    """A plant that keeps its own state."""

    def read(self) -> Signals: ...

    def apply(self, u: Array) -> None: ...


class Operator:
    """Reads the plant, and calls the controller as the scenario says."""

    def __init__(
        self, adapter: Adapter, plant: Process | None, scenario: Scenario, before: Array | None,
        preview: bool, manual: Mapping[int, Signals | None],
    ) -> None:  # fmt: skip
        self.adapter, self.plant, self.scenario = adapter, plant, scenario
        self.applied, self.preview, self.manual = before, preview, manual
        self.reader = SignalReader(adapter.controller.model, measured=True)
        self.limits = list(adapter.controller.goals.limits)
        self.held: Array | None = None  # the inputs, while in manual mode
        self.values: Array = np.zeros(0)
        self.deferred: dict[str, tuple[float, float]] = {}  # limits that came in manual mode
        self.courses: list[dict[str, tuple[float, float]]] = []

    def read(self, x: Array) -> Array:
        loop = self.adapter.loop
        given = loop.readings(x) if self.plant is None else self.plant.read()
        self.values = self.reader.read("readings", given, range(loop.outputs.stop), strict=False)
        return self.values[loop.outputs]

    def control(self, t: int, x: Array, readings: Array) -> Move:
        controller, count = self.adapter.controller, len(self.adapter.loop.names)
        scheduled = self.scenario.measured[t]
        if self.plant is None and controller.model.measured:
            scheduled = np.where(np.isnan(scheduled), controller.model.measured.offset, scheduled)
        self.values[count:] = np.where(
            np.isnan(self.values[count:]), scheduled, self.values[count:]
        )
        named = dict(zip(self.reader.names, self.values.tolist(), strict=True))
        if t in self.manual:
            self.held = self._manual_inputs(self.manual[t])
        if self.held is not None:
            move = self._track(t, named)
        else:
            options = self.scenario.options(t, named)
            if self.deferred:
                options["limits"], self.deferred = self.deferred | options.get("limits", {}), {}
            if self.preview:
                options["preview"], self.preview = self.scenario.later(t, controller), False
            move = self.adapter.move(x, named, applied=self.applied, **options)
        self.applied = self.held
        if self.scenario.limits:
            self.courses.append({each.name: each[2:] for each in controller.goals.limits})
            known = {each.name for each in self.limits}
            self.limits += [each for each in controller.goals.limits if each.name not in known]
        return move

    def bounds(self) -> Array:
        names = [limit.name for limit in self.limits]
        return np.array(
            [[now.get(name, (-np.inf, np.inf)) for name in names] for now in self.courses]
        )

    def _manual_inputs(self, given: Signals | None) -> Array | None:
        if given is None:
            return None
        loop = self.adapter.loop
        inputs = range(loop.outputs.stop, len(loop.names))
        values = self.reader.read("manual", given, inputs)
        self.reader.require("manual", values, inputs)
        return values[inputs]

    def _track(self, t: int, named: dict[str, float]) -> Move:
        controller, nothing = self.adapter.controller, np.zeros((0, 0))
        assert self.held is not None
        controller.track(named, applied=self.applied if t else self.held)
        if t in self.scenario.setpoints:
            controller.setpoint = self.scenario.setpoints[t]
        self.deferred |= self.scenario.limits.get(t, {})
        inputs = dict(zip(controller.inputs, self.held.tolist(), strict=True))
        target = dict.fromkeys(controller.model.names, np.nan)
        step = NamedStep(
            self.held, inputs, Status.UNCERTIFIED, "manual mode", target, False, target, nothing,
            nothing, np.nan, np.nan, 0,
        )  # fmt: skip
        return Move(step, nothing)
