"""Disturbances of a given energy (the sum of all squared entries), one sample a row."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, nonnegative, vector
from hinfmpc.controllers.registry import Design
from hinfmpc.errors import DataError
from hinfmpc.simulation.arguments import plant_matrices, whole_number


def random_disturbance(
    steps: int, channels: int, energy: float, rng: np.random.Generator | int | None = None
) -> Array:
    """White Gaussian noise, scaled to the given energy.

    Parameters
    ----------
    steps, channels : int
        The shape of the result. There is one channel for each column of ``plants.E``.
    energy : float
        The sum of the squares of all entries, in the units of ``w`` squared.
    rng : Generator or int, optional
        A generator or a seed.

    Returns
    -------
    ndarray, shape (steps, channels)
        One sample a row.

    Raises
    ------
    DataError
        If a size is not a positive whole number, or the energy is negative.
    """
    shape = whole_number("steps", steps), whole_number("channels", channels)
    return _with_energy(np.random.default_rng(rng).standard_normal(shape), energy)


def burst_disturbance(
    steps: int, direction: ArrayLike, energy: float, start: int = 0, length: int = 1
) -> Array:
    """A constant push for some steps, and zero elsewhere.

    Parameters
    ----------
    steps : int
        The length of the result.
    direction : array_like, shape (channels,)
        The direction of the push. Its length does not count.
    energy : float
        The sum of the squares of all entries, in the units of ``w`` squared.
    start, length : int
        The first step of the push, from 0, and the number of steps that it lasts.

    Returns
    -------
    ndarray, shape (steps, channels)
        One sample a row.

    Raises
    ------
    DataError
        If the direction is zero, the energy is negative, or the push does not fit in
        ``steps``.
    """
    steps = whole_number("steps", steps)
    start = whole_number("start", start, 0, steps - 1)
    length = whole_number("length", length, 1, steps - start)
    push = vector("direction", direction)
    if not push.any():
        raise DataError("direction must not be zero")
    samples = np.zeros((steps, push.size))
    samples[start : start + length] = push
    return _with_energy(samples, energy)


def worst_case_disturbance(
    design: Design,
    plant: tuple[ArrayLike, ArrayLike],
    limit: int,
    steps: int,
    x0: ArrayLike | None = None,
    energy: float | None = None,
) -> Array:
    """The disturbance that drives one limited output highest, under a fixed gain.

    It is exact: no disturbance of this energy gives a higher peak within ``steps`` steps.

    Parameters
    ----------
    design : Design
        Supplies the gain, the limits and ``E``.
    plant : tuple
        The pair ``(A, B)``, of shapes (n, n) and (n, m).
    limit : int
        The row of ``y_max``, from 0.
    steps : int
        The length of the run.
    x0 : array_like, shape (n,), optional
        The start, in the units of the data; by default the design's.
    energy : float, optional
        The sum of ``|w|^2``; by default the design's.

    Returns
    -------
    ndarray, shape (steps, channels)
        One sample a row.

    Raises
    ------
    DataError
        If the design has no limits, an argument has the wrong shape or range, or the closed
        loop overflows.
    """
    plants, spec = design.plants, design.spec
    if not spec.y_max.size:
        raise DataError("the design has no limits, so there is no worst case against one")
    limit = whole_number("limit", limit, 0, spec.y_max.size - 1)
    steps = whole_number("steps", steps)
    A, B = plant_matrices(plant, plants.n_states, plants.n_inputs)
    start = vector("x0", design.x0 if x0 is None else x0, plants.n_states)
    energy = nonnegative("energy", design.energy if energy is None else energy)

    closed_loop = A + B @ design.K
    rows = np.empty((steps, plants.n_states))  # row t maps a state to the output t steps later
    rows[0] = spec.C2[limit] + spec.D2[limit] @ design.K
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(1, steps):
            rows[t] = rows[t - 1] @ closed_loop
        impulse = rows[:-1] @ plants.E
        # By Cauchy-Schwarz, the most that w adds at time t is |w| |impulse[:t]|.
        reach = np.sqrt(np.r_[0.0, np.cumsum((impulse**2).sum(axis=1))])
        peaks = rows @ start + math.sqrt(energy) * reach
    if not np.isfinite(peaks).all():
        raise DataError("the gain does not stabilise this plant, and its response overflows")
    worst_time = int(np.argmax(peaks))
    samples = np.zeros((steps, plants.E.shape[1]))
    samples[:worst_time] = impulse[:worst_time][::-1]
    # Zero when the peak comes before any disturbance can reach the output.
    return _with_energy(samples, energy) if samples.any() else samples


def _with_energy(samples: Array, energy: float) -> Array:
    unit: Array = samples / np.abs(samples).max()
    return unit * math.sqrt(nonnegative("energy", energy) / float((unit**2).sum()))
