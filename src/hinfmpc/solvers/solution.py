"""What a solver is asked, and what it answers. No answer is a certificate."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple, Protocol

from hinfmpc.arrays import Array

GAP = 1e-5
"""The default distance from the optimum, relative to the objective."""

Point = tuple[Array, Array]
"""The matrix unknown and the scalar ones."""


class Outcome(enum.IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    BELOW_FLOOR = 3  # the optimum, if there is one, is below the caller's floor
    STOPPED = 4  # out of iterations or time
    FAILED = 5  # numerical trouble, or data that are not finite


class Solution(NamedTuple):
    """The best point found, whatever the outcome. ``gap`` is its relative distance from optimal."""

    outcome: Outcome
    matrix: Array
    scalars: Array
    gap: float
    iterations: int


class Solver(Protocol):
    """A solver bound to one program. One thread may use it at a time."""

    def solve(
        self,
        parameters: Array,
        floor: float = -math.inf,
        gap: float = GAP,
        guess: Point | None = None,
        iterations: int | None = None,
        seconds: float | None = None,
    ) -> Solution:
        """Solve, from ``guess`` if the solver can use one, within ``iterations`` and ``seconds``.

        The answer depends on the arguments alone, and never on an earlier solve.
        """
        ...

    def duals(self) -> list[Array]:
        """The last solve's dual matrix for each block."""
        ...
