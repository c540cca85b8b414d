"""`MovingHorizon` with a horizon: a plan under the gain of lowest gamma that has one."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.deadline import Deadline, Effort
from hinfmpc.controllers.decision import DISSIPATION_RESTARTED, UNFINISHED, Decision
from hinfmpc.controllers.paper.moving_horizon import Memory, MovingHorizon, input_limits
from hinfmpc.controllers.plan.ladder_planner import Course, LadderPlanner
from hinfmpc.controllers.plan.refusal import no_plan
from hinfmpc.controllers.plan.rung_planner import Outlook
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.saturation import saturate
from hinfmpc.controllers.step import NO_READING, PlannedStep, Status, Step
from hinfmpc.errors import DataError, Infeasible, SolverFailure
from hinfmpc.estimation.budget import CONTRADICTED, EnergyBudget
from hinfmpc.estimation.forecast import Forecast, Refilling, announced
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec, require_match
from hinfmpc.synthesis.preparation import prepare, start
from hinfmpc.synthesis.tube import covering_ellipsoid

LONGEST_HORIZON, MOST_OFFSETS = 200, 1000
NO_REFILL = Refilling(0.0, 0.0)  # stands for a function, which is asked once a step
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
    _given: PlantSet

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
        require_match(plants, spec)
        moves, ellipsoid = planned_moves(horizon, plants.n_inputs), covering_ellipsoid(plants)
        try:
            super().__init__(ellipsoid, spec, energy, r, **options)
        except (Infeasible, SolverFailure):
            if ellipsoid is plants:
                raise
            super().__init__(plants, spec, energy, r, **options)
        self._use(plants, LadderPlanner.designed(self.prepared, ellipsoid, moves))

    def __getstate__(self) -> dict[str, Any]:
        return {
            **super().__getstate__(),
            "tuned": self._retuner is not self._fresh,
            "plants": self.plants,
            "ellipsoid": self._ladder.plants,
            "horizon": self._ladder.moves,
            "rungs": self._ladder.rungs(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._given = plants = state["plants"]
        super().__setstate__(state)
        self._retuner = self._retuner if state["tuned"] else self._fresh
        moves = planned_moves(state["horizon"], plants.n_inputs)
        ladder = LadderPlanner.restored(self.prepared, state["ellipsoid"], moves, state["rungs"])
        if isinstance(self._memory, PlanMemory) and not ladder.owns(self._memory.course):
            raise DataError("its last plan does not fit its gains")
        self._use(plants, ladder)

    def __copy__(self) -> "PlanningHorizon":
        """Shares the ladder, which `__setstate__` would prove again."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def plants(self) -> PlantSet:
        return self._given

    @property
    def horizon(self) -> int:
        return self._ladder.moves

    def step(
        self, x: ArrayLike, energy: float | None = None, *, applied: ArrayLike | None = None
    ) -> Step:
        x, last = arrays.state("x", x, self.plants.n_states), self._memory
        if last is None:
            return self._begin(x, EnergyBudget.first(self.forecast, energy))
        u = last.u if applied is None else arrays.state("applied", applied, len(last.u))
        followed, gust = applied is None or np.array_equal(u, last.u), None
        if isinstance(last, PlanMemory):
            if last.measured:
                evidence = self._monitor.weigh(last.x, u, x, last.budget.peak)
                gust = evidence._replace(least=max(evidence.least - self._persistent, 0.0))
            last = last if followed else last._replace(course=last.course._replace(slack=None))
        else:
            decision = last.decision if followed else last.decision._replace(dissipation_slack=None)
            if last.measured:
                evidence = self._monitor.weigh(decision.situation.x, u, x, last.budget.peak)
                gust = decision.gust(evidence, self._persistent, x)
            last = last._replace(decision=decision)
        # What the last plan bears says nothing about a budget that is stated anew, or refilled.
        news = announced(self.forecast, last.budget.step + 1, energy)
        refills = isinstance(self.forecast, Refilling) and self.forecast.rate > 0
        drawn_down = gust is not None and news is None and not refills
        forecast = self.forecast if isinstance(self.forecast, Refilling) else NO_REFILL
        budget = last.budget.after(forecast, news, gust)
        fault = CONTRADICTED if budget.suspicious else ""
        return self._continue(x, budget, last, fault, drawn_down and not fault)

    def coast(self) -> Step:
        if (last := self._memory) is None:
            raise DataError("coast() needs a step before it to predict from")
        before = last.x if isinstance(last, PlanMemory) else last.decision.situation.x
        x = np.clip(self.plants.centre @ np.r_[before, last.u], -arrays.LARGEST, arrays.LARGEST)
        budget = last.budget.after(self.forecast, None, None)
        return self._continue(x, budget, last, NO_READING, drawn_down=False)

    def _use(self, plants: PlantSet, ladder: LadderPlanner) -> None:
        self._given, self._ladder, self._monitor = plants, ladder, Monitor(ladder.plants)

    def _outlook(self, x: Array, budget: EnergyBudget) -> Outlook:
        return Outlook(x / self._ladder.state_scale, self._persistent, budget.remaining)

    def _begin(self, x: Array, budget: EnergyBudget) -> Step:
        ladder, outlook, effort = self._ladder, self._outlook(x, budget), Effort()
        if course := ladder.first_course(outlook, math.inf, effort):
            self._retuner = self._fresh
            return self._follow(
                x, budget, ladder.started(outlook, course), Status.SOLVED, "", effort
            )
        try:
            return self._commit(self._papers_first(x, budget), budget, measured=True)
        except (Infeasible, SolverFailure) as refusal:
            raise no_plan(ladder.planners, outlook, self.spec, refusal) from None

    def _continue(
        self,
        x: Array,
        budget: EnergyBudget,
        last: Memory | PlanMemory,
        fault: str,
        drawn_down: bool,
    ) -> Step:
        ladder, outlook, effort = self._ladder, self._outlook(x, budget), Effort(self.deadline)
        self._retuner.begin_step()
        if isinstance(last, PlanMemory):
            course, energy, optimal = ladder.next_course(outlook, last.course, drawn_down, effort)
            budget = budget._replace(remaining=energy)
            decision = None if course or fault else self._papers_restart(x, budget, last)
        else:
            decision, optimal = self._next(self._situation(x, budget), last.decision), True
            course = ladder.first_course(outlook, last.decision.ceiling(x), effort)
            if course and course.slack is None and decision.status in (Status.SOLVED, Status.HELD):
                course = None  # inequality (41) goes on under the paper's design
        if (
            decision
            and not course
            and not (decision.status is Status.UNCERTIFIED and ladder.planners)
        ):
            decision = decision.uncertified(fault) if fault else decision
            return self._commit(decision, budget, measured=fault != NO_READING)
        status, reason = (Status.SOLVED, "") if optimal else (Status.HELD, UNFINISHED)
        if fault or not course:
            course = (course or ladder.best_effort(outlook, effort))._replace(slack=None)
            status, reason = Status.UNCERTIFIED, fault or NO_PLAN
        elif course.slack is None:
            course, status = ladder.started(outlook, course), Status.RESTARTED
            reason = DISSIPATION_RESTARTED
        return self._follow(x, budget, course, status, reason, effort)

    def _papers_first(self, x: Array, budget: EnergyBudget) -> Decision:
        """On the ellipsoid; or on each sample's own bound, as without a horizon."""
        situation, (task, _, solver, *_) = self._situation(x, budget), self.prepared
        try:
            return self._first(situation)
        except (Infeasible, SolverFailure):
            if task.plants.constraints is not None or self.plants.constraints is None:
                raise
            with suppress(Infeasible, SolverFailure):
                prepared = prepare(self.plants, task.spec, task.r, solver)
                prepared, found = start(prepared, situation, roomy=True)
                self._retuner = Retuner(prepared, self.deadline)
                return Decision(situation, found, 0.0, Status.SOLVED)
            raise

    def _papers_restart(self, x: Array, budget: EnergyBudget, last: PlanMemory) -> Decision:
        """The paper's design, after steps that planned."""
        situation, retuner = self._situation(x, budget), self._retuner
        # Its offline tuning cannot be interrupted, and is worth a try only as the plan is lost.
        if retuner is self._fresh and last.course.slack is not None and self.deadline == Deadline():
            with suppress(Infeasible, SolverFailure):
                first = self._papers_first(x, budget)
                return first._replace(status=Status.RESTARTED, reason=DISSIPATION_RESTARTED)
        return self._next(situation, Decision.best_effort(situation, retuner.ideal))

    def _follow(
        self,
        x: Array,
        budget: EnergyBudget,
        course: Course,
        status: Status,
        reason: str,
        effort: Effort,
    ) -> Step:
        ladder = self._ladder
        K, P, gamma = ladder.designs[course.rung]
        u = K.dot(x) + ladder.input_scale * course.offsets[0]
        if status is Status.UNCERTIFIED:
            u = saturate(u, *input_limits(self.spec), np.zeros_like(u))
        self._memory = PlanMemory(x, u.copy(), budget, reason != NO_READING, course)
        items = u, K, P, gamma, math.inf, status, budget.remaining, reason, effort.iterations
        if status is Status.UNCERTIFIED:
            return Step(*items)
        return PlannedStep(*items).following(ladder.plan(self._outlook(x, budget), course))


MovingHorizon._planning = PlanningHorizon
