"""`MovingHorizon` with a horizon: a plan under the gain of lowest gamma that has one."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.decision import DISSIPATION_RESTARTED, UNFINISHED, Decision
from hinfmpc.controllers.paper.moving_horizon import Memory, MovingHorizon, input_limits
from hinfmpc.controllers.plan.ladder_planner import Course, LadderPlanner
from hinfmpc.controllers.plan.refusal import no_plan
from hinfmpc.controllers.plan.rung_planner import Outlook
from hinfmpc.controllers.saturation import saturate
from hinfmpc.controllers.step import NO_READING, PlannedStep, Status, Step
from hinfmpc.errors import DataError, Infeasible, SolverFailure
from hinfmpc.estimation.budget import CONTRADICTED, EnergyBudget
from hinfmpc.estimation.forecast import Forecast
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec

LONGEST_HORIZON, MOST_OFFSETS = 200, 1000
NO_PLAN = "no plan was found that keeps the limits under this forecast"


class PlanMemory(NamedTuple):
    """What a step that planned hands to the next. A step of the paper's method hands a `Memory`."""

    x: Array
    u: Array
    budget: EnergyBudget
    measured: bool
    course: Course


def planned_moves(horizon: object, inputs: int) -> int:
    moves = arrays.whole("horizon", horizon, 1, LONGEST_HORIZON)
    if moves * inputs > MOST_OFFSETS:
        raise DataError(f"horizon can be at most {MOST_OFFSETS // inputs} with {inputs} inputs")
    return moves


class PlanningHorizon(MovingHorizon):
    """Where no plan is certified, the paper's design takes over until one is."""

    _memory: Memory | PlanMemory | None  # type: ignore[assignment]

    def __init__(
        self,
        plants: PlantSet,
        spec: Spec,
        energy: float | Forecast = 0.0,
        r: float | None = None,
        *,
        horizon: int,
        **options: Any,
    ) -> None:
        moves = planned_moves(horizon, getattr(plants, "n_inputs", 1))
        super().__init__(plants, spec, energy, r, **options)
        self._use(LadderPlanner.designed(self.prepared, moves))

    def __getstate__(self) -> dict[str, Any]:
        ladder = {"horizon": self._ladder.moves, "rungs": self._ladder.rungs()}
        return {**super().__getstate__(), **ladder, "tuned": self._retuner is not self._fresh}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._retuner = self._retuner if state["tuned"] else self._fresh
        moves = planned_moves(state["horizon"], self.plants.n_inputs)
        self._use(LadderPlanner.restored(self.prepared, moves, state["rungs"]))

    def __copy__(self) -> "PlanningHorizon":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def horizon(self) -> int:
        return self._ladder.moves

    def step(
        self, x: ArrayLike, energy: float | None = None, *, applied: ArrayLike | None = None
    ) -> Step:
        x, last = arrays.state("x", x, self.plants.n_states), self._memory
        self._retuner.begin_step()
        self._ladder.begin_step(None if last is None else self.deadline)
        if last is None:
            return self._begin(x, EnergyBudget.first(self.forecast, energy))
        u = last.u if applied is None else arrays.state("applied", applied, len(last.u))
        followed, gust = applied is None or np.array_equal(u, last.u), None
        if isinstance(last, PlanMemory):
            if last.measured:
                evidence = self._tube_monitor.weigh(last.x, u, x, last.budget.peak)
                gust = evidence._replace(least=max(evidence.least - self._persistent, 0.0))
            last = last if followed else last._replace(course=last.course._replace(slack=None))
        else:
            decision = last.decision if followed else last.decision._replace(dissipation_slack=None)
            if last.measured:
                evidence = self._monitor.weigh(decision.situation.x, u, x, last.budget.peak)
                gust = decision.gust(evidence, self._persistent, x)
            last = last._replace(decision=decision)
        budget = last.budget.after(self.forecast, energy, gust)
        drawn_down = gust is not None and budget.remaining <= max(
            last.budget.remaining - gust.least**2, 0.0
        )
        return self._continue(x, budget, last, CONTRADICTED * budget.suspicious, drawn_down)

    def coast(self) -> Step:
        if (last := self._memory) is None:
            raise DataError("coast() needs a step before it to predict from")
        self._retuner.begin_step()
        self._ladder.begin_step(self.deadline)
        before = last.x if isinstance(last, PlanMemory) else last.decision.situation.x
        x = np.clip(self.plants.centre @ np.r_[before, last.u], -arrays.LARGEST, arrays.LARGEST)
        return self._continue(
            x, last.budget.after(self.forecast, None, None), last, NO_READING, False
        )

    def _use(self, ladder: LadderPlanner) -> None:
        self._ladder, self._tube_monitor = ladder, Monitor(ladder.plants)

    def _outlook(self, x: Array, budget: EnergyBudget) -> Outlook:
        return Outlook(x / self._ladder.state_scale, self._persistent, budget.remaining)

    def _begin(self, x: Array, budget: EnergyBudget) -> Step:
        ladder, outlook = self._ladder, self._outlook(x, budget)
        if course := ladder.first_course(outlook):
            self._retuner = self._fresh
            return self._follow(x, budget, course._replace(slack=0.0), Status.SOLVED, "")
        try:
            return self._commit(self._first(self._situation(x, budget)), budget, measured=True)
        except (Infeasible, SolverFailure) as refusal:
            raise no_plan(ladder.planners, outlook, self.spec, ladder.most, refusal) from None

    def _continue(
        self,
        x: Array,
        budget: EnergyBudget,
        last: Memory | PlanMemory,
        fault: str,
        drawn_down: bool,
    ) -> Step:
        ladder, outlook = self._ladder, self._outlook(x, budget)
        if isinstance(last, PlanMemory):
            course, energy, optimal = ladder.next_course(
                outlook, last.course, drawn_down and not fault
            )
            budget = budget._replace(remaining=energy)
            decision = None if course or fault else self._papers_restart(x, budget)
        else:
            decision, optimal = self._next(self._situation(x, budget), last.decision), True
            going_on = decision.status in (Status.SOLVED, Status.HELD)
            course = ladder.first_course(outlook, last.decision.ceiling(x), insist=not going_on)
        if decision is not None and not course and decision.status is not Status.UNCERTIFIED:
            decision = decision.uncertified(fault) if fault else decision
            return self._commit(decision, budget, measured=fault != NO_READING)
        if fault or not course:
            if decision is not None and not ladder.planners:
                decision = decision.uncertified(fault or decision.reason)
                return self._commit(decision, budget, measured=fault != NO_READING)
            course = course or ladder.best_effort(outlook)
            return self._follow(
                x, budget, course._replace(slack=None), Status.UNCERTIFIED, fault or NO_PLAN
            )
        if course.slack is None:
            restarted = course._replace(slack=0.0)
            return self._follow(x, budget, restarted, Status.RESTARTED, DISSIPATION_RESTARTED)
        status, reason = (Status.SOLVED, "") if optimal else (Status.HELD, UNFINISHED)
        return self._follow(x, budget, course, status, reason)

    def _papers_restart(self, x: Array, budget: EnergyBudget) -> Decision:
        """The paper's design, after steps that planned."""
        situation, retuner = self._situation(x, budget), self._retuner
        # Its offline tuning cannot be interrupted, and is worth a try only as the plan is lost.
        lost_now = isinstance(self._memory, PlanMemory) and self._memory.course.slack is not None
        if retuner is self._fresh and lost_now and self.deadline == (None, None):
            with suppress(Infeasible, SolverFailure):
                return self._first(situation)._replace(
                    status=Status.RESTARTED, reason=DISSIPATION_RESTARTED
                )
        return self._next(situation, Decision.best_effort(situation, retuner.ideal))

    def _follow(
        self, x: Array, budget: EnergyBudget, course: Course, status: Status, reason: str
    ) -> Step:
        ladder, outlook = self._ladder, self._outlook(x, budget)
        K, P, gamma = ladder.designs[course.rung]
        u = K.dot(x) + ladder.input_scale * course.offsets[0]
        if status is Status.UNCERTIFIED:
            u = saturate(u, *input_limits(self.spec), np.zeros_like(u))
        self._memory = PlanMemory(x, u.copy(), budget, reason != NO_READING, course)
        items = u, K, P, gamma, math.inf, status, budget.remaining, reason, ladder.iterations
        return (
            Step(*items)
            if status is Status.UNCERTIFIED
            else PlannedStep(*items).following(ladder.plan(outlook, course))
        )


MovingHorizon._planning = PlanningHorizon
