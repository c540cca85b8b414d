"""What a plan's certificate speaks of; see docs/theory/plan.md."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array


class TubeSystem(NamedTuple):
    """``x+ = dynamics @ d + spread @ q + channel @ w``, where ``|q| <= |excitation @ d|``.

    Rows are over ``d = (x, u, v)``, where ``v`` are known signals. ``sides @ d`` are the limited
    outputs. A plan is ``u = gain @ x + c``, for a sequence of offsets ``c``.
    """

    dynamics: Array
    spread: Array
    channel: Array
    excitation: Array
    sides: Array
    gain: Array

    def closed(self, rows: Array) -> Array:
        """Rows over ``d``, as rows over a change in ``x`` that the gain answers."""
        m, n = self.gain.shape
        closed: Array = rows[:, :n] + rows[:, n : n + m] @ self.gain
        return closed

    def steady(self) -> Array:
        """``(x, u)`` at rest, from a constant ``(c, v)``."""
        m, n = self.gain.shape
        x = np.linalg.solve(np.eye(n) - self.closed(self.dynamics), self.dynamics[:, n:])
        return np.vstack([x, self.gain @ x + np.eye(m, x.shape[1])])


class PlanClaim(NamedTuple):
    """From ``x``, the offsets keep ``low <= sides @ d <= high`` for all time.

    That is for every ``w`` that is within ``persistent`` at each step, plus gusts of ``energy``.
    ``offsets`` and ``known`` have a row for each step, and their last rows last for ever. The
    bounds may have such rows too.
    """

    system: TubeSystem
    x: Array
    offsets: Array
    known: Array
    low: Array
    high: Array
    persistent: float
    energy: float


class Tube(NamedTuple):
    """The tables with which a step checks ``steps`` steps of a plan of ``moves``, and its tail.

    Each has a row for each side. In ``per_persistent`` and ``per_gust``, which are the tube's
    widths for disturbances of size 1, the last column is the tail's. ``error[:, l]`` is the width
    that ``|excitation @ d| = 1`` causes ``l + 1`` steps later, and ``envelope[:, l]`` is the most
    from ``l`` on. ``tail_gain * |tail @ (x - x_rest)|`` bounds all that the last state still adds.
    ``per_change`` is like ``per_gust``, for unannounced changes in the known signals.
    """

    system: TubeSystem
    moves: int
    steps: int
    steady: Array
    tail: Array
    tail_gain: Array
    error_sum: Array
    per_persistent: Array
    per_gust: Array
    error: Array
    envelope: Array
    per_change: Array | None = None
