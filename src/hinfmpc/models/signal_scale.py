"""Typical sizes of a known model's signals, which change with its units as data would."""

import numpy as np

from hinfmpc.arrays import Array


def model_scale(A: Array, B: Array, E: Array) -> Array:
    """How far the disturbance moves each state, then the inputs that move the states as far."""
    damped = A / max(1.0, float(np.abs(np.linalg.eigvals(A)).max()))
    by_disturbance = _response_energy(damped, E).sum(axis=1)
    by_input = _response_energy(damped, B)
    reached = by_disturbance > 0
    effect = (by_input[reached] / by_disturbance[reached, None]).max(axis=0)
    inputs = 1 / np.where(effect > 0, effect, 1)
    states = by_disturbance + by_input @ inputs
    scale: Array = np.sqrt(np.concatenate([np.where(states > 0, states, 1), inputs]))
    return scale


def _response_energy(A: Array, columns: Array) -> Array:
    energy = np.zeros_like(columns)
    for _ in range(len(A) + 1):
        energy += columns**2
        columns = A @ columns
    return energy
