"""Check a proposed ``K`` and ``P`` against every plant in the set, in the user's units.

Nothing here is shared with the solvers or with the scaled inequalities that they read.
"""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Candidate

EPSILON = float(np.finfo(float).eps)


def checked_reach(plants: PlantSet, spec: Spec, candidate: Candidate) -> Array | None:
    """The most that each limited output reaches on ``x^T P x <= 1``; None if a claim is false."""
    K, P, gamma, multipliers, decay, growth, decay_multipliers = candidate
    if not (0 < gamma < 1e150 and 0 < growth < math.inf and 0 < decay <= 1):
        return None
    if not (np.isfinite(K).all() and np.isfinite(P).all() and np.array_equal(P, P.T)):
        return None
    with np.errstate(all="ignore"):
        try:
            loop = _ClosedLoop(plants, K, P)
            loop.require_dissipation(spec.performance, plants.E / gamma, 1.0, multipliers)
            if decay < 1 or growth < gamma * gamma:
                channel = plants.E @ plants.shape / math.sqrt(growth)
                loop.require_dissipation(spec.performance[:0], channel, decay, decay_multipliers)
        except np.linalg.LinAlgError:
            return None
        reach = loop.reach(spec.limited)
    return reach if np.isfinite(reach).all() else None


class _ClosedLoop:
    """The loop in coordinates where ``P = I``, so that each test compares against 1."""

    def __init__(self, plants: PlantSet, K: Array, P: Array) -> None:
        self.plants = plants
        self.root = np.linalg.cholesky(P).T
        inverse = np.linalg.inv(self.root)
        self.signals = np.vstack([inverse, K @ inverse])
        self.magnitudes = np.vstack([np.abs(inverse), np.abs(K) @ np.abs(inverse)])
        self.unit_error = EPSILON * len(self.signals)
        self.condition = float(np.diag(P) @ (inverse**2).sum(axis=1))

    def reach(self, rows: Array) -> Array:
        """``sqrt(h P^-1 h^T)`` for each row ``h`` of ``C + D K``: the paper's (24) at ``r = 1``."""
        swing = np.linalg.norm(rows @ self.signals, axis=1)
        error = np.linalg.norm(np.abs(rows) @ self.magnitudes, axis=1) + self.condition * swing
        reach: Array = swing + self.unit_error * error
        return reach

    def require_dissipation(
        self, outputs: Array, E: Array, decay: float, multipliers: Array
    ) -> None:
        """Raise unless ``V(A x + B u + E w) < decay V(x) - |outputs|^2 + |w|^2`` is proved.

        With ``decay = 1`` and ``E`` divided by gamma, that is the paper's (17). The S-lemma (11),
        ``M - alpha N > 0``, proves it for every plant in the set.
        """
        plants, n = self.plants, len(self.root)
        if not (multipliers >= 0).all():
            raise np.linalg.LinAlgError("a multiplier is negative")
        form = np.tensordot(multipliers, plants.forms, 1)
        middle = len(form)
        rows = np.diag(np.concatenate([np.zeros(n), (-np.diag(form)[n:]) ** -0.5]))
        rows[:n, :n] = self.root
        channel = self.root @ E
        output = outputs @ self.signals
        model = np.vstack([plants.centre, plants.whitener])

        test = np.zeros((middle + n, middle + n))
        test[:middle, :middle] = -rows @ form @ rows.T
        test[:n, :n] += np.eye(n) - channel @ channel.T
        test[middle:, :middle] = (rows @ (model @ self.signals)).T
        test[middle:, middle:] = decay * np.eye(n) - output.T @ output

        # Cancellation in the products above may hide errors of this size.
        terms = np.vstack([np.abs(rows) @ np.abs(model), np.abs(outputs)]) @ self.magnitudes
        allowance = self.unit_error * (self.condition + np.linalg.norm(terms) + len(test))
        if not np.isfinite(np.linalg.cholesky(test - allowance * np.eye(len(test)))).all():
            raise np.linalg.LinAlgError("not finite")
