"""The default controller: an offset-free law, changed as little as a certified plan needs."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import UNFINISHED
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.plan.reasons import NOT_FOR_EVER, REASONS, design_notes, load_premise
from hinfmpc.controllers.plan.running_design import RunningDesign
from hinfmpc.controllers.plan.summary import summarise
from hinfmpc.controllers.plan.tables import SCALARS, Fault
from hinfmpc.controllers.signals import Samples, Signals
from hinfmpc.controllers.step import Status
from hinfmpc.controllers.summary import Summary
from hinfmpc.errors import DataError
from hinfmpc.estimation.forecast import Forecast, announced
from hinfmpc.estimation.past import MEMORIES_USED
from hinfmpc.identification.model import Model
from hinfmpc.runtime import planning
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.operating_point import scaled_setpoint, shortfall
from hinfmpc.synthesis.plan_design import PlanDesign, Tuning, design_plan, restored_plan

STATUSES = tuple(Status)
ON_LAW = 1e-9  # deviations of the log; less is rounding


class PlanController(Controller):
    """A step is one call of the C runtime; see docs/default-controller.md.

    Parameters
    ----------
    model : Model
        The plant set, with the names and scales of its signals.
    goals : Goals
        The weights, limits and set-points, in the user's units.
    design : PlanDesign
        The offline work.
    forecast : callable or None
        The energy to announce at each step, if a function gives it.
    deadline : Deadline
        The seconds and the solver iterations that a step may take.
    """

    method = "plan"
    forecast: Forecast | None
    deadline: Deadline
    _memory: Array | None

    def __init__(
        self,
        model: Model,
        goals: Goals,
        design: PlanDesign,
        forecast: Forecast | None,
        deadline: Deadline,
    ) -> None:
        if not planning.AVAILABLE:
            raise DataError("this controller plans, which needs hinfmpc's compiled runtime")
        super().__init__(model, goals)
        self._build_in(forecast=forecast, deadline=deadline)
        self._samples: Array | None = None  # the past that was given, in the user's units
        self._steps = self._made_up = 0
        self._use(RunningDesign(design, goals))

    @classmethod
    def restored(
        cls, model: Model, goals: Goals, tuning: Tuning, forecast: Forecast | None,
        deadline: Deadline, setpoint: Array, memory: Mapping[str, Array] | None, **running: Any,
    ) -> Self:  # fmt: skip
        """From `saved`. The design is proved again."""
        controller = cls(
            model, goals, restored_plan(model, goals, setpoint, tuning), forecast, deadline
        )
        controller._resume(setpoint, memory, **running)
        return controller

    def saved(self) -> dict[str, Any]:
        """What a file holds."""
        memory, layout = self._memory, self._running.layout
        return {
            "model": self.model,
            "goals": self.goals,
            "tuning": self.design.tuning,
            "forecast": self.forecast,
            "deadline": self.deadline,
            "setpoint": self._setpoint,
            "memory": None
            if memory is None
            else {name: memory[part] for name, part in layout.items()},
            "past": self._samples,
            "steps": self._steps,
            "made_up": self._made_up,
        }

    def __getstate__(self) -> dict[str, Any]:
        return {**self.saved(), "tuning": self.design}

    def __setstate__(self, state: dict[str, Any]) -> None:
        built = [state.pop(key) for key in ("model", "goals", "tuning", "forecast", "deadline")]
        PlanController.__init__(self, *built)
        self._resume(**state)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, _memo: object) -> Self:
        return self.__copy__()  # a step replaces what it keeps, and all else is constant

    @property
    def design(self) -> PlanDesign:
        """The offline work for the outputs that have set-points now."""
        return self._running.design

    @property
    def gamma(self) -> float:
        """The proved gain of the whole loop, estimator included; see `Controller.gamma`."""
        return self.design.gamma

    @property
    def horizon(self) -> int:
        """The number of planned moves."""
        return self.design.tube.moves

    @property
    def risks(self) -> dict[str, float]:
        """For each limit on outputs, the chance that noise breaks it in a step.

        It is empty if the disturbances are stated bounds. Limits on inputs are never broken.
        """
        return dict(self.design.risks)

    @property
    def tube_gain(self) -> Array:
        """``step.K`` on the model's own state, which differs if it has a noise filter."""
        return self._running.own_gain

    @property
    def on_law(self) -> bool:
        """Whether no limit changed the last input, so that it was the linear law's of `gamma`."""
        if (memory := self._memory) is None:
            return False
        layout, n, loop = self._running.layout, self.design.plant.n, self.loop
        rest, u = self.design.targets.rest, loop.scaled(memory[layout["u"]], loop.inputs)
        d = rest @ np.r_[scaled_setpoint(self.model, self._setpoint), memory[layout["estimate_v"]]]
        error = memory[layout["estimate_x"]] - d[:n]
        return bool(
            np.abs(d[n : n + len(u)] + self.design.tuning.law.gain @ error - u).max() < ON_LAW
        )

    def resting_target(self) -> Array:
        """The steady-state target for the set-points, on the fitted plant with no load.

        Returns
        -------
        ndarray, shape (p + m,)
            The outputs and inputs, in standard deviations from the model's offset.
        """
        loop, twin = self.loop, copy.copy(self)
        asked = np.r_[scaled_setpoint(self.model, self._setpoint), 1, np.zeros(len(self._outputs))]
        signals = loop.unscaled(self.design.targets.nearest @ asked)
        twin._build_in(forecast=None)
        twin.reset()
        step = twin.step(signals[loop.outputs], applied=signals[loop.inputs])
        return loop.scaled(np.array(list(step.target.values())))

    def summary(self) -> Summary:
        return summarise(self.design, self.goals, self.resting_target())

    def reset(self, past: Samples | None = None) -> None:
        samples = None if past is None else self._reader.read_past(past, self._inputs)
        if samples is not None:
            samples = samples[-(MEMORIES_USED * max(self._history.memories) + 1) :]
        self._samples, self._memory, self._steps = samples, None, 0

    def _set_setpoint(self, setpoint: Array) -> None:
        if (running := self._running_for(setpoint)) is not self._running:
            self._use(running)
            self._memory = None if self._memory is None else _without_promise(self._memory)
        self._setpoint = setpoint

    def _own_notes(self) -> tuple[str, ...]:
        return design_notes(self.design, self.goals)

    def _use(self, running: RunningDesign) -> None:
        self._running = running
        self._build_in(disturbances=running.design.disturbances, loop=running.loop)

    def _resume(
        self,
        setpoint: Array,
        memory: Mapping[str, Array] | None,
        past: Array | None,
        steps: int,
        made_up: int,
    ) -> None:
        self._setpoint, self._samples, self._steps, self._made_up = setpoint, past, steps, made_up
        if memory is not None:
            self._memory = np.zeros(self._running.size)
            for name, part in self._running.layout.items():
                self._memory[part] = memory[name]

    def _running_for(self, setpoint: Array) -> RunningDesign:
        """An output's first set-point changes the loop, which then needs a design of its own."""
        if (
            setpoint is self._setpoint
            or np.isnan(setpoint).tolist() == np.isnan(self._setpoint).tolist()
        ):
            return self._running
        if np.isnan(self._setpoint).all() and not np.isnan(setpoint).any():
            return self._running
        partly = self.design.tuning.covered < 1
        return RunningDesign(design_plan(self.model, self.goals, setpoint, partly), self.goals)

    def _take_step(
        self, values: Array, setpoint: Signals | None, applied: Signals | None, energy: float | None
    ) -> NamedStep:
        wanted = self._merged_setpoint(setpoint)
        if applied is not None:
            told = self._reader.read("applied", applied, self._inputs)
            values = np.where(np.isnan(told), values, told)
        if energy is not None or self.forecast is not None:
            energy = announced(self.forecast or (lambda _: None), self._steps, energy)
        running, (seconds, most), made_up = self._running_for(wanted), self.deadline, self._made_up
        if self._memory is None:
            memory, made_up, seconds, most = *self._recalled(running, values), None, None
        else:
            same = running is self._running
            memory = self._memory.copy() if same else _without_promise(self._memory)
        planning.compiled.step(
            running.tables, memory, values, wanted, math.nan if energy is None else energy,
            running.most if most is None else min(most, running.most),
            math.inf if seconds is None else seconds,
        )  # fmt: skip
        step = self._report(running, memory, wanted, made_up > self._steps)
        if running is not self._running:
            self._use(running)
        self._memory, self._setpoint, self._steps, self._made_up = (
            memory,
            wanted,
            self._steps + 1,
            made_up,
        )
        return step

    def _recalled(self, running: RunningDesign, values: Array) -> tuple[Array, int]:
        """The memory after the given past, and for how many steps the state is partly made up."""
        memory, p, known = (
            np.zeros(running.size),
            len(self._outputs),
            np.zeros(len(values), dtype=int),
        )
        if (samples := self._samples) is not None:
            known[~np.isnan(samples[0])] = len(samples)
            samples = np.where(np.isnan(samples), values, samples)
            for y, u in zip(samples[:, :p], [samples[0, p:], *samples[:-1, p:]], strict=True):
                planning.compiled.step(
                    running.tables, memory, np.r_[y, u], None, math.nan, 0, math.inf
                )
            memory[running.layout["u"]] = samples[-1, p:]
        known[p:] = np.maximum(known[p:], ~np.isnan(values[p:]))
        return memory, self._history.steps_made_up(known)

    def _report(
        self, running: RunningDesign, memory: Array, setpoint: Array, made_up: bool
    ) -> NamedStep:
        layout, names = running.layout, self.model.names
        shown = memory[: layout["baseline"].stop].tolist()
        _, status, fault, reachable, iterations, energy, *_ = shown
        reason = UNFINISHED if status == 1 else REASONS[Fault(int(fault))] if fault else ""
        if fault == Fault.STUCK_SENSOR:
            reason = reason.format(names[int(memory[layout["stuck"]].argmax())])
        if not reachable:
            missed = shortfall(self.model, setpoint, self.loop.scaled(memory[layout["target"]]))
            reason = "; ".join(filter(None, (reason, missed or NOT_FOR_EVER)))
        baseline = dict(zip(names, shown[layout["baseline"]], strict=False))
        assumed = [
            load_premise(baseline, running.notable_loads),
            self._made_up_past(self._samples is not None) * made_up,
        ]
        return NamedStep(
            memory[layout["u"]].copy(),
            dict(zip(self.inputs, shown[layout["u"]], strict=True)),
            STATUSES[int(status)],
            "; ".join(filter(None, (reason, running.caveat))),
            dict(zip(names, shown[layout["target"]], strict=True)),
            bool(reachable),
            dict(zip(names, shown[layout["centre"]], strict=True)),
            running.K,
            running.P,
            running.design.gamma,
            energy,
            int(iterations),
            baseline=baseline,
            assumes="; ".join(filter(None, assumed)),
            plan=None if fault else running.plan(memory, energy),
        )


def _without_promise(memory: Array) -> Array:
    """The last plan was checked under another design, so no step may lean on it."""
    changed = memory.copy()
    changed[SCALARS.index("status")] = STATUSES.index(Status.UNCERTIFIED)
    return changed
