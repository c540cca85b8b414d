"""What one transition proves about the disturbance that acted, which nobody measures."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.runtime import compiled
from hinfmpc.runtime.tables import Table, shaped

ROUNDING = 1e-13
RESOLUTION = 2e-7  # readings may have been single precision, or had an offset taken off


class Evidence(NamedTuple):
    """``|w| >= least``, which is infinite if no disturbance at all explains the transition.

    Up to ``rounding`` of it may come of rounding in the readings, whose largest sizes so far are
    ``peak``.
    """

    least: float
    rounding: float
    peak: Array


class Monitor:
    """Lower bounds on ``|w|`` that hold for every plant in the set.

    By the paper's (1a), ``E w = x+ - A x - B u`` for some ``(A, B)`` in its set (8).
    """

    def __init__(self, plants: PlantSet) -> None:
        n = plants.n_states
        to_unit = np.diag(1 / plants.scale[:n])
        channel = to_unit @ plants.E @ plants.shape
        norms = np.linalg.norm(channel, axis=0)
        rank = int(np.linalg.matrix_rank(channel / np.where(norms > 0, norms, 1)))
        inverse = np.linalg.inv(channel) if channel.shape == (n, rank) == (n, n) else None
        to_w = (np.linalg.pinv(channel) if inverse is None else inverse) @ to_unit
        spreads, axes = np.linalg.eigh(to_w @ plants.spread @ to_w.T)
        # No disturbance acts in these directions, so only the plant's own spread explains them.
        beside = np.linalg.svd(channel)[0][:, rank:].T @ to_unit
        prediction_error = np.hstack([-plants.centre, np.eye(n)])
        whitener = np.hstack([plants.whitener, np.zeros((len(plants.whitener), n))])
        self.map = np.vstack([np.vstack([axes.T @ to_w, beside]) @ prediction_error, whitener])
        self.magnitudes = np.abs(self.map)
        self.spreads: list[float] = (np.abs(spreads) + 1e-14 * np.abs(spreads).max()).tolist()
        self.beside_count = len(beside)
        self.beside_spread = math.sqrt(abs(np.trace(beside @ plants.spread @ beside.T)))
        self._compiled = compiled.loaded(self.table()) if compiled.AVAILABLE else None

    def table(self) -> Table:
        (rows, width), k = self.map.shape, len(self.spreads)
        ints = (width, k, self.beside_count, rows - k - self.beside_count)
        arrays = (shaped(self.map, rows, width), shaped(self.spreads, k))
        return Table("hm_monitor", ints, (self.beside_spread, ROUNDING, RESOLUTION), arrays)

    def weigh(self, x: Array, u: Array, x_next: Array, peak: Array | float) -> Evidence:
        """``peak`` is that of the last evidence, or 0."""
        transition = np.concatenate((x, u, x_next))
        peak = np.maximum(peak, np.abs(transition))
        if self._compiled is not None:
            return Evidence(*compiled.weigh(self._compiled, transition, peak), peak)
        return self.reference(transition, peak)

    def reference(self, transition: Array, peak: Array) -> Evidence:
        values = self.map.dot(transition).tolist()
        sizes = self.magnitudes.dot(peak).tolist()
        k = len(self.spreads)
        end = k + self.beside_count
        excitation = math.hypot(*values[end:]) + ROUNDING * sum(sizes[end:])
        unexplained = math.hypot(*values[k:end]) - self.beside_spread * excitation
        if unexplained > RESOLUTION * sum(sizes[k:end]):
            return Evidence(math.inf, 0.0, peak)
        size = sum(sizes[:k])
        distance = distance_to_ellipsoid(values[:k], self.spreads, excitation) - ROUNDING * size
        return Evidence(max(0.0, distance), RESOLUTION * size, peak)


def distance_to_ellipsoid(point: list[float], spreads: list[float], radius: float) -> float:
    """A lower bound on the distance to the ellipsoid with semi-axes ``radius * sqrt(spreads)``.

    The gap along any direction is such a bound, so the search for the best one can stop anywhere.
    """
    best = 0.0
    squares = [radius * radius * spread for spread in spreads]
    shift = math.hypot(*point) * math.sqrt(max(squares)) + 1e-300
    for _ in range(3):
        direction = [p * (shift / (shift + s)) for p, s in zip(point, squares, strict=True)]
        length = math.hypot(*direction)
        if length == 0:
            break
        along = support = 0.0
        for d, p, s in zip(direction, point, squares, strict=True):
            along += d / length * p
            support += (d / length) ** 2 * s
        gap = along - math.sqrt(support)
        best = max(best, gap)
        # At the nearest point, the shift is the distance times the support.
        shift = gap * math.sqrt(support) + 1e-300 if gap > 0 else shift / 10
    return best
