"""What a solver is asked, and what it answers. No answer is a certificate."""

import enum
import math
from typing import NamedTuple, Protocol

from hinfmpc.arrays import Array

GAP = 1e-5
"""The default distance from the optimum, relative to the objective."""

Point = tuple[Array, ...]
"""The matrix unknown and the scalar ones, and perhaps the duals in the solver's own layout."""


class Outcome(enum.IntEnum):
    """How a solve ended. docs/internals/kernel.md gives the thresholds."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    BELOW_FLOOR = 3  # the optimum, if there is one, is below the caller's floor
    STOPPED = 4  # out of iterations or time
    FAILED = 5  # numerical trouble, or data that are not finite


class Solution(NamedTuple):
    """The best point found, whatever the outcome.

    Attributes
    ----------
    outcome : Outcome
        How the solve ended.
    matrix : ndarray, of the program's ``shape``
        The matrix unknown ``G``.
    scalars : ndarray, shape (len(objective),)
        The scalar unknowns.
    gap : float
        The distance from the optimum, relative to the objective. Infinite if it is not known.
    iterations : int
        The interior-point iterations taken.
    """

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
        """Solve the program. The answer never depends on an earlier solve.

        Parameters
        ----------
        parameters : ndarray, shape (parameter_count,)
            The values that the outer terms read.
        floor : float, optional
            An optimum below this is reported as ``BELOW_FLOOR``, and need not be found.
        gap : float, optional
            The distance from the optimum at which to stop, relative to the objective.
        guess : tuple of ndarray, optional
            The ``matrix`` and ``scalars`` to start from, or a `warm_start`. Clarabel does not
            use it.
        iterations : int, optional
            The most iterations to take.
        seconds : float, optional
            The time limit, in seconds. It is tested between iterations.

        Returns
        -------
        Solution
            Numerical trouble is an outcome, and raises nothing.

        Raises
        ------
        DataError
            If ``parameters``, or a guess that is used, has the wrong size.
        """
        ...

    def warm_start(self, solution: Solution) -> Point:
        """The best guess that the last solve gives for a nearby one.

        Parameters
        ----------
        solution : Solution
            The last solve's answer.

        Returns
        -------
        tuple of ndarray
            Its ``matrix`` and ``scalars``, and its duals if the solver can start from them.
        """
        ...

    def duals(self) -> list[Array]:
        """The last solve's dual variables.

        Returns
        -------
        list of ndarray
            A symmetric matrix for each block, of that block's order.
        """
        ...
