"""The gain of one linear plant over frequency."""

import math

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array

ANGLES = np.unique([0.0, *np.geomspace(1e-4, math.pi, 120), *np.linspace(0.0, math.pi, 160)])
Response = NDArray[np.complex128]
"""A matrix for each of `ANGLES`, which are in radians a sample."""


def frequency_response(A: Array, E: Array, C: Array, angles: Array) -> NDArray[np.complex128]:
    """``C (zI - A)^-1 E`` at each angle, in radians a sample."""
    resolvents = np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A
    return np.asarray(C @ np.linalg.solve(resolvents, E[None]), dtype=np.complex128)


def frequency_gain(A: Array, E: Array, C: Array, angles: Array) -> Array:
    """The largest singular value of the response at each angle."""
    gains: Array = np.linalg.norm(frequency_response(A, E, C, angles), 2, axis=(1, 2))
    return gains


def peak_gain(A: Array, E: Array, C: Array) -> float:
    """The H-infinity norm by a refined sweep, for reports; infinite if ``A`` is not stable."""
    poles = np.linalg.eigvals(A)
    if np.abs(poles).max() >= 1:
        return math.inf
    angles = np.unique([0.0, *np.geomspace(1e-5, math.pi, 200), *np.abs(np.angle(poles))])
    for _ in range(4):
        gains = frequency_gain(A, E, C, angles)
        top = int(gains.argmax())
        around = np.linspace(angles[max(top - 1, 0)], angles[min(top + 1, len(angles) - 1)], 20)
        angles = np.unique([*around, angles[top]])
    return float(gains.max())
