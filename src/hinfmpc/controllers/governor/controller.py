"""The moving-horizon controller for named signals, with set-points and a governor."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision
from hinfmpc.controllers.governor.load_gains import OFFSET_MAY_REMAIN, LoadGains
from hinfmpc.controllers.governor.reference import NO_REFERENCE, Conditions, Governor, Reference
from hinfmpc.controllers.governor.target import REVIEW_PERIOD, Target, TargetSelector
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.step import NO_READING, Status
from hinfmpc.estimation.budget import CONTRADICTED, EnergyBudget
from hinfmpc.estimation.forecast import Forecast, Refilling
from hinfmpc.estimation.observer import LOAD_GAIN, Estimate, Observer
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.task import Candidate
from hinfmpc.synthesis.operating_point import OperatingPoint, shortfall

__all__ = ["Controller", "GovernorController", "NamedMemory"]

_BUILT_FROM = ("model", "goals", "home", "forecast", "deadline")


class NamedMemory(NamedTuple):
    """All that one step hands to the next. ``u`` is in the user's units."""

    estimate: Estimate
    budget: EnergyBudget
    selection: Target
    reference: Reference
    u: Array


class GovernorController(Controller):
    """The paper's moving-horizon controller, behind a reference governor.

    A step updates the state and the disturbance estimate, finds the steady-state target, moves the
    centre of the invariant ellipsoid towards it, and solves the paper's problem (35) about that
    centre.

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

    method = "governor"
    home: OperatingPoint
    deadline: Deadline
    forecast: Forecast
    load_gains: LoadGains
    _memory: NamedMemory | None

    def __init__(
        self,
        model: Model,
        goals: Goals,
        home: OperatingPoint,
        forecast: Forecast | None,
        deadline: Deadline,
    ) -> None:
        importlib.import_module("scipy.optimize")  # for the target; no step should wait for it
        super().__init__(model, goals)
        geometry = self.geometry
        self._build_in(
            home=home,
            deadline=deadline,
            forecast=forecast or Refilling(geometry.sizes.energy, geometry.sizes.refill),
            load_gains=LoadGains(geometry, home.prepared.task.plants),
        )
        self._retuner = Retuner(home.prepared, deadline)
        self._observer = Observer(model, geometry, self._history)
        self._targets = TargetSelector(model, goals, geometry, self._retuner)
        self._governor = Governor(geometry, self._retuner)

    def __getstate__(self) -> dict[str, Any]:
        built = {key: getattr(self, key) for key in _BUILT_FROM}
        running = {"setpoint": self._setpoint, "memory": self._memory, "past": self._past}
        return {**built, **running, "fixed_load_gains": self.load_gains.fixed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        GovernorController.__init__(self, *(state[key] for key in _BUILT_FROM))
        self._setpoint, self._memory = state["setpoint"], state["memory"]
        self._past = state.get("past")
        # A controller of 0.1.0 has neither key, and goes on as it did.
        self.load_gains.fixed = state.get("fixed_load_gains", True)
        if "past" not in state and (memory := self._memory):
            made_up = max(max(self._history.memories) - memory.budget.step, 0)
            self._memory = memory._replace(estimate=memory.estimate._replace(made_up=made_up))

    @property
    def gamma(self) -> float:
        """The proved gain of the whole loop, estimator included; see `Controller.gamma`."""
        return self.load_gains.gamma(*self._in_use(self._setpoint))

    @property
    def design_in_use(self) -> Candidate:
        """The last step's design, on the model's own state. At first it is the set-point's."""
        return (self._memory.reference.decision if self._memory else self.home).certificate.claims

    def _own_notes(self) -> tuple[str, ...]:
        return self.load_gains.notes(*self._in_use(self._setpoint))

    def _in_use(self, setpoint: Array) -> tuple[Candidate, Array]:
        """The design, and the map from the load estimate to the target."""
        return self.design_in_use, self._targets.steady_state(setpoint).from_load

    def _step(self, y: Array, told: Array, wanted: Array, energy: float | None) -> NamedStep:
        first, loop = self._memory is None, self.loop
        self._retuner.begin_step(bounded=not first)
        # The estimate moves at a gain that is proved with the design whose input has just acted.
        acted = self._memory.selection.setpoint if self._memory else wanted
        allowed = partial(self.load_gains.gain, *self._in_use(acted))
        frozen = not allowed(LOAD_GAIN)
        memory = self._observed(self._memory, y, told, energy, allowed) if self._memory else None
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
        step = self._report(memory, target, frozen)
        self._memory = memory
        return step

    def _begun(self, y: Array, told: Array, energy: float | None) -> NamedMemory:
        """An input that is not known is taken to be the one that would hold the readings still."""
        guess = self.loop.unscaled(self._observer.holding_input(y), self.loop.inputs)
        previous = np.where(np.isnan(told), self._actuators.nearest(guess, guess), told)
        here = np.concatenate((y, self.loop.scaled(previous, self.loop.inputs)))
        nothing = Decision(self.home.situation, self.home.certificate, None, Status.UNCERTIFIED)
        return NamedMemory(
            self._observer.first(*self._first_state(here, told)),
            EnergyBudget.first(self.forecast, energy),
            Target(self._setpoint, None, self.home.certificate, 0),
            Reference(here, NO_REFERENCE, nothing),
            previous,
        )

    def _observed(
        self,
        memory: NamedMemory,
        y: Array,
        told: Array,
        energy: float | None,
        allowed: Callable[[float], float],
    ) -> NamedMemory:
        estimate, budget, selection, reference, commanded = memory
        if estimate.made_up:
            estimate = estimate._replace(made_up=estimate.made_up - 1)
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
            estimate = self._observer.learn(estimate, x, residual, budget, model_error, allowed)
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

    def _report(self, memory: NamedMemory, target: Array, frozen: bool) -> NamedStep:
        estimate, budget, selection, (centre, _, decision, _), u = memory
        missed = shortfall(self.model, selection.setpoint, target)
        if selection.clearance is None:
            missed = "no steady state near the set-point is certified; moving as far as is safe"
        claims, layout = decision.certificate.claims, self.model.layout
        return NamedStep(
            u.copy(),
            dict(zip(self.inputs, u.tolist(), strict=True)),
            decision.status,
            "; ".join(filter(None, (decision.reason, missed, OFFSET_MAY_REMAIN if frozen else ""))),
            self.model.named(target),
            not missed,
            self.model.named(centre),
            layout.plain_gain(claims.K) if layout.reflection else claims.K,
            claims.P,
            claims.gamma,
            budget.remaining,
            self._retuner.iterations,
            **self._shown_premises(estimate.baseline, estimate.made_up),
        )
