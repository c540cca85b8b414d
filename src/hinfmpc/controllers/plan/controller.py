"""The default controller: an offset-free law, changed as little as a certified plan needs."""

import copy
import math
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.named import Controller, TakeOver
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.plan.history import RunRecord, history_frame
from hinfmpc.controllers.plan.memory import MISFITS, SCALARS, Handover
from hinfmpc.controllers.plan.orders import NO_SCHEDULES, Orders, read_limits, read_preview
from hinfmpc.controllers.plan.outcome import outcome
from hinfmpc.controllers.plan.probe import PERIOD, usual_amplitudes
from hinfmpc.controllers.plan.reasons import design_notes
from hinfmpc.controllers.plan.run import Run
from hinfmpc.controllers.plan.running_design import RunningDesign
from hinfmpc.controllers.plan.succession import succeeded
from hinfmpc.controllers.plan.summary import summarise
from hinfmpc.controllers.signals import Samples, SignalReader, Signals
from hinfmpc.controllers.summary import Summary
from hinfmpc.errors import DataError
from hinfmpc.estimation.forecast import Forecast, announced
from hinfmpc.estimation.past import MEMORIES_USED
from hinfmpc.identification.model import Model
from hinfmpc.runtime import planning
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.operating_point import scaled_setpoint
from hinfmpc.synthesis.plan_design import PlanDesign, Tuning, restored_plan

if TYPE_CHECKING:
    from pandas import DataFrame

ON_LAW = 1e-9  # deviations of the log; less is rounding
_FAULT = SCALARS.index("fault")


class PlanController(Controller):
    """The default `Controller`, which plans; see docs/theory/default-controller.md.

    `Problem.controller` makes one. A step is one call of the C runtime.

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
        self._reader = SignalReader(model, measured=True)
        self._samples: Array | None = None  # the past that was given, in the user's units
        self._probe: Array | None = None
        self._places = {name: place for place, name in enumerate(model.names)}
        self._stated: tuple[Any, ...] = (None,) * 4
        orders = Orders(goals.all_setpoints, design.plant.stated_bounds.astype(float).ravel())
        self._run = Run(RunningDesign(design), orders, RunRecord(len(self._inputs)))

    @classmethod
    def restored(
        cls, model: Model, goals: Goals, tuning: Tuning, forecast: Forecast | None,
        deadline: Deadline, **running: Any,
    ) -> Self:  # fmt: skip
        """From `saved`. The design is proved again."""
        design = restored_plan(model, goals, running["setpoint"], tuning)
        controller = cls(model, goals, design, forecast, deadline)
        controller._resume(**running)
        return controller

    def saved(self) -> dict[str, Any]:
        """What a file holds."""
        design = self._run.running.design
        return {
            "model": self.model,
            "goals": design.plant.goals,
            "tuning": design.tuning,
            "forecast": self.forecast,
            "deadline": self.deadline,
            "past": self._samples,
            "probe": self._probe,
            **self._run.saved(),
        }

    def __getstate__(self) -> dict[str, Any]:
        return {**self.saved(), "tuning": self._run.running.design}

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
        """The offline work for the signals that have set-points and limits now."""
        return self._run.in_use.design

    @property
    def running(self) -> RunningDesign:
        """The tables of that design, for measured signals that are read."""
        return self._run.running

    @property
    def goals(self) -> Goals:  # type: ignore[override]
        """The weights and set-points as they were stated, and the limits as they are now."""
        return self._as_stated()[0]

    @property
    def loop(self) -> Loop:  # type: ignore[override]
        """The plants, the present limits and the disturbances, for simulation."""
        return self._as_stated()[1]

    @property
    def disturbances(self) -> Disturbances:  # type: ignore[override]
        """The sizes of disturbance that the limits are certified against."""
        return self.design.disturbances

    @property
    def limits(self) -> MappingProxyType[str, tuple[float, float]]:
        """The limits in the user's units. `step` changes them."""
        return MappingProxyType({name: (low, high) for name, _, low, high in self.goals.limits})

    @property
    def setpoint(self) -> MappingProxyType[str, float]:
        """The set-points in the user's units. Assign a mapping to change those that it names."""
        pairs = zip(self.model.names, self._run.orders.setpoint.tolist(), strict=True)
        return MappingProxyType({name: value for name, value in pairs if not math.isnan(value)})

    @setpoint.setter
    def setpoint(self, values: Signals) -> None:
        self._run = self._run.with_setpoint(self.model, self._read_setpoint(values))

    @property
    def probe(self) -> MappingProxyType[str, float]:
        """How far a test signal moves each input, in the user's units; empty while it is off.

        Assign True, False, or a mapping. It goes through the plan, so the limits hold as before.
        """
        pairs = zip(self.inputs, () if self._probe is None else self._probe.tolist(), strict=False)
        return MappingProxyType({name: size for name, size in pairs if size})

    @probe.setter
    def probe(self, given: bool | Signals | None) -> None:
        if given is None or isinstance(given, bool | np.bool_):
            self._probe = usual_amplitudes(self.design) if given else None
            return
        sizes = np.nan_to_num(self._reader.read("probe", given, self._inputs)[self._inputs])
        if (sizes < 0).any():
            raise DataError(f"probe: {self.inputs[int(sizes.argmin())]!r} must not be negative")
        self._probe = sizes if sizes.any() else None

    @property
    def refit_due(self) -> bool:
        """Whether the model has failed to explain the readings, at any time since `reset`."""
        return self._run.flagged is not None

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
        return {
            name: risk
            for name, risk in self.design.risks.items()
            if name in self.limits or name.startswith("the rate of ")
        }

    @property
    def tube_gain(self) -> Array:
        """``step.K`` on the model's own state, which differs if it has a noise filter."""
        return self.running.own_gain

    @property
    def on_law(self) -> bool:
        """Whether no limit changed the last input, so that it was the linear law's of `gamma`."""
        if (memory := self._run.memory) is None:
            return False
        layout, n, loop = self.running.layout, self.design.plant.n, self.loop
        asked, u = self._scaled_setpoint(), loop.scaled(memory[layout["u"]], loop.inputs)
        d = self.design.targets.rest @ np.r_[asked, memory[layout["estimate_v"]]]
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
        loop, design, twin = self.loop, self.design, copy.copy(self)
        signals = loop.unscaled(
            design.targets.nearest @ design.plant.unloaded(self._scaled_setpoint())
        )
        twin._build_in(forecast=None)
        twin.reset()
        read = self._run.in_use is self.running
        means = self.model.measured.offset if self.model.measured and read else np.zeros(0)
        step = twin.step(np.r_[signals[loop.outputs], means], applied=signals[loop.inputs])
        return loop.scaled(np.array(list(step.target.values())))

    def summary(self) -> Summary:
        limits = self.running.limits(self._run.orders.limits)
        return summarise(self.design, limits, self.resting_target())

    def reset(self, past: Samples | None = None) -> None:
        samples = None if past is None else self._reader.read_past(past, self._inputs)
        running, orders, *_ = self._run
        self._samples = None if samples is None else samples[-self._needed_past() :]
        self._run = Run(running, orders._replace(later=NO_SCHEDULES), RunRecord(len(self._inputs)))

    def track(self, readings: Signals, *, applied: Signals | None = None) -> None:
        values = self._reader.read("readings", readings, self._outputs, strict=False)
        if self._run.memory is None:
            self._reader.require("readings", values, self._outputs, "; a first sample needs all")
        run, values = self._next(values, applied)
        run, memory = self._begun(run, values)
        run.observe(memory, values, Handover.AFTER_MANUAL)
        self._commit(run, memory, values)

    def history(self, since_flag: bool = False) -> "DataFrame":
        run = self._run
        if since_flag and run.flagged is None:
            raise DataError("history: no refit has been due, so there is no flag to begin at")
        frame = history_frame(run.record.rows(), self.model, run.steps)
        return frame.loc[run.flagged :] if since_flag else frame

    def take_over(self, other: Controller) -> TakeOver:
        self._require_same_plant(other)
        assert isinstance(other, PlanController)
        run = succeeded(self._run, self.model, other._run, other.model, self._needed_past())
        twin, plant, layout = copy.copy(self), run.running.design.plant, run.running.layout
        twin._run, twin._samples, memory = run, None, run.memory
        assert memory is not None
        u = self.loop.scaled(memory[layout["u"]], self.loop.inputs)
        d = np.r_[memory[layout["estimate_x"]], u, memory[layout["estimate_v"]]]
        step = twin.step(self.loop.readings(plant.system.dynamics @ d))
        self._run, self._samples = run, None
        return TakeOver(step.certified, step.reason)

    def _has_run(self) -> bool:
        return self._run.memory is not None

    def _own_notes(self) -> tuple[str, ...]:
        return design_notes(self.design, self.goals)

    def _resume(self, past: Array | None, probe: Array | None, **run: Any) -> None:
        self._samples, self._probe, self._run = past, probe, self._run.resumed(**run)

    def _as_stated(self) -> tuple[Goals, Loop]:
        running, bounds = self._run.in_use, self._run.orders.limits
        if self._stated[0] is not running or not np.array_equal(self._stated[1], bounds):
            goals = running.goals(bounds)
            self._stated = running, bounds, goals, running.loop(goals)
        return self._stated[2], self._stated[3]

    def _needed_past(self) -> int:
        return MEMORIES_USED * max(self._history.memories) + 1

    def _scaled_setpoint(self) -> Array:
        return scaled_setpoint(self.model, self._run.orders.setpoint)

    def _is_current(self, setpoint: Signals, run: Run) -> bool:
        """Programs give the same set-points at step after step, and that should cost little."""
        if type(setpoint) is not dict:
            return False
        now, place_of = run.orders.setpoint.tolist(), self._places.get
        for name, value in setpoint.items():
            if (
                (place := place_of(name)) is None
                or not isinstance(value, float | int)
                or now[place] != value
            ):
                return False
        return True

    def _read_setpoint(self, given: Signals) -> Array:
        values = self._reader.read("setpoint", given, self._outputs, also=self._inputs)
        return values[: self._inputs.stop]

    def _next(self, values: Array, applied: Signals | None) -> tuple[Run, Array]:
        """The run with what is due from its schedules, and all the values of this sample."""
        run = self._run
        if applied is not None:
            told = self._reader.read("applied", applied, self._inputs)
            values = np.where(np.isnan(told), values, told)
        first, second, third = run.orders.later
        if not (first is None and second is None and third is None):
            run = run._replace(orders=run.orders.advanced(values[self._inputs.stop :]))
        return run, values

    def _take_step(
        self,
        values: Array,
        setpoint: Signals | None,
        applied: Signals | None,
        energy: float | None,
        preview: Any = None,
        limits: Any = None,
        proposed: Signals | None = None,
    ) -> NamedStep:
        model, proposal, nudge = self.model, None, None
        run, values = self._next(values, applied)
        measured = values[self._inputs.stop :]
        if setpoint is not None and not self._is_current(setpoint, run):
            run = run.with_setpoint(model, self._read_setpoint(setpoint))
        if limits is not None:
            run = run.with_limits(model, read_limits(limits, model))
        if preview is not None:
            run = run.with_preview(model, read_preview(preview, self._reader), measured)
        if proposed is not None:
            proposal = self._reader.read("proposed", proposed, self._inputs)[self._inputs]
            if np.isnan(proposal).all():
                raise DataError("proposed is empty; name at least one input, or leave it out")
        if energy is not None or self.forecast is not None:
            energy = announced(self.forecast or (lambda _: None), run.steps, energy)
        if self._probe is not None:
            nudge = self._probe * run.running.probe[run.steps % PERIOD]
        seconds, most = (None, None) if run.memory is None else self.deadline
        run, memory = self._begun(run, values)
        running = run.design_for(memory, measured)
        run.call(
            running, memory, values, proposal, nudge, math.nan if energy is None else energy,
            running.most if most is None else min(most, running.most),
            math.inf if seconds is None else seconds,
        )  # fmt: skip
        past = self._made_up_past(self._samples is not None) if run.made_up > run.steps else ""
        step = outcome(running, memory, run.orders, proposal, past)
        self._commit(run, memory, values)
        return step

    def _begun(self, run: Run, values: Array) -> tuple[Run, Array]:
        """A memory to change. At a first step it has taken in the past that was given."""
        if run.memory is not None:
            return run, run.memory.copy()
        memory, known = np.zeros(run.running.size), np.zeros(len(values), dtype=int)
        if (samples := self._samples) is not None:
            known[~np.isnan(samples[0])] = len(samples)
            samples = np.where(np.isnan(samples), values, samples)
            memory = run.replayed(samples, Handover.AFTER_PAST)
        known[self._inputs] = np.maximum(known[self._inputs], ~np.isnan(values[self._inputs]))
        made_up = self._history.steps_made_up(known[: self._inputs.stop])
        return run._replace(made_up=made_up), memory

    def _commit(self, run: Run, memory: Array, values: Array) -> None:
        running, orders, record, _, steps, made_up, flagged = run
        if flagged is None and memory.item(_FAULT) in MISFITS:
            flagged = steps
        record = record.added(values, memory)
        run = Run(running, orders, record, memory, steps + 1, made_up, flagged)
        vars(self)["_run"] = run  # past the guard on assignment, which would cost a tenth of a step
