"""The one closed loop, which every simulation and stress run goes through."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.protocol import Move

Disturber = Callable[[int, Array, Move], Array]
"""From the step, the state and the controller's move, to the disturbance."""


class Sample(NamedTuple):
    """One step of a run. ``seconds`` is the time that the controller took."""

    x: Array
    readings: Array
    move: Move
    w: Array
    x_next: Array
    seconds: float

    @property
    def signals(self) -> Array:
        """The readings and then the inputs, in the user's units."""
        return np.concatenate((self.readings, self.move.step.u))


def closed_loop(
    x: Array,
    steps: int,
    control: Callable[[int, Array, Array], Move],
    disturb: Disturber,
    advance: Callable[[int, Array, Array, Array], Array],
    read: Callable[[Array], Array] = lambda x: x,
) -> Iterator[Sample]:
    """Run from ``x``. The caller may stop early.

    At step ``t``: ``y = read(x)``, ``move = control(t, x, y)``, ``w = disturb(t, x, move)`` and
    ``x+ = advance(t, x, u, w)``. A plant that keeps its state to itself has an empty ``x``.
    """
    for t in range(steps):
        readings = read(x)
        began = time.perf_counter()
        move = control(t, x, readings)
        seconds = time.perf_counter() - began
        w = disturb(t, x, move)
        x_next = advance(t, x, move.step.u.copy(), w)  # a copy, so that a plant may work in place
        yield Sample(x, readings, move, w, x_next, seconds)
        x = x_next
