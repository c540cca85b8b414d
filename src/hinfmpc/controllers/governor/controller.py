"""The moving-horizon controller for named signals, with set-points and a governor."""

from __future__ import annotations

import importlib
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision
from hinfmpc.controllers.governor.reference import (
    AT_TARGET,
    FIRST_STEP,
    NO_REFERENCE,
    Conditions,
    Governor,
    Reference,
)
from hinfmpc.controllers.governor.target import REVIEW_PERIOD, Target, TargetSelector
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
    """Made by `Problem.controller`. It keeps its own history; see docs/running.md."""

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
        return self.model.names[: len(self._outputs)]

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.model.names[len(self._outputs) :]

    @property
    def guarantee(self) -> str:
        return self.model.plants.guarantee

    @property
    def setpoint(self) -> MappingProxyType[str, float]:
        """Assign a mapping to change the set-points that it names."""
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
        readings
            By name, or in order. An input among them counts as ``applied``; other names are unused.
        setpoint
            New set-points, from now on.
        applied
            The inputs that really acted since the last step, or before the first.
        energy
            Replaces the budget for gusts from now on.
        """
        values = self._reader.read("readings", readings, self._outputs, strict=False)
        self._reader.require("readings", values, self._outputs, "; coast() rides through that")
        return self._step(values, setpoint, applied, energy)

    def coast(
        self, readings: Signals | None = None, *, applied: Signals | None = None
    ) -> NamedStep:
        """A step in which readings that are missing or NaN are predicted, and so not certified."""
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
        wanted, p = self._merged_setpoint(setpoint), len(self._outputs)
        if applied is not None:
            told = self._reader.read("applied", applied, self._inputs)
            values = np.where(np.isnan(told), values, told)
        first = self._memory is None
        y, told = (values[:p] - self.model.offset[:p]) / self.model.scale[:p], values[p:]
        memory = self._observed(self._memory, y, told, energy) if self._memory else None
        estimate, budget, selection, reference, previous = memory or self._begun(y, told, energy)

        if first or not np.array_equal(wanted, selection.setpoint, equal_nan=True):
            selection = selection._replace(setpoint=wanted, age=REVIEW_PERIOD)
            reference = (
                reference
                if reference.step_size == NO_REFERENCE
                else reference._replace(step_size=FIRST_STEP)
            )
        if selection.age >= REVIEW_PERIOD:
            selection = self._targets.review(
                selection, estimate.baseline, estimate.load, reference.step_size == AT_TARGET
            )
            reference = reference._replace(usage=np.inf)  # and retune
        target = self._targets.target(selection, estimate.baseline + estimate.load)
        target = reference.centre if target is None else target

        governor, conditions = (
            self._governor,
            Conditions(estimate.x, estimate.baseline, budget.remaining),
        )
        way = np.concatenate((estimate.x[:p], self._scaled(previous))), target
        reference = (
            governor.advance(reference, target, conditions)
            or governor.enter(way, self.home.centre, reference.decision, conditions, gently=first)
            or governor.best_effort(reference.centre, target, conditions, selection.certificate)
        )
        if fault := self._broken_premise(estimate, budget):
            reference = reference._replace(decision=reference.decision.uncertified(fault))
        elif first and reference.step_size != NO_REFERENCE:
            reference = reference._replace(
                decision=Decision(*reference.decision[:3], Status.SOLVED)
            )
        u = self._input(reference, previous)
        memory = NamedMemory(
            estimate, budget, selection._replace(age=selection.age + 1), reference, u
        )
        step = self._report(memory, target)
        self._setpoint, self._memory = wanted, memory
        return step

    def _begun(self, y: Array, told: Array, energy: float | None) -> NamedMemory:
        """The plant is taken to have been at rest, under the input that would hold it there."""
        guess = self._unscaled(self._observer.holding_input(y))
        previous = np.where(np.isnan(told), self._actuators.nearest(guess, guess), told)
        here, certificate = np.concatenate((y, self._scaled(previous))), self.home.certificate
        nothing = Decision(self.home.situation, certificate, None, Status.UNCERTIFIED)
        return NamedMemory(
            self._observer.at_rest(here),
            EnergyBudget.first(self.forecast, energy),
            Target(self._setpoint, None, certificate, 0),
            Reference(here, NO_REFERENCE, nothing),
            previous,
        )

    def _observed(
        self, memory: NamedMemory, y: Array, told: Array, energy: float | None
    ) -> NamedMemory:
        estimate, budget, selection, reference, commanded = memory
        previous = np.where(np.isnan(told), commanded, told)
        if (previous != commanded).any():
            reference = reference._replace(
                decision=reference.decision._replace(dissipation_slack=None)
            )
        x, residual, evidence = self._observer.advance(
            estimate, self._scaled(previous), y, budget.peak
        )
        if evidence is None:
            blind = self._observer.memory_depth if np.isnan(y).any() else estimate.blind - 1
            later = budget.after(self.forecast, energy, None)
            return NamedMemory(
                estimate._replace(x=x, blind=blind), later, selection, reference, previous
            )
        error = self._governor.error(x, reference.centre)
        gust = reference.decision.gust(evidence, self.disturbances.persistent, error)
        later = budget.after(self.forecast, energy, gust)
        model_error = self.geometry.model_error(reference.centre)
        estimate = self._observer.learn(estimate, x, residual, later, model_error)
        return NamedMemory(estimate, later, selection, reference, previous)

    def _broken_premise(self, estimate: Estimate, budget: EnergyBudget) -> str:
        """Why the premises cannot be trusted now; empty if they can."""
        if any(estimate.stuck):
            return f"the reading of {self.outputs[estimate.stuck.index(True)]} seems to be stuck"
        return CONTRADICTED if budget.suspicious else NO_READING if estimate.blind else ""

    def _input(self, reference: Reference, previous: Array) -> Array:
        situation, certificate, _, status, *_ = reference.decision
        u = self._unscaled(reference.centre[self._inputs] + certificate.claims.K.dot(situation.x))
        return self._actuators.nearest(u, previous) if status is Status.UNCERTIFIED else u

    def _report(self, memory: NamedMemory, target: Array) -> NamedStep:
        _, budget, selection, (centre, _, decision, _), u = memory
        missed = shortfall(self.model, selection.setpoint, target)
        if selection.clearance is None:
            missed = "no rest near the set-point is certified; moving as far as is safe"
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

    def _scaled(self, u: Array) -> Array:
        p = len(self._outputs)
        scaled: Array = (u - self.model.offset[p:]) / self.model.scale[p:]
        return scaled

    def _unscaled(self, u: Array) -> Array:
        p = len(self._outputs)
        unscaled: Array = self.model.offset[p:] + self.model.scale[p:] * u
        return unscaled
