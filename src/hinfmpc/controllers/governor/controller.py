"""The moving-horizon controller for named signals, with set-points and a governor."""

import importlib
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision
from hinfmpc.controllers.governor.reference import NO_REFERENCE, Conditions, Governor, Reference
from hinfmpc.controllers.governor.target import REVIEW_PERIOD, Target, TargetSelector
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.signals import SignalReader, Signals
from hinfmpc.controllers.step import NO_READING, Status
from hinfmpc.errors import DataError
from hinfmpc.estimation.budget import CONTRADICTED, EnergyBudget
from hinfmpc.estimation.forecast import Forecast, Refilling
from hinfmpc.estimation.observer import Estimate, Observer
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import OperatingPoint, shortfall

_BUILT_FROM = ("model", "goals", "home", "forecast", "deadline")


class NamedMemory(NamedTuple):
    """All that one step hands to the next. ``u`` is in the user's units."""

    estimate: Estimate
    budget: EnergyBudget
    selection: Target
    reference: Reference
    u: Array


class Controller:
    """The moving-horizon controller for p named outputs and m named inputs.

    `Problem.controller` makes one. It keeps its own history; see docs/running.md. A step updates
    the state and the disturbance estimate, finds the steady-state target, moves the centre of the
    invariant ellipsoid towards it, and solves the paper's problem (35) about that centre.

    Parameters
    ----------
    model : Model
        The plant set, with the names and scales of its signals.
    goals : Goals
        The weights, limits and set-points, in the user's units.
    home : OperatingPoint
        A certified steady state, with the offline work that was done for it.
    forecast : Refilling, callable or None
        The budget for gusts; None takes that of ``goals``, or of the log.
    deadline : Deadline
        The seconds and the solver iterations that a step may take.
    """

    def __init__(
        self,
        model: Model,
        goals: Goals,
        home: OperatingPoint,
        forecast: Forecast | None,
        deadline: Deadline,
    ) -> None:
        importlib.import_module("scipy.optimize")  # for the target; no step should wait for it
        self.model, self.goals, self.home, self.deadline = model, goals, home, deadline
        self.geometry = geometry = Geometry(model, goals)
        self.loop = Loop.of_model(model, goals, geometry)
        self.disturbances = sizes = geometry.sizes
        self.forecast = forecast or Refilling(sizes.energy, sizes.refill)
        self._outputs = range(geometry.outputs)
        self._inputs = range(geometry.outputs, len(model.names))
        self._retuner = Retuner(home.prepared, deadline)
        self._reader, self._actuators = SignalReader(model), Actuators(goals, geometry.outputs)
        self._observer = Observer(model, geometry)
        self._targets = TargetSelector(model, goals, geometry, self._retuner)
        self._governor = Governor(geometry, self._retuner)
        self._setpoint = goals.setpoint
        self._memory: NamedMemory | None = None

    def __getstate__(self) -> dict[str, Any]:
        built = {key: getattr(self, key) for key in _BUILT_FROM}
        return {**built, "setpoint": self._setpoint, "memory": self._memory}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Controller.__init__(self, *(state[key] for key in _BUILT_FROM))
        self._setpoint, self._memory = state["setpoint"], state["memory"]

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the readings, in order."""
        return self.model.names[: len(self._outputs)]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of ``step.u``."""
        return self.model.names[len(self._outputs) :]

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.model.plants.guarantee

    @property
    def setpoint(self) -> MappingProxyType[str, float]:
        """The set-points in the user's units. Assign a mapping to change those that it names."""
        pairs = zip(self.outputs, self._setpoint.tolist(), strict=True)
        return MappingProxyType({name: value for name, value in pairs if not np.isnan(value)})

    @setpoint.setter
    def setpoint(self, values: Signals) -> None:
        self._setpoint = self._merged_setpoint(values)

    def reset(self) -> None:
        """Forget the past, so that the next step is a first step. The set-points stay."""
        self._memory = None

    def step(
        self,
        readings: Signals,
        *,
        setpoint: Signals | None = None,
        applied: Signals | None = None,
        energy: float | None = None,
    ) -> NamedStep:
        """The inputs for these readings of the outputs. A step that raises changes nothing.

        Parameters
        ----------
        readings : mapping or array_like of shape (p,)
            The outputs in the user's units, by name or in order. An input among them counts as
            ``applied``; other names are unused.
        setpoint : mapping or array_like of shape (p,), optional
            New set-points in the user's units, from now on.
        applied : mapping or array_like of shape (m,), optional
            The inputs that really acted since the last step, or before the first, in the user's
            units.
        energy : float, optional
            Replaces the budget for gusts from now on, in the units of ``disturbances``.

        Returns
        -------
        NamedStep
            Inputs within the input and rate limits, with their status.

        Raises
        ------
        DataError
            If a reading is missing or not a finite number, a set-point or applied input has an
            unknown name, or ``energy`` is negative.
        """
        values = self._reader.read("readings", readings, self._outputs, strict=False)
        self._reader.require("readings", values, self._outputs, "; coast() rides through that")
        return self._step(values, setpoint, applied, energy)

    def coast(
        self, readings: Signals | None = None, *, applied: Signals | None = None
    ) -> NamedStep:
        """A step in which readings that are missing or NaN are predicted, and so not certified.

        Parameters
        ----------
        readings : mapping or array_like of shape (p,), optional
            The outputs that could be read, in the user's units.
        applied : mapping or array_like of shape (m,), optional
            The inputs that really acted since the last step, or before the first, in the user's
            units.

        Returns
        -------
        NamedStep
            Inputs within the input and rate limits, with their status.

        Raises
        ------
        DataError
            If there has been no step to predict from, or a value is not a number.
        """
        if self._memory is None:
            raise DataError("coast() needs a step before it to predict from")
        given = {} if readings is None else readings
        values = self._reader.read("readings", given, self._outputs, strict=False)
        return self._step(values, None, applied, None)

    def _merged_setpoint(self, given: Signals | None) -> Array:
        if given is None:
            return self._setpoint
        values = self._reader.read("setpoint", given, self._outputs)[self._outputs]
        return np.where(np.isnan(values), self._setpoint, values)

    def _step(
        self, values: Array, setpoint: Signals | None, applied: Signals | None, energy: float | None
    ) -> NamedStep:
        self._retuner.begin_step(bounded=self._memory is not None)
        wanted, loop = self._merged_setpoint(setpoint), self.loop
        if applied is not None:
            told = self._reader.read("applied", applied, self._inputs)
            values = np.where(np.isnan(told), values, told)
        first = self._memory is None
        y, told = loop.scaled(values[loop.outputs], loop.outputs), values[loop.inputs]
        memory = self._observed(self._memory, y, told, energy) if self._memory else None
        estimate, budget, selection, reference, previous = memory or self._begun(y, told, energy)

        if first or not np.array_equal(wanted, selection.setpoint, equal_nan=True):
            selection = selection._replace(setpoint=wanted, age=REVIEW_PERIOD)
            reference = reference.redirected()
        if selection.age >= REVIEW_PERIOD:
            settled = reference.arrived
            selection = self._targets.review(selection, estimate.baseline, estimate.load, settled)
            reference = reference._replace(usage=np.inf)  # and retune
        target = self._targets.target(selection, estimate.baseline + estimate.load)
        target = reference.centre if target is None else target

        governor = self._governor
        conditions = Conditions(estimate.x, estimate.baseline, budget.remaining)
        way = np.concatenate((estimate.x[loop.outputs], loop.scaled(previous, loop.inputs))), target
        reference = (
            governor.advance(reference, target, conditions)
            or governor.enter(way, self.home.centre, reference.decision, conditions, gently=first)
            or governor.best_effort(reference.centre, target, conditions, selection.certificate)
        )
        if fault := self._broken_premise(estimate, budget):
            reference = reference._replace(decision=reference.decision.uncertified(fault))
        elif first and reference.step_size != NO_REFERENCE:
            solved = Decision(*reference.decision[:3], Status.SOLVED)
            reference = reference._replace(decision=solved)
        u = self._input(reference, previous)
        selection = selection._replace(age=selection.age + 1)
        memory = NamedMemory(estimate, budget, selection, reference, u)
        step = self._report(memory, target)
        self._setpoint, self._memory = wanted, memory
        return step

    def _begun(self, y: Array, told: Array, energy: float | None) -> NamedMemory:
        """The plant is taken to be in steady state, under the input that would hold it there."""
        guess = self.loop.unscaled(self._observer.holding_input(y), self.loop.inputs)
        previous = np.where(np.isnan(told), self._actuators.nearest(guess, guess), told)
        here = np.concatenate((y, self.loop.scaled(previous, self.loop.inputs)))
        nothing = Decision(self.home.situation, self.home.certificate, None, Status.UNCERTIFIED)
        return NamedMemory(
            self._observer.at_steady_state(here),
            EnergyBudget.first(self.forecast, energy),
            Target(self._setpoint, None, self.home.certificate, 0),
            Reference(here, NO_REFERENCE, nothing),
            previous,
        )

    def _observed(
        self, memory: NamedMemory, y: Array, told: Array, energy: float | None
    ) -> NamedMemory:
        estimate, budget, selection, reference, commanded = memory
        previous = np.where(np.isnan(told), commanded, told)
        if (previous != commanded).any():
            restarting = reference.decision._replace(dissipation_slack=None)
            reference = reference._replace(decision=restarting)
        u = self.loop.scaled(previous, self.loop.inputs)
        x, residual, evidence = self._observer.advance(estimate, u, y, budget.peak)
        if evidence is None:
            blind = self._observer.memory_depth if np.isnan(y).any() else estimate.blind - 1
            budget = budget.after(self.forecast, energy, None)
            estimate = estimate._replace(x=x, blind=blind)
        else:
            error = self._governor.error(x, reference.centre)
            gust = reference.decision.gust(evidence, self.disturbances.persistent, error)
            budget = budget.after(self.forecast, energy, gust)
            model_error = self.geometry.model_error(reference.centre)
            estimate = self._observer.learn(estimate, x, residual, budget, model_error)
        return NamedMemory(estimate, budget, selection, reference, previous)

    def _broken_premise(self, estimate: Estimate, budget: EnergyBudget) -> str:
        """Why the premises cannot be trusted now; empty if they can."""
        if any(estimate.stuck):
            return f"the reading of {self.outputs[estimate.stuck.index(True)]} seems to be stuck"
        return CONTRADICTED if budget.suspicious else NO_READING if estimate.blind else ""

    def _input(self, reference: Reference, previous: Array) -> Array:
        situation, certificate, _, status, *_ = reference.decision
        scaled = reference.centre[self._inputs] + certificate.claims.K.dot(situation.x)
        u = self.loop.unscaled(scaled, self.loop.inputs)
        return self._actuators.nearest(u, previous) if status is Status.UNCERTIFIED else u

    def _report(self, memory: NamedMemory, target: Array) -> NamedStep:
        _, budget, selection, (centre, _, decision, _), u = memory
        missed = shortfall(self.model, selection.setpoint, target)
        if selection.clearance is None:
            missed = "no steady state near the set-point is certified; moving as far as is safe"
        claims = decision.certificate.claims
        return NamedStep(
            u.copy(),
            dict(zip(self.inputs, u.tolist(), strict=True)),
            decision.status,
            "; ".join(filter(None, (decision.reason, missed))),
            self.model.named(target),
            not missed,
            self.model.named(centre),
            claims.K,
            claims.P,
            claims.gamma,
            budget.remaining,
            self._retuner.iterations,
        )
