"""The fit whose largest residual is smallest."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import SolverFailure

ROUNDS = 50
MOST_FAILURES = 3
TOLERANCE = 1e-7


def minimax_fit(residuals: Array, regressors: Array, enough: float = 0.0) -> tuple[float, Array]:
    """The ``D`` of least ``max |residual - D regressor|``, and that value, which it does achieve.

    The regressors' columns must be orthonormal. The search ends early at ``enough``. Callers take
    any larger value for the least, so it is never returned on the word of a solve that failed.
    """
    samples, count = regressors.shape
    sizes = np.linalg.norm(residuals, axis=1)
    unit = best = float(sizes.max())
    winner = np.zeros((residuals.shape[1], count))
    batch = max(2 * winner.size, 50)
    active = np.zeros(samples, dtype=bool)
    failures = 0
    for _ in range(ROUNDS if count else 0):
        if best <= enough:
            break
        # Few samples decide the answer, so solve for the worst ones until no other is worse.
        active[largest(np.where(active, 0, sizes), batch)] = True
        lower, scaled = _solve_cones(residuals[active] / unit, regressors[active] * samples**0.5)
        trial = scaled * unit * samples**0.5
        sizes = np.linalg.norm(residuals - regressors @ trial.T, axis=1)
        if sizes.max() < best:
            best, winner = float(sizes.max()), trial
        failures = failures + 1 if lower is None else 0
        if active.all() or failures == MOST_FAILURES:
            break
        if lower is not None and best <= lower * unit * (1 + TOLERANCE):
            break
    if failures and best > enough:
        raise SolverFailure("the fit of the least largest residual failed; try a confidence level")
    return best, winner


def largest(values: Array, count: int) -> list[int]:
    """The indices of the ``count`` largest values."""
    count = min(count, len(values))
    return sorted(int(index) for index in np.argpartition(values, -count)[-count:])


def _solve_cones(residuals: Array, regressors: Array) -> tuple[float | None, Array]:
    """The least value, or None if the solve failed; and the fit that it ended with."""
    import clarabel
    from scipy import sparse

    samples, rows = residuals.shape
    bound = np.tile(np.eye(rows + 1, 1), (samples, 1))
    fitted = sparse.kron(regressors, sparse.eye(rows + 1, rows, -1))
    constraints = sparse.hstack([-bound, fitted], format="csc")
    size = constraints.shape[1]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        np.eye(1, size)[0],
        constraints,
        np.column_stack([np.zeros(samples), residuals]).ravel(),
        [clarabel.SecondOrderConeT(rows + 1)] * samples,
        settings,
    ).solve()
    values = np.nan_to_num(solution.x, posinf=0.0, neginf=0.0)
    # An almost solved program's value may be 5e-5 too high, so its dual's stands in.
    lower = {"Solved": solution.obj_val, "AlmostSolved": solution.obj_val_dual}
    return lower.get(str(solution.status)), values[1:].reshape(-1, rows).T
