"""The default solver: the compiled interior-point kernel."""

from __future__ import annotations

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.lmi.program import Program
from hinfmpc.solvers._kernel import Kernel
from hinfmpc.solvers.packing import pack
from hinfmpc.solvers.solution import GAP, Outcome, Point, Solution

_OUTCOMES = tuple(Outcome)
MOST_LANES = 8  # bounds every solver made from now on, so that a benchmark can force a build


class NativeSolver:
    """Solves a program with the C kernel, which runs without the GIL.

    Parameters
    ----------
    program
        The semidefinite program.
    max_iterations
        The limit for one solve, restarts included.
    lanes
        The most doubles to a register: 8 allows AVX-512, 4 AVX2, and 2 only the generic build.
    """

    def __init__(self, program: Program, max_iterations: int = 200, lanes: int = 8) -> None:
        self.max_iterations = max_iterations
        self._lanes = lanes
        self._program = program
        structure, values, self._places = pack(program)
        try:
            self._kernel = Kernel(structure, values, min(lanes, MOST_LANES))
        except ValueError as error:
            raise DataError(str(error)) from None

    def __reduce__(self) -> tuple[type[NativeSolver], tuple[Program, int, int]]:
        """A copy or a pickle gets a workspace of its own."""
        return NativeSolver, (self._program, self.max_iterations, self._lanes)

    @property
    def build(self) -> str:
        """The instruction set in use: ``"AVX-512"``, ``"AVX2"`` or ``"generic"``."""
        return self._kernel.build()

    @property
    def workspace_bytes(self) -> int:
        """The memory that a solve writes to."""
        return self._kernel.workspace_bytes()

    @property
    def duals_size(self) -> int:
        """The number of doubles in the duals of a warm start."""
        return len(self._kernel.duals()) // 8

    def solve(
        self,
        parameters: Array,
        floor: float = -math.inf,
        gap: float = GAP,
        guess: Point | None = None,
        iterations: int | None = None,
        seconds: float | None = None,
    ) -> Solution:
        """See `Solver.solve`."""
        matrix, scalars = np.empty(self._program.shape), np.empty(len(self._program.objective))
        most = self.max_iterations if iterations is None else min(iterations, self.max_iterations)
        time = math.inf if seconds is None else seconds
        try:
            given = np.ascontiguousarray(parameters, float)
            outcome, reached, iterations = self._kernel.solve(
                given, matrix, scalars, floor, gap, most, time, *(guess or ())
            )
        except ValueError as error:
            raise DataError(str(error)) from None
        return Solution(_OUTCOMES[outcome], matrix, scalars, reached, iterations)

    def warm_start(self, solution: Solution) -> Point:
        """See `Solver.warm_start`."""
        return solution.matrix, solution.scalars, np.frombuffer(self._kernel.duals())

    def duals(self) -> list[Array]:
        """See `Solver.duals`."""
        flat = np.frombuffer(self._kernel.duals())
        return [
            flat[offset + stride * np.arange(size)[:, None] + np.arange(size)]
            for offset, stride, size in self._places
        ]
