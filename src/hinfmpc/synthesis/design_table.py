"""Designs for a large model, found ahead by Riccati equations. The check decides on each."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.rounding import round_down
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.diagnosis import ADVICE_MARGIN
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.ideal_game import ideal_design
from hinfmpc.synthesis.preparation import Prepared
from hinfmpc.synthesis.tuning import Tuner

MOST_LMI_STATES = 10  # up to here, an LMI is solved quickly enough for every step
MOST_FALLBACK_STATES = 30  # up to here, it is solved quickly enough as a last resort
TRIALS, FEWEST_TRIALS = 40, 6  # in one search
FULL_SEARCH_STATES = 50  # a larger model gets fewer trials, as each costs more
MOST_SEARCHES = 4  # for room: by then, the designs at hand are about as roomy as they get
MOST_ENTRIES = 8
MOVES = 1.0, 0.25, 0.06  # of the centre, in standard deviations
BINDING = 0.95
FOR_ROOM = "odds", "multiplier", "caution", "shares", "performance", "roundness"
FOR_GAMMA = "performance", "odds", "multiplier", "caution", "roundness", "shares"
FOR_MOVES = "travel", "caution", "odds", "shares", "multiplier", "roundness"


def is_tabled(geometry: Geometry) -> bool:
    """Only the LMI can use each sample's own bound, so it keeps such sets for longer."""
    weighed = geometry.plants.constraints is not None
    return geometry.n_states > (MOST_FALLBACK_STATES if weighed else MOST_LMI_STATES)


class Tabulator:
    """Gathers designs over a run of situations. Raises `Infeasible` if no gain is stabilising."""

    def __init__(self, geometry: Geometry) -> None:
        self.task = Task(geometry.plants, geometry.spec)
        self.ideal = ideal_design(self.task)
        self._moves = geometry.repeat[: geometry.n_states] @ _steady_directions(geometry)
        share = min(FULL_SEARCH_STATES / geometry.n_states, 1.0)
        self._budget, self._searches = max(round(TRIALS * share**1.5), FEWEST_TRIALS), 0
        self._checked: dict[int, Certificate | None] = {}

    @cached_property
    def _tuner(self) -> Tuner:
        return Tuner(self.task, self.ideal, self._moves, self.task.spec.y_max)

    def best(self, situation: Situation) -> Certificate | None:
        """The checked design of least gamma, among those at hand, that covers the situation."""
        if self.ideal.covers(situation):
            return self.ideal
        designs = sorted(self._designs(), key=lambda design: design.claims.gamma)
        checked = self._passed(design for design in designs if design.covers(situation))
        return next((design for design in checked if design.covers(situation)), None)

    def cover(self, situation: Situation) -> Certificate:
        """Any design for the situation. Raises `Infeasible` if the search finds none."""
        if not self.best(situation) and self._searches < MOST_SEARCHES:
            self._searches += 1
            self.widen(situation)
        if found := self.best(situation):
            return found
        if not (roomiest := self._roomiest(situation)):
            raise SolverFailure(
                "no Riccati equation gave a design for the limits that passes the certificate "
                "check. The model is badly conditioned: try a longer sample time or fewer lags"
            )
        crowding = roomiest.reach / situation.y_max
        binding = tuple(np.flatnonzero(crowding >= BINDING * crowding.max()).tolist())
        fraction = round_down(ADVICE_MARGIN / math.sqrt(roomiest.usage(situation)))
        raise Infeasible("no design was found within the limits", "limits", fraction, binding)

    def widen(self, situation: Situation) -> None:
        """Search for designs that leave more room."""
        self._tuner.improve(
            lambda design: -math.log(_usage(design, situation)),
            situation.y_max, FOR_ROOM, self._budget,
        )  # fmt: skip

    def sharpen(self, situation: Situation) -> None:
        """Search for designs of lower gamma that still cover the situation."""

        def merit(design: Certificate) -> float:
            excess = max(math.log(_usage(design, situation)), 0.0)
            return -math.log(design.claims.gamma) - 1e3 * excess

        if not self.ideal.covers(situation):
            self._tuner.improve(merit, situation.y_max, FOR_GAMMA, self._budget)

    def prepared(self, home: Situation, solver: str, roomy: bool) -> tuple[Prepared, Certificate]:
        """The table about a situation that `cover` has accepted, and the best design for it.

        A ``roomy`` table also serves larger disturbances, and moves of the centre.
        """
        self.sharpen(home)
        wanted = [self.best(home)]
        if roomy and self.task.constrained:
            self.widen(home)
            moved = [[home._replace(x=size * move) for move in self._moves.T] for size in MOVES]
            self._tuner.improve(
                lambda design: -math.log(max(_usage(design, probe) for probe in moved[1])),
                home.y_max, FOR_MOVES, self._budget,
            )  # fmt: skip
            wanted = [self.best(home), self._roomiest(home)]
            wanted += [self._roomiest(*probes) for probes in moved]
            wanted += [self.best(home.scaled(factor)) for factor in (2.0, 1.4, 3.0, 4.0, 0.7)]
            wanted += [self.best(probe) for probes in moved for probe in probes]
        assert wanted[0] is not None
        distinct = {id(design): design for design in wanted if design and design is not self.ideal}
        table = sorted([*distinct.values()][:MOST_ENTRIES], key=lambda entry: entry.claims.gamma)
        return Prepared(self.task, None, solver, self.ideal, tuple(table)), wanted[0]

    def _roomiest(self, *situations: Situation) -> Certificate | None:
        designs = sorted(self._designs(), key=lambda d: max(_usage(d, s) for s in situations))
        return next(self._passed(designs), None)

    def _designs(self) -> list[Certificate]:
        return [trial.design for trial in self._tuner.trials]

    def _passed(self, designs: Iterable[Certificate]) -> Iterator[Certificate]:
        """Each is checked only when it is asked for, and only once."""
        for design in designs:
            if id(design) not in self._checked:
                self._checked[id(design)] = certify(self.task, design.claims)
            if certificate := self._checked[id(design)]:
                yield certificate


def _usage(design: Certificate, situation: Situation) -> float:
    return max(design.usage(situation), 1e-300)


def _steady_directions(geometry: Geometry) -> Array:
    """Orthonormal columns that span the moves from one steady state to another."""
    return np.linalg.svd(geometry.drift)[2][geometry.outputs :].T
