"""A gain whose claims have passed the check, and the situations that it covers."""

import math
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.certificate.check import checked_reach
from hinfmpc.runtime import compiled
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Candidate, Task

SLACK = 1e-7  # for rounding in x^T P x; well inside the margin that the solver is asked for


class Certificate(NamedTuple):
    """``reach`` is the most that each limited output swings on ``x^T P x <= 1``.

    ``point`` is the solver's own answer, if it can be a guess for the next solve.
    """

    task: Task
    claims: Candidate
    reach: Array
    point: tuple[Array, ...] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _sealed, tuple(self)

    def storage(self, x: Array) -> float:
        """The Lyapunov function ``V(x) = x^T P x`` of the paper's (17)."""
        return float(x.dot(self.claims.P.dot(x)))

    def level(self, storage: float, energy: float, persistent: float) -> float:
        """The level ``r`` of an invariant ellipsoid ``x^T P x <= r``, the paper's (18).

        With gusts alone it is that of (19), ``storage + gamma^2 energy``. With a persistent
        disturbance it is the least that (E) of docs/theory/paper.md allows.
        """
        growth, decay = self.claims.growth, self.claims.decay
        if persistent == 0:
            return storage + growth * energy
        if decay == 1:
            return math.inf
        gust, steady = math.sqrt(energy), persistent / math.sqrt(1 - decay)
        if storage <= growth * steady * (gust + steady) * (1 + SLACK):
            return growth * (gust + steady) ** 2 * (1 + SLACK)
        return storage + growth * energy / (1 - growth * steady**2 / storage)

    def room(self, y_max: Array) -> float:
        """The largest level ``r`` of ``x^T P x`` within the limits.

        By the paper's (25), that needs ``sqrt(r) reach <= y_max`` for each limit.
        """
        radius = math.inf
        for bound, reach in zip(y_max.tolist(), self.reach.tolist(), strict=True):
            if reach > 0 and bound < radius * reach:
                radius = bound / reach
            elif bound < 0:
                return -math.inf
        return radius * radius * (1 - SLACK) if radius > 0 else -math.inf

    def usage(self, situation: Situation) -> float:
        """The share of the room that the situation takes up."""
        level = self.level(self.storage(situation.x), situation.energy, situation.persistent)
        return level / self.room(situation.y_max)

    def covers(self, situation: Situation, r: float | None = None) -> bool:
        """Whether the limits hold for all time from here, and the dissipation inequality goes on.

        These are the paper's (35d) to (35f): ``level <= r <= room`` and ``x^T P x <= ceiling``.
        """
        storage = self.storage(situation.x)
        if not storage <= situation.ceiling:
            return False
        level = self.level(storage, situation.energy, situation.persistent) * (1 + SLACK)
        room = self.room(situation.y_max)
        return level <= room if r is None else level <= r <= room


def certify(
    task: Task,
    candidate: Candidate | None,
    point: tuple[Array, ...] | None = None,
    reference: bool = False,
) -> Certificate | None:
    """The only way from a proposal to a certificate. ``reference`` asks for the NumPy check."""
    if candidate is None:
        return None
    if compiled.AVAILABLE and not reference:
        reach = compiled.checked_reach(task, candidate)
    else:
        reach = checked_reach(task.plants, task.spec, candidate)
    return None if reach is None else _sealed(task, candidate, reach, point)


def _sealed(
    task: Task, candidate: Candidate, reach: Array, point: tuple[Array, ...] | None
) -> Certificate:
    """Users are handed these very arrays."""
    candidate.K.setflags(write=False)
    candidate.P.setflags(write=False)
    return Certificate(task, candidate, reach, point)
