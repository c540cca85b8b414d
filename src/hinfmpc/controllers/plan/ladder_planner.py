"""Choose a rung and a plan at each step, so that the dissipation inequality (41) carries on."""

import math
import time
from typing import NamedTuple, Self

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.plan.rung_planner import Outlook, RungPlanner, Search
from hinfmpc.controllers.planned_path import Plan, View
from hinfmpc.errors import DataError
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.runtime.planning import Found
from hinfmpc.synthesis.ladder import Rung, as_ellipsoid, build_ladder, regulation_of, rung_of
from hinfmpc.synthesis.preparation import Prepared
from hinfmpc.synthesis.tube import kernels_of

ITERATIONS_PER_OFFSET, SPARE_ITERATIONS = 20, 200  # the most that one search may take


class Course(NamedTuple):
    """A plan under one rung. ``slack`` is the paper's Delta (28); None if (41) must start anew."""

    rung: int
    offsets: Array
    slack: float | None


class Continuation(NamedTuple):
    """``energy`` is the budget, which may have been found to be lower."""

    course: Course | None
    energy: float
    optimal: bool


class LadderPlanner:
    """``plants`` is the ellipsoid that the tubes cover. ``designs`` has each rung's K, P, gamma."""

    def __init__(
        self, prepared: Prepared, plants: PlantSet, moves: int, rungs: tuple[Rung, ...]
    ) -> None:
        spec, n = prepared.task.spec, plants.n_states
        self.plants, self.moves, problem = plants, moves, regulation_of(plants, spec)
        self.state_scale, self.input_scale = scale, inputs = np.split(plants.scale, [n])
        self.planners = [
            RungPlanner(problem, rung, prepared.solver != "clarabel") for rung in rungs
        ]
        self.designs = [
            (
                frozen(inputs[:, None] * tube.system.gain / scale),
                frozen(storage.matrix[:n, :n] / np.outer(scale, scale)),
                storage.gamma,
            )
            for tube, storage in rungs
        ]
        self.most = ITERATIONS_PER_OFFSET * moves * plants.n_inputs + SPARE_ITERATIONS
        loop = Loop.of_matrices(plants, spec, 0.0, 0.0)
        self._view = View(loop.names, np.diag(plants.scale), loop.offset, loop.limits, moves + 1)
        self.begin_step(None)

    @classmethod
    def designed(cls, prepared: Prepared, moves: int) -> Self:
        plants = _ellipsoid(prepared)
        problem = regulation_of(plants, prepared.task.spec)
        return cls(prepared, plants, moves, build_ladder(problem, prepared.ideal.claims.K, moves))

    @classmethod
    def restored(
        cls, prepared: Prepared, moves: int, saved: tuple[tuple[Array, float, float], ...]
    ) -> Self:
        """From what `rungs` gave. Each is proved again."""
        plants, rungs = _ellipsoid(prepared), []
        problem = regulation_of(plants, prepared.task.spec)
        for gain, gamma, multiplier in saved:
            kernels = kernels_of(problem.system._replace(gain=gain))
            if not (rung := kernels and rung_of(problem, kernels, gamma, multiplier, moves)):
                raise DataError("a gain of its plan fails the check")
            rungs.append(rung)
        return cls(prepared, plants, moves, tuple(rungs))

    def rungs(self) -> tuple[tuple[Array, float, float], ...]:
        return tuple((each.tube.system.gain, *each.storage.asked) for each in self.planners)

    def begin_step(self, deadline: Deadline | None) -> None:
        seconds, iterations = deadline or Deadline()
        self.iterations, self._allowed = 0, math.inf if iterations is None else iterations
        self._expiry = math.inf if seconds is None else time.perf_counter() + seconds

    def plan(self, outlook: Outlook, course: Course) -> Plan:
        planner = self.planners[course.rung]
        claim = planner.claim(outlook, course.offsets)
        return Plan(claim, self._view, planner.stored(outlook.x, course.offsets))

    def first_course(
        self,
        outlook: Outlook,
        ceiling: float = math.inf,
        insist: bool = True,
        below: int | None = None,
    ) -> Course | None:
        """The lowest rung whose storage is within the ceiling; or, with ``insist``, the lowest."""
        fallback = None
        for rung, planner in enumerate(self.planners[:below]):
            if planner.fits_at_rest(outlook) and (search := self._search(rung, outlook)).certified:
                slack = ceiling - planner.stored(outlook.x, search.offsets)
                if slack >= 0:
                    return Course(rung, search.offsets, slack if slack < math.inf else None)
                fallback = fallback or Course(rung, search.offsets, None)
        return fallback if insist else None

    def next_course(self, outlook: Outlook, last: Course, drawn_down: bool) -> Continuation:
        """``drawn_down`` says that the forecast is the last one, less what the last step spent."""
        planner, held = (
            self.planners[last.rung],
            np.concatenate((last.offsets[1:], last.offsets[-1:])),
        )
        ceiling = math.inf if last.slack is None else planner.stored(outlook.x, held) + last.slack
        search = self._search(last.rung, outlook, held)
        if not search.certified and drawn_down and last.slack is not None:
            # The last plan bears the energy that is truly left, so no more than this is left. Its
            # tail was checked when it was made.
            energy = planner.check(outlook, held)[1]
            if energy >= 0:
                return Continuation(Course(last.rung, held, last.slack), energy, False)
        if not search.certified:
            return Continuation(self.first_course(outlook, ceiling), outlook.energy, True)
        if last.rung and (lower := self.first_course(outlook, ceiling, False, last.rung)):
            return Continuation(lower, outlook.energy, True)
        slack = ceiling - planner.stored(outlook.x, search.offsets)
        if slack < 0 and planner.check(outlook, held)[0]:  # the search aims a little further in
            return Continuation(Course(last.rung, held, last.slack), outlook.energy, True)
        course = Course(last.rung, search.offsets, slack if 0 <= slack < math.inf else None)
        return Continuation(course, outlook.energy, search.found is not Found.HELD)

    def best_effort(self, outlook: Outlook) -> Course:
        search = self.planners[0].best_effort(outlook, *self._effort())
        self.iterations += search.iterations
        return Course(0, search.offsets, None)

    def _search(self, rung: int, outlook: Outlook, held: Array | None = None) -> Search:
        search = self.planners[rung].search(outlook, held, *self._effort())
        self.iterations += search.iterations
        return search

    def _effort(self) -> tuple[int, float]:
        most = int(max(min(self.most, self._allowed - self.iterations), 0))
        return most, max(self._expiry - time.perf_counter(), 0.0)


def _ellipsoid(prepared: Prepared) -> PlantSet:
    return as_ellipsoid(prepared.task.plants, prepared.ideal.claims.multipliers)
