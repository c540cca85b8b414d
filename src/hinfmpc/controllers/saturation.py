"""Bring an uncertified input within the limits that the input alone decides."""

import numpy as np

from hinfmpc.arrays import Array

SWEEPS = 20


def saturate(u: Array, rows: Array, bounds: Array, anchor: Array) -> Array:
    """An input near ``u`` with ``rows @ u <= bounds``, surely so where ``anchor`` obeys them."""
    for _ in range(SWEEPS):
        if (rows @ u <= bounds).all():
            return u
        for row, bound in zip(rows, bounds, strict=True):
            u = u - row * max(0.0, row @ u - bound) / (row @ row)
    # Projections converge slowly in a corner, and rounding can leave them just outside.
    broken = (rows @ u > bounds) & (rows @ anchor <= bounds)
    slack, travel = bounds - rows @ anchor, rows @ (u - anchor)
    share = np.min(np.maximum(slack[broken], 0) / np.maximum(travel[broken], 1e-300), initial=1.0)
    return anchor + share * (1 - 1e-12) * (u - anchor)
