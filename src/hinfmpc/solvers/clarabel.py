"""The reference solver: a program in Clarabel's conic form."""

import math
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.lmi.program import Block, Program
from hinfmpc.solvers.solution import GAP, Outcome, Point, Solution

_OUTCOMES = {
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "AlmostPrimalInfeasible": Outcome.INFEASIBLE,
    "DualInfeasible": Outcome.UNBOUNDED,
    "AlmostDualInfeasible": Outcome.UNBOUNDED,
    "MaxIterations": Outcome.STOPPED,
    "MaxTime": Outcome.STOPPED,
}
_FEASIBILITY = 1e-10  # well inside the margin that callers leave
_ALMOST = 1e-6  # Clarabel's own "almost" allows residuals of up to 1e-4


class ClarabelSolver:
    """Solves a program with Clarabel. The unknowns are the free entries of G, then the scalars."""

    def __init__(self, program: Program) -> None:
        self._program = program
        rows, columns = np.indices(program.shape)
        free = rows >= columns
        self._rows, self._columns = rows[free], columns[free]
        self._matrix_terms = [self._matrix_coefficients(block) for block in program.blocks]
        self._duals = [np.zeros_like(block.constant) for block in program.blocks]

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
        program = self._program
        if np.shape(parameters) != (program.parameter_count,):
            raise DataError(f"the program takes {program.parameter_count} parameters")
        cost = np.concatenate([np.zeros(len(self._rows)), -program.objective])
        result = self._run(cost, parameters, gap, iterations, seconds)
        if result is None:
            self._duals = [np.zeros_like(block.constant) for block in program.blocks]
            return self._solution(Outcome.FAILED, np.zeros(len(cost)), math.inf, 0)

        ends = np.cumsum([block.size * (block.size + 1) // 2 for block in program.blocks])
        pieces = np.split(np.array(result.z), ends[:-1])
        self._duals = [_square(z, b.size) for z, b in zip(pieces, program.blocks, strict=True)]

        status = str(result.status)
        outcome = _OUTCOMES.get(status, Outcome.FAILED)
        reached = math.inf
        if status in ("Solved", "AlmostSolved"):
            value, bound = -result.obj_val, -result.obj_val_dual
            reached = abs(bound - value) / max(abs(value), 1e-300) if cost.any() else 0.0
            residual = max(result.r_prim, result.r_dual) if status == "AlmostSolved" else 0.0
            if residual > _ALMOST:  # the dual value then bounds nothing
                outcome, reached = Outcome.STOPPED, max(reached, residual)
            elif max(value, bound) < floor:
                outcome = Outcome.BELOW_FLOOR
            else:
                outcome = Outcome.OPTIMAL if reached <= gap else Outcome.STOPPED
        return self._solution(outcome, np.array(result.x), reached, result.iterations)

    def warm_start(self, solution: Solution) -> Point:
        """See `Solver.warm_start`."""
        return solution.matrix, solution.scalars

    def duals(self) -> list[Array]:
        """See `Solver.duals`."""
        return [dual.copy() for dual in self._duals]

    def _run(
        self,
        cost: Array,
        parameters: Array,
        gap: float,
        iterations: int | None,
        seconds: float | None,
    ) -> Any:
        """Clarabel's result, or None if the data are not finite or it broke down."""
        import clarabel
        from scipy import sparse

        with np.errstate(all="ignore"):
            coefficients, constants = self._conic_form(parameters)
        if not all(np.isfinite(part).all() for part in (cost, coefficients, constants)):
            return None
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        if hasattr(settings, "max_threads"):
            settings.max_threads = 1
        settings.chordal_decomposition_enable = False  # it would blur the duals
        if iterations is not None:
            settings.max_iter = iterations
        if seconds is not None:
            settings.time_limit = seconds
        settings.tol_feas = _FEASIBILITY
        settings.reduced_tol_infeas_rel = _ALMOST
        # Clarabel's relative gap is absolute for objectives below 1, and ours can be tiny.
        settings.tol_gap_abs = settings.tol_gap_rel = max(gap * 1e-6, 1e-12)
        cones = [
            clarabel.PSDTriangleConeT(b.size) if b.size > 1 else clarabel.NonnegativeConeT(1)
            for b in self._program.blocks
        ]
        quadratic = sparse.csc_matrix((len(cost), len(cost)))
        try:
            return clarabel.DefaultSolver(
                quadratic, cost, sparse.csc_matrix(-coefficients), constants, cones, settings
            ).solve()
        except BaseException as error:
            # A Rust panic derives from BaseException, and its class cannot be imported.
            if isinstance(error, Exception) or type(error).__name__ == "PanicException":
                return None
            raise

    def _conic_form(self, parameters: Array) -> tuple[Array, Array]:
        coefficients, constants = [], []
        for block, matrix_terms in zip(self._program.blocks, self._matrix_terms, strict=True):
            bound = block.bound(parameters)
            scalar_terms = np.zeros((len(matrix_terms), len(self._program.objective)))
            for index, coefficient in bound.scalars.items():
                scalar_terms[:, index] = _triangle(coefficient)
            coefficients.append(np.hstack([matrix_terms, scalar_terms]))
            constants.append(_triangle(bound.constant))
        return np.vstack(coefficients), np.concatenate(constants)

    def _matrix_coefficients(self, block: Block) -> Array:
        """One column for each free entry of G."""
        rows, columns = self._rows, self._columns
        mirrored = (rows != columns) & (rows < self._program.shape[1])
        terms = np.zeros((len(rows), block.size, block.size))
        with np.errstate(all="ignore"):
            for left, right in block.products:
                terms += np.einsum("ik,jk->kij", left[:, rows], right[:, columns])
                terms[mirrored] += np.einsum(
                    "ik,jk->kij", left[:, columns[mirrored]], right[:, rows[mirrored]]
                )
            return _triangle(terms + terms.transpose(0, 2, 1)).T

    def _solution(self, outcome: Outcome, point: Array, gap: float, iterations: int) -> Solution:
        count, order = len(self._rows), self._program.shape[1]
        matrix = np.zeros(self._program.shape)
        matrix[self._rows, self._columns] = point[:count]
        matrix[:order] += np.tril(matrix[:order], -1).T
        return Solution(outcome, matrix, point[count:], gap, iterations)


def _triangle(matrices: Array) -> Array:
    """Clarabel's vector form of symmetric matrices, which keeps inner products."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return np.asarray(matrices[..., rows, columns] * np.where(rows == columns, 1.0, math.sqrt(2)))


def _square(triangle: Array, size: int) -> Array:
    rows, columns = np.tril_indices(size)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = triangle / np.where(rows == columns, 1.0, math.sqrt(2))
    matrix[columns, rows] = matrix[rows, columns]
    return matrix
