"""All that a plan's controller hands from one step to the next. A step replaces it whole."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.plan.history import RunRecord
from hinfmpc.controllers.plan.memory import SCALARS, Handover
from hinfmpc.controllers.plan.orders import (
    NO_SCHEDULES,
    Orders,
    Preview,
    limit_columns,
)
from hinfmpc.controllers.plan.running_design import RunningDesign
from hinfmpc.identification.model import Model
from hinfmpc.runtime import planning
from hinfmpc.specification.goals import Limit
from hinfmpc.synthesis.plan_design import design_plan, restored_plan
from hinfmpc.synthesis.wanted_law import steered_signals

_PROMISED = SCALARS.index("promised")


class Run(NamedTuple):
    """``memory`` is the C step's, and None before the first. ``made_up`` counts the first steps in
    which the state holds a past that was not given. ``flagged`` is the step at which a refit first
    became due.
    """

    running: RunningDesign
    orders: Orders
    record: RunRecord
    memory: Array | None = None
    steps: int = 0
    made_up: int = 0
    flagged: int | None = None

    @property
    def in_use(self) -> RunningDesign:
        """Before the first step, the measured signals are taken to be read."""
        running, memory = self.running, self.memory
        return running if memory is None or memory[running.layout["seen"]].all() else running.unread

    def design_for(self, memory: Array, measured: Array) -> RunningDesign:
        running = self.running
        if running.unread is running:
            return running
        unread = np.isnan(measured) & (memory[running.layout["seen"]] == 0)
        return running.unread if unread.any() else running

    def with_setpoint(self, model: Model, setpoint: Array) -> "Run":
        """A signal's first set-point changes the loop, which then needs a design of its own."""
        orders = self.orders.changed(setpoint, None)
        run, design = (
            self if orders is self.orders else Run(self[0], orders, *self[2:]),
            self.running.design,
        )
        if steered_signals(run.orders.setpoint, design.plant.outputs) == self.running.steered:
            return run
        partly = design.tuning.covered < 1
        new = design_plan(model, design.plant.goals, run.orders.setpoint, partly)
        return run._replace(running=RunningDesign(new), memory=_without_promise(self.memory))

    def with_limits(self, model: Model, given: list[tuple[Limit, Array]]) -> "Run":
        run, columns = self._with_sides(model, "limits", given)
        bounds = np.full(len(run.orders.limits), np.nan)
        bounds[list(columns)] = [values[0] for values in columns.values()]
        orders = run.orders.changed(None, bounds)
        if orders is not run.orders:
            run.running.require_room_for_inputs(orders.limits)
        return run._replace(orders=orders)

    def with_preview(self, model: Model, preview: Preview, measured: Array) -> "Run":
        """A measured signal that has never been read takes its first value, in ``measured``."""
        run, columns = self._with_sides(model, "preview", preview.limits)
        seen = False if run.memory is None else run.memory[run.running.layout["seen"]] > 0
        now = np.where(seen, 0.0, measured)
        orders = run.orders.previewed([preview.setpoint, preview.measured, columns], now)
        measured[:] = np.where(seen, measured, now)
        return run._replace(orders=orders).with_setpoint(model, orders.setpoint)

    def call(
        self, running: RunningDesign, memory: Array, values: Array, proposed: Array | None,
        nudge: Array | None, energy: float, most: int, seconds: float,
    ) -> None:  # fmt: skip
        """The C step, which changes ``memory`` in place."""
        setpoint, limits, later = self.orders
        planning.compiled.step(
            running.tables, memory, values, setpoint, limits, later, proposed,
            nudge, energy, most, seconds, Handover.RUNNING,
        )  # fmt: skip

    def observe(self, memory: Array, values: Array, handover: Handover) -> None:
        """Take in a sample, in place, and decide nothing."""
        measured = values[len(self.orders.setpoint) :]
        planning.compiled.step(
            self.design_for(memory, measured).tables, memory, values, *self.orders[:2],
            NO_SCHEDULES, None, None, math.nan, 0, math.inf, handover,
        )  # fmt: skip

    def replayed(self, samples: Array, handover: Handover, forgetting: Sequence[int] = ()) -> Array:
        """The memory after rows of readings, the inputs that followed, and measured signals."""
        plant, memory = self.running.design.plant, np.zeros(self.running.size)
        inputs, rows = slice(plant.outputs, plant.outputs + plant.inputs), samples.copy()
        rows[1:, inputs] = samples[:-1, inputs]
        for row in rows:
            self.observe(memory, row, handover)
            memory[list(forgetting)] = 0
        memory[self.running.layout["u"]] = samples[-1, inputs]
        return memory

    def saved(self) -> dict[str, Any]:
        memory, parts = self.memory, self.running.layout.items()
        return {
            "setpoint": self.orders.setpoint,
            "limits": self.orders.limits,
            "later": self.orders.later,
            "history": self.record.rows(),
            "memory": None if memory is None else {name: memory[part] for name, part in parts},
            "steps": self.steps,
            "made_up": self.made_up,
            "flagged": self.flagged,
        }

    def resumed(
        self, setpoint: Array, limits: Array, later: Any, history: Array | None,
        memory: dict[str, Array] | None, **counts: Any,
    ) -> "Run":  # fmt: skip
        whole = None if memory is None else _assembled(self.running, memory)
        record = RunRecord.of_rows(self.record.inputs, history)
        return Run(self.running, Orders(setpoint, limits, tuple(later)), record, whole, **counts)

    def _with_sides(
        self, model: Model, what: str, given: list[tuple[Limit, Array]]
    ) -> tuple["Run", dict[int, Array]]:
        run = self
        for limit, _ in given:
            if run.running.side_of(limit) is None:
                run = run._with_side(model, limit)
        sides = [run.running.side_of(limit) or 0 for limit, _ in given]
        return run, limit_columns(what, given, sides)

    def _with_side(self, model: Model, limit: Limit) -> "Run":
        """A first limit on an output, or on a sum, needs a tube of its own. The gains stay."""
        design = self.running.design
        goals, side = design.plant.goals, len(design.plant.goals.limits)
        share = design.tuning.shares.min() if goals.risk not in design.risks.values() else 1.0
        tuning = design.tuning._replace(shares=np.insert(design.tuning.shares, side, share))
        goals = replace(goals, limits=(*goals.limits, limit))
        running = RunningDesign(restored_plan(model, goals, self.orders.setpoint, tuning))
        memory = None
        if (old := _without_promise(self.memory)) is not None:
            parts = {name: old[part] for name, part in self.running.layout.items()}
            for name, bound in (("kept_low", -np.inf), ("kept_high", np.inf)):
                parts[name] = np.insert(parts[name], side, bound)
            memory = _assembled(running, parts)
        return self._replace(running=running, orders=self.orders.with_side(side), memory=memory)


def _assembled(running: RunningDesign, parts: dict[str, Array]) -> Array:
    memory = np.zeros(running.size)
    for name, part in running.layout.items():
        memory[part] = parts[name]
    return memory


def _without_promise(memory: Array | None) -> Array | None:
    """The last plan was checked under another design, so no step may lean on it."""
    if memory is not None:
        memory = memory.copy()
        memory[_PROMISED] = 0
    return memory
