"""One constraint on the plant for each sample of the log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.minimax import minimax_fit


@dataclass(frozen=True, eq=False)
class SampleConstraints:
    """Sample ``j`` allows the ``D`` with ``|residuals[j] - pseudo-inverse(axes) D v_j| <= 1``.

    ``v_j`` is ``regressors[j]``, whitened. The columns of ``axes`` are the semi-axes of the bound
    on one disturbance, and ``residuals`` are measured in them. So is ``inner``, a ``D`` that every
    sample allows.
    """

    residuals: Array
    regressors: Array
    axes: Array
    inner: Array

    def forms(self, indices: Sequence[int]) -> Array:
        """The form of each of these samples, on the scale of the form of all samples together."""
        picked = list(indices)
        rows = np.hstack([self.residuals[picked] @ self.axes.T, -self.regressors[picked]])
        forms = -rows[:, :, None] * rows[:, None, :]
        n = len(self.axes)
        forms[:, :n, :n] += self.axes @ self.axes.T
        scaled: Array = len(self.residuals) * forms
        return scaled

    def violations(self, dual: Array) -> Array:
        """By what share each sample's form would fail against a solver's dual matrix."""
        n, k = self.axes.shape
        own = self.axes.T @ dual[:n, :n] @ self.axes
        cross = -self.axes.T @ dual[:n, n:]
        weights = np.block([[own, cross], [cross.T, dual[n:, n:]]])
        values = np.einsum("ij,ij->i", self.residuals @ weights[:k, :k], self.residuals)
        coupled = 2 * self.residuals @ weights[:k, k:] + self.regressors @ weights[k:, k:]
        values += np.einsum("ij,ij->i", coupled, self.regressors)
        shares: Array = values / np.trace(own) - 1
        return shares

    def allow(self, offset: Array, whitener: Array) -> bool:
        """Whether some allowed ``D`` has ``D @ whitener = offset``."""
        basis, triangle = np.linalg.qr(whitener, mode="complete")
        count = whitener.shape[1]
        measured = offset[self.axes.any(axis=1)] / self.axes.sum(axis=0)[:, None]
        fixed = np.linalg.solve(triangle[:count].T, measured.T)
        rotated = self.regressors @ basis
        left = self.residuals - rotated[:, :count] @ fixed
        return minimax_fit(left, rotated[:, count:], enough=1.0)[0] <= 1 + 1e-9

    def towards(self, direction: Array, share: float) -> Array:
        """The ``D`` that lies ``share`` of the way from ``inner`` to the edge, in a direction."""
        start = self.residuals - self.regressors @ self.inner.T
        move = self.regressors @ direction.T
        pairs = ((move, move), (start, move), (start, start))
        a, b, c = (np.einsum("ij,ij->i", first, second) for first, second in pairs)
        moved = a > 0
        reach = ((b + np.sqrt(b * b + a * np.maximum(1 - c, 0)))[moved] / a[moved]).min()
        deviation: Array = self.axes @ (self.inner + share * reach * direction)
        return deviation
