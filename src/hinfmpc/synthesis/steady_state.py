"""The equilibrium nearest to a set-point that keeps its distance from the limits."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.synthesis.geometry import Geometry

ROOMY = 0.5, 0.25, 0.1
TIE_BREAK = 1e-5  # signals with no set-point stay as near the operating point as they can


class SteadyState:
    """``weights`` says how much each output's, or each signal's, set-point counts; 0 for none."""

    def __init__(self, geometry: Geometry, weights: Array) -> None:
        self.geometry = geometry
        drift = geometry.drift
        outputs, count = drift.shape
        self.costs = np.full(count, TIE_BREAK)
        self.costs[: len(weights)] = np.maximum(weights / (weights.max() or 1.0), TIE_BREAK)
        # These directions span the steady states. Along them the cost is a plain sum of squares.
        self.basis = basis = np.linalg.svd(drift)[2][outputs:].T
        for _ in range(2):  # the costs are far apart, so one pass loses digits
            basis = basis @ np.linalg.inv(np.linalg.qr(self.costs[:, None] * basis).R)
        self.directions = basis
        projection = self.directions @ (self.directions.T * self.costs**2)
        self.from_setpoint = projection[:, : len(weights)]
        self.from_load = (projection - np.eye(count)) @ np.linalg.pinv(drift)
        self.level_rows = np.flatnonzero(geometry.steady_rows.any(axis=1))
        self.slopes = geometry.steady_rows[self.level_rows] @ self.directions

    def nearest(self, setpoint: Array, load: Array, clearance: float) -> Array | None:
        """The centre that stays ``clearance`` times its span from each limit; None if none does."""
        geometry = self.geometry
        centre: Array = self.from_setpoint.dot(setpoint)
        centre += self.from_load.dot(geometry.constant + load)
        slack = (geometry.margins(centre) - clearance * geometry.spans)[self.level_rows]
        if (slack >= 0).all():
            return centre
        move = least_distance(self.slopes, slack)
        return None if move is None else centre + self.directions @ move

    def well_inside(self, setpoint: Array, load: Array | float = 0.0) -> Array | None:
        """Like `nearest`, and as far from the limits as they readily allow."""
        centres = (self.nearest(setpoint, load + 0 * setpoint, clearance) for clearance in ROOMY)
        return next((centre for centre in centres if centre is not None), None)


def least_distance(rows: Array, bounds: Array) -> Array | None:
    """The shortest ``v`` with ``rows @ v <= bounds``, by Lawson and Hanson's reduction to NNLS."""
    from scipy.optimize import nnls

    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)
    rows, bounds = rows / lengths[:, None], bounds / lengths
    unit = -bounds.min()
    system = -np.vstack([rows.T, np.minimum(bounds / unit, 1e12)])
    try:
        weights, residual = nnls(system, np.eye(len(system))[-1])
    except (RuntimeError, ValueError):
        return None
    if residual < 1e-9:
        return None
    # Solving again on the active rows keeps the digits that the reduction loses.
    active = weights > 0
    move: Array = np.linalg.lstsq(rows[active], bounds[active], rcond=None)[0]
    return move if (rows @ move - bounds <= 1e-9 * (unit + np.abs(move).max())).all() else None
