"""Coordinates in which a solution is near ``Q = I``, whatever the user's units."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec

GUESS_WEIGHT = 1e-2  # keeps the guess regular where the outputs see few of the signals
MAX_CHANGE = 1e6  # how far one solve, which may have failed, can move the coordinates


@dataclass(frozen=True, eq=False)
class Scaling:
    """``x = states @ x~``, ``u = inputs * u~``, and the sizes of the scalar unknowns.

    ``gain`` is a guess of ``K``.
    """

    states: Array
    inputs: Array
    gain: Array
    eta: float
    alpha: float

    @classmethod
    def around(cls, plants: PlantSet, spec: Spec, states: Array, gain: Array) -> Scaling:
        """The scaling for a guess ``Q = states @ states.T`` and ``K = gain``."""
        n = plants.n_states
        alpha = 1.0
        if len(plants.whitener):
            # The multiplier lies between these two bounds; take their geometric mean.
            lowest = _norm(plants.whitener @ np.vstack([states, gain @ states])) ** 2
            highest = _norm(np.linalg.solve(states, plants.spread_factor)) ** -2
            alpha = float(np.sqrt(lowest * highest))
        effects = [np.linalg.solve(states, plants.B), spec.D1, plants.whitener[:, n:] / alpha**0.5]
        effect = np.linalg.norm(np.vstack(effects), axis=0)
        inputs = np.where(effect > 0, 1 / np.where(effect > 0, effect, 1), plants.scale[n:])
        return cls(states, inputs, gain, _norm(np.linalg.solve(states, plants.E)) ** -2, alpha)

    @classmethod
    def guess(cls, plants: PlantSet, spec: Spec) -> Scaling:
        """Start from a linear-quadratic regulator for the best-fitting plant."""
        from scipy.linalg import solve_discrete_are

        n, scale = plants.n_states, plants.scale
        plant = plants.centre * scale / scale[:n, None]
        A, B = plant[:, :n], plant[:, n:]
        size = _norm(spec.performance * scale)
        outputs = spec.performance * scale / size
        cost = outputs.T @ outputs + GUESS_WEIGHT * np.eye(len(scale))
        try:
            with warnings.catch_warnings(action="ignore"):
                P = solve_discrete_are(A, B, cost[:n, :n], cost[n:, n:], s=cost[:n, n:])
            gain = -np.linalg.solve(cost[n:, n:] + B.T @ P @ B, B.T @ P @ A + cost[n:, :n])
            root = np.linalg.inv(np.linalg.cholesky(P)).T
        except (np.linalg.LinAlgError, ValueError):
            gain, root = np.zeros(B.T.shape), np.eye(n)
        states = scale[:n, None] * root / size
        return cls.around(plants, spec, states, scale[n:, None] * gain / scale[:n])

    def recentred(self, plants: PlantSet, spec: Spec, matrix: Array) -> Scaling:
        """Coordinates around a solver's last point ``[Q; Y]``."""
        n = plants.n_states
        if not np.isfinite(matrix).all():
            return self
        values, vectors = np.linalg.eigh(matrix[:n])
        values = np.clip(values, 1 / MAX_CHANGE, MAX_CHANGE)
        states = self.states @ (vectors * np.sqrt(values))
        scaled_gain = matrix[n:] @ (vectors / values) @ vectors.T
        gain = np.linalg.solve(self.states.T, scaled_gain.T).T * self.inputs[:, None]
        return Scaling.around(plants, spec, states, gain)

    def resized(self, plants: PlantSet, spec: Spec, factor: float) -> Scaling:
        return Scaling.around(plants, spec, factor * self.states, self.gain)

    def reach(self, rows: Array) -> Array:
        """How far each row of ``[C D]`` swings on the guessed ellipsoid ``x^T Q^-1 x <= 1``."""
        swing: Array = np.linalg.norm(
            rows @ np.vstack([self.states, self.gain @ self.states]), axis=1
        )
        return swing

    @property
    def signals(self) -> Array:
        """The map from ``(x~, u~)`` to ``(x, u)``."""
        n = len(self.states)
        both = np.diag(np.concatenate([np.zeros(n), self.inputs]))
        both[:n, :n] = self.states
        return both


def _norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, 2))
