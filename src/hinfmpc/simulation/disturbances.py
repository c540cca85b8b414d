"""Disturbances of a given energy (the sum of all squared entries), one sample a row."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, nonnegative, vector
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.errors import DataError
from hinfmpc.simulation.arguments import plant_matrices, whole_number


def random_disturbance(
    steps: int, channels: int, energy: float, rng: np.random.Generator | int | None = None
) -> Array:
    """White Gaussian noise, scaled to the given energy.

    Parameters
    ----------
    steps, channels
        The shape of the result. There is one channel for each column of ``plants.E``.
    energy
        The sum of the squares of all entries.
    rng
        A generator or a seed.
    """
    shape = whole_number("steps", steps), whole_number("channels", channels)
    return _with_energy(np.random.default_rng(rng).standard_normal(shape), energy)


def burst_disturbance(
    steps: int, direction: ArrayLike, energy: float, start: int = 0, length: int = 1
) -> Array:
    """A constant push along ``direction`` for ``length`` steps from ``start``, and zero elsewhere.

    Only the direction of ``direction`` counts; ``energy`` sets the size.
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
    design
        Supplies the gain, the limits and ``E``.
    plant
        The pair ``(A, B)``.
    limit
        The row of ``y_max``, from 0.
    steps
        The length of the run.
    x0, energy
        The start and the energy; by default those of the design.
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
