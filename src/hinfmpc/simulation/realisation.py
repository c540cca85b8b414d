"""A state-space form of a transfer matrix. python-control's own needs Slycot."""

from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError

NEGLIGIBLE = 1e-10
MARGINAL = 1e-6


def state_space(control: Any, system: Any) -> Any:
    try:
        try:
            return control.ss(system)
        except NotImplementedError:
            return _by_entries(control, system)
    except ValueError as error:
        raise DataError(f"the plant has no state-space form: {error}") from None


def _by_entries(control: Any, system: Any) -> Any:
    from scipy.linalg import block_diag

    p, m = system.noutputs, system.ninputs
    entries = control.append(*(control.ss(system[i, j]) for i in range(p) for j in range(m)))
    spread, gather = np.tile(np.eye(m), (p, 1)), block_diag(*[np.ones(m)] * p)
    A, B, C = entries.A, entries.B @ spread, gather @ entries.C
    poles = np.linalg.eigvals(A)
    if ((poles.real if system.isctime(strict=True) else np.abs(poles) - 1) > -MARGINAL).any():
        # No feedback could hold the second copy of an unstable pole that two entries share.
        basis = _reachable(A, B)
        A, B, C = basis.T @ A @ basis, basis.T @ B, C @ basis
        basis = _reachable(A.T, C.T)
        A, B, C = basis.T @ A @ basis, basis.T @ B, C @ basis
    names = {"inputs": system.input_labels, "outputs": system.output_labels}
    return control.ss(A, B, C, gather @ entries.D @ spread, system.dt, **names)


def _reachable(A: Array, B: Array) -> Array:
    """An orthonormal basis of the span of ``B, A B, ...``."""
    basis = np.zeros((len(A), 0))
    waiting = [(column, np.linalg.norm(column)) for column in B.T]
    while waiting and basis.shape[1] < len(A):
        vector, size = waiting.pop(0)
        for _ in range(2):  # once leaves rounding errors along the basis
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > NEGLIGIBLE * size:
            basis = np.column_stack([basis, vector / length])
            waiting.append((A @ basis[:, -1], np.linalg.norm(np.abs(A) @ np.abs(basis[:, -1]))))
    return basis
