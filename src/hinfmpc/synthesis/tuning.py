"""A family of designs for the limits, each from two Riccati equations, and a search within it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.ideal_game import with_every_input
from hinfmpc.synthesis.riccati import solve_game
from hinfmpc.synthesis.tightening import tightened

THICKNESS = 1e-4  # a disturbance on every state keeps the ellipsoid from being flat
STEPS = 4.0, 2.0, 1.4


class Tuning(NamedTuple):
    """The weights of one design. Each is positive, and is searched by factors.

    ``odds`` is ``(1 - decay) / decay``. ``performance`` is 1 for the ideal gamma. ``caution`` and
    ``shares`` weigh the limited outputs. ``travel`` and ``roundness`` widen the ellipsoid, along
    the moves of its centre and for disturbances in any direction.
    """

    odds: float
    multiplier: float
    performance: float
    caution: float
    travel: float
    roundness: float
    shares: tuple[float, ...]


class Trial(NamedTuple):
    """``design`` is not yet checked."""

    tuning: Tuning
    design: Certificate


Merit = Callable[[Certificate], float]


class Tuner:
    """``moves`` has a column for each way in which the centre's moves change the state."""

    def __init__(self, task: Task, ideal: Certificate, moves: Array, y_max: Array) -> None:
        self.task, self.moves, self.gamma = task, moves, ideal.claims.gamma
        self.trials: list[Trial] = []
        self._tried: set[Tuning] = set()
        self._sides = np.array(task.spec.sides()).T
        limited = task.spec.limited[self._sides[0]] / y_max[self._sides].min(axis=0)[:, None]
        size = np.linalg.norm(task.spec.performance, 2)
        self._limited = limited * size / np.linalg.norm(limited, 2)
        multiplier = float(ideal.claims.multipliers[0]) * self.gamma**2
        # From just off the ideal design, and from well away, at the fastest rate that is found.
        for performance, caution in ((0.8, 1e-3), (0.1, 0.03), (1e-2, 1e-3)):
            tuning = Tuning(
                0.2, multiplier, performance, caution, 1e-4, performance, (1.0,) * len(limited)
            )
            while not self.attempt(tuning) and tuning.odds > 1e-5:
                tuning = tuning._replace(odds=tuning.odds / 3, travel=tuning.travel / 3)

    def improve(self, merit: Merit, y_max: Array, knobs: tuple[str, ...], budget: int) -> None:
        """A compass search from the best trial so far, with at most ``budget`` new ones."""
        if not self.trials:
            return
        best, end = (
            max(self.trials, key=lambda trial: merit(trial.design)),
            len(self._tried) + budget,
        )
        for step in self._steps():
            for knob in knobs:
                for factor in (step, 1 / step):
                    before = best
                    while len(self._tried) < end:
                        trial = self.attempt(self._turned(best, knob, factor, y_max))
                        if not (trial and merit(trial.design) > merit(best.design) + 3e-3):
                            break
                        best = trial
                    if best is not before or knob == "shares":
                        break

    def _steps(self) -> Iterator[float]:
        yield from STEPS
        yield from STEPS[1:]

    def attempt(self, tuning: Tuning) -> Trial | None:
        """None if there is no such design, or it was tried before."""
        if tuning in self._tried:
            return None
        self._tried.add(tuning)
        try:
            with np.errstate(all="ignore"):
                design = self._design(tuning)
        except np.linalg.LinAlgError:
            return None
        if design is None or not math.isfinite(design.claims.gamma + design.claims.growth):
            return None
        self.trials.append(Trial(tuning, design))
        return self.trials[-1]

    def _turned(self, trial: Trial, knob: str, factor: float, y_max: Array) -> Tuning:
        tuning = trial.tuning
        if knob == "performance":  # by its odds, as it cannot reach 1
            odds = factor * tuning.performance / (1 - tuning.performance)
            return tuning._replace(performance=min(odds / (1 + odds), 0.999))
        if knob != "shares":
            return tuning._replace(**{knob: factor * getattr(tuning, knob)})
        # The limits that leave least room keep their weight, and the others lose some.
        crowding = (trial.design.reach / y_max)[self._sides].max(axis=0)
        shares = tuning.shares * np.maximum((crowding / crowding.max()) ** math.log2(factor), 0.1)
        return tuning._replace(shares=tuple((shares / shares.max()).tolist()))

    def _design(self, tuning: Tuning) -> Certificate | None:
        plants, n = self.task.plants, self.task.plants.n_states
        decay, root = 1 / (1 + tuning.odds), math.sqrt(tuning.multiplier)
        faster = 1 / math.sqrt(decay)
        values, axes = np.linalg.eigh(plants.shape @ plants.shape.T)
        channel = np.hstack([
            plants.E @ axes * np.sqrt(np.maximum(values, min(tuning.roundness, 1.0))),
            root * plants.spread_factor,
            math.sqrt(tuning.travel) * self.moves,
        ])  # fmt: skip
        performance = math.sqrt(tuning.performance) / self.gamma * self.task.spec.performance
        outputs = faster * np.vstack([performance, plants.whitener / root])
        weights = faster * np.sqrt(tuning.caution * np.array(tuning.shares)) / self.gamma
        weighed = with_every_input(np.vstack([weights[:, None] * self._limited, outputs]), n)
        game = solve_game(faster * plants.centre, channel, weighed)
        if game is None:
            return None
        # The game's own P is the least that serves. The dual equation gives the greatest, whose
        # ellipsoid reaches least far in every direction.
        law, floor = np.vstack([np.eye(n), game.K]), THICKNESS * values[0] / n
        dual = solve_game(faster * (plants.centre @ law).T, (outputs @ law).T, channel.T, floor)
        return dual and tightened(self.task, game.K, dual.P, decay, tuning.multiplier)
