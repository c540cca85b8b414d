"""The design problem as a plain CVXPY model: no scaling, no margin, no code of the package.

It is parametrised (DPP), so a loop over it compiles once.
"""

import cvxpy as cp
import numpy as np


class PlainModel:
    """Problem (35) on centred data. ``r=None`` optimises r; ``ledger`` adds (35f)."""

    def __init__(self, data, energy_bound, spec, r=None, ledger=False):
        n, m = data.x.shape[1], data.u.shape[1]
        regressors = np.hstack([data.x, data.u])
        Z = np.linalg.lstsq(regressors, data.x_next, rcond=None)[0].T
        residuals = data.x_next - regressors @ Z.T
        S = energy_bound * np.eye(n) - residuals.T @ residuals
        W = np.linalg.inv(np.linalg.qr(regressors, mode="r")).T
        radius = np.sqrt(np.linalg.norm(S, 2))
        S, W = S / radius**2, W * radius  # the same plant set

        Q, Y = cp.Variable((n, n), symmetric=True), cp.Variable((m, n))
        eta, alpha = cp.Variable(), cp.Variable()
        F, C = cp.vstack([Q, Y]), spec.C1 @ Q + spec.D1 @ Y
        d, p, zeros = n + m, len(spec.C1), np.zeros
        attenuation = cp.bmat(
            [
                [Q - eta * np.eye(n) - alpha * S, zeros((n, d)), Z @ F, zeros((n, p))],
                [zeros((d, n)), alpha * np.eye(d), W @ F, zeros((d, p))],
                [(Z @ F).T, (W @ F).T, Q, C.T],
                [zeros((p, n)), zeros((p, d)), C, np.eye(p)],
            ]
        )
        constraints = [attenuation >> 0]

        self._start = cp.Parameter((n + 1, n + 1), symmetric=True)  # v v'
        self._ledger = cp.Parameter((n, n), symmetric=True)  # x x' / c
        rho = cp.Variable((1, 1)) if r is None else np.array([[1 / r]])
        if len(spec.y_max):
            corner = cp.reshape(eta, (1, 1), order="C")
            level = cp.bmat([[Q, zeros((n, 1))], [zeros((1, n)), corner]])
            constraints.append(level - rho[0, 0] * self._start >> 0)
        for row, bound in enumerate(spec.y_max):
            h = (spec.C2[[row]] @ Q + spec.D2[[row]] @ Y) / bound
            constraints.append(cp.bmat([[rho, h], [h.T, Q]]) >> 0)
        if ledger:
            constraints.append(Q - self._ledger >> 0)
        self._Q, self._Y = Q, Y
        self._problem = cp.Problem(cp.Maximize(eta), constraints)

    def solve(self, x, energy, allowance=np.inf, **options):
        """Return K, P and gamma, or None. ``allowance`` bounds x' P x, as in (35f)."""
        v = np.append(x, np.sqrt(energy))
        self._start.value = np.outer(v, v)
        self._ledger.value = np.outer(x, x) / allowance
        eta = self._problem.solve(solver=cp.CLARABEL, enforce_dpp=True, **options)
        if self._Q.value is None or eta <= 0:
            return None
        P = np.linalg.inv(self._Q.value)
        return self._Y.value @ P, P, eta**-0.5


class PlainLoop:
    """The moving horizon over a ``PlainModel`` with ``ledger=True``, with the ledger (28)."""

    def __init__(self, model, **options):
        self._model, self._options = model, options
        self._P, self._credit = None, 0.0

    def step(self, x, energy):
        """Return u and gamma."""
        allowance = np.inf if self._P is None else x @ self._P @ x + self._credit
        K, self._P, gamma = self._model.solve(x, energy, allowance, **self._options)
        if np.isfinite(allowance):
            self._credit = allowance - x @ self._P @ x
        return K @ x, gamma
