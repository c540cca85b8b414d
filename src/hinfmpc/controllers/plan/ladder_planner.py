"""Choose a rung and a plan at each step, so that the dissipation inequality (41) carries on."""

import math
from typing import NamedTuple, Self

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.controllers.deadline import Effort
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.plan.rung_planner import Outlook, RungPlanner
from hinfmpc.controllers.planned_path import Plan, View
from hinfmpc.errors import DataError
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.runtime.planning import Found
from hinfmpc.synthesis.ladder import Rung, build_ladder, regulation_of, rung_of
from hinfmpc.synthesis.preparation import Prepared
from hinfmpc.synthesis.tube import kernels_of

FIRST_SLACK = 0.05  # of the first storage; with none, gamma might never come down
SavedRungs = tuple[tuple[Array, float, float], ...]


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
            for tube, storage, _ in rungs
        ]
        loop = Loop.of_matrices(plants, spec, 0.0, 0.0)
        self._view = View(loop.names, np.diag(plants.scale), loop.offset, loop.limits, moves + 1)

    @classmethod
    def designed(cls, prepared: Prepared, plants: PlantSet, moves: int) -> Self:
        problem = regulation_of(plants, prepared.task.spec)
        return cls(prepared, plants, moves, build_ladder(problem, prepared.ideal.claims.K, moves))

    @classmethod
    def restored(cls, prepared: Prepared, plants: PlantSet, moves: int, saved: SavedRungs) -> Self:
        """From what `rungs` gave. Each is proved again."""
        problem, rungs = regulation_of(plants, prepared.task.spec), []
        for gain, gamma, multiplier in saved:
            kernels = kernels_of(problem.system._replace(gain=gain))
            if not (rung := kernels and rung_of(problem, kernels, gamma, multiplier, moves)):
                raise DataError("a gain of its plan fails the check")
            rungs.append(rung)
        return cls(prepared, plants, moves, tuple(rungs))

    def rungs(self) -> SavedRungs:
        return tuple((each.tube.system.gain, *each.storage.asked) for each in self.planners)

    def owns(self, course: Course) -> bool:
        shape = self.moves + 1, self.plants.n_inputs
        return course.rung in range(len(self.planners)) and course.offsets.shape == shape

    def plan(self, outlook: Outlook, course: Course) -> Plan:
        planner = self.planners[course.rung]
        storage = planner.stored(outlook.x, course.offsets) + (course.slack or 0.0)
        return Plan(planner.claim(outlook, course.offsets), self._view, storage)

    def started(self, outlook: Outlook, course: Course) -> Course:
        """With the slack from which inequality (41) counts."""
        storage = self.planners[course.rung].stored(outlook.x, course.offsets)
        return course._replace(slack=FIRST_SLACK * storage)

    def first_course(
        self, outlook: Outlook, ceiling: float, effort: Effort, below: int | None = None
    ) -> Course | None:
        """On the lowest rung whose storage is within the ceiling; or else on the lowest."""
        fallback = None
        for rung, planner in enumerate(self.planners[:below]):
            if not planner.fits_at_rest(outlook):
                continue
            if (search := planner.search(outlook, None, ceiling, effort)).certified:
                slack = ceiling - planner.stored(outlook.x, search.offsets)
                if slack >= 0:
                    return Course(rung, search.offsets, slack if slack < math.inf else None)
                fallback = fallback or Course(rung, search.offsets, None)
        return fallback

    def next_course(
        self, outlook: Outlook, last: Course, drawn_down: bool, effort: Effort
    ) -> Continuation:
        """``drawn_down`` says that the forecast is the last one, less what the last step spent."""
        planner = self.planners[last.rung]
        held = np.concatenate((last.offsets[1:], last.offsets[-1:]))
        ceiling = math.inf if last.slack is None else planner.stored(outlook.x, held) + last.slack
        search = planner.search(outlook, held, ceiling, effort)
        slack = ceiling - planner.stored(outlook.x, search.offsets)
        if search.certified:
            lower = self.first_course(outlook, ceiling, effort, below=last.rung)
            if lower and (lower.slack is not None or last.slack is None):
                return Continuation(lower, outlook.energy, True)
        if not (search.certified and slack >= 0) and last.slack is not None:
            energy = planner.borne(outlook, held, drawn_down)
            if energy is not None:
                optimal = search.certified and energy == outlook.energy
                return Continuation(last._replace(offsets=held), energy, optimal)
        if not search.certified:
            return Continuation(self.first_course(outlook, ceiling, effort), outlook.energy, True)
        course = Course(last.rung, search.offsets, slack if 0 <= slack < math.inf else None)
        return Continuation(course, outlook.energy, search.found is not Found.HELD)

    def best_effort(self, outlook: Outlook, effort: Effort) -> Course:
        return Course(0, self.planners[0].best_effort(outlook, effort), None)
