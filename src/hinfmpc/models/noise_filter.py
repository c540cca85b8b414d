"""The noise polynomial ``C(q)`` of an ARMAX model, and its inverse as a lattice filter.

Plain lags of a signal that has passed through ``1/C`` are nearly collinear when ``C`` is slow. The
lattice's taps span the same space and are orthogonal. Each is scaled to a steady-state gain of 1,
and for ``C = 1`` tap ``j`` is the plain lag ``j``. Polynomials are in powers of the delay ``1/q``.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hinfmpc.arrays import Array, frozen


def polynomial(reflection: Sequence[float]) -> Array:
    """The monic ``C``. It is stable exactly when each reflection coefficient is within 1."""
    c = [1.0]
    for k in reflection:
        c = [own + k * mirrored for own, mirrored in zip([*c, 0.0], [0.0, *c[::-1]], strict=True)]
    return np.array(c)


def reflection_coefficients(c: Array) -> tuple[float, ...]:
    """The inverse of `polynomial`, for a stable ``C``."""
    found: list[float] = []
    while len(c) > 1:
        found.insert(0, k := float(c[-1]))
        c = ((c - k * c[::-1]) / (1 - k * k))[:-1]
    return tuple(found)


@lru_cache(maxsize=64)  # a fit asks for the same ones for each signal
def tap_numerators(reflection: tuple[float, ...], count: int) -> Array:
    """Row ``j`` is the polynomial that, over ``C``, gives tap ``j``."""
    order, numerators = len(reflection), np.zeros((count, count))
    gains, c = _tap_gains(reflection, count), polynomial(())
    for j in range(count):
        numerators[j, j + 1 - len(c) : j + 1] = gains[j] * c[::-1]
        c = polynomial(reflection[: j + 1]) if j < order else c
    return frozen(numerators)


def tap_update(reflection: Sequence[float], count: int, stored: int) -> Array:
    """The first ``count`` taps, from the newest sample and ``stored`` taps of the step before."""
    order, gains = len(reflection), _tap_gains(reflection, max(count, stored))
    forward, *earlier = np.eye(1 + stored) / np.append(1.0, gains[:stored])[:, None]
    taps = earlier[order:]
    for k, last in zip(reflection[::-1], earlier[:order][::-1], strict=True):
        forward = forward - k * last
        taps.insert(0, k * forward + last)
    update: Array = gains[:count, None] * np.array([forward, *taps])[:count]
    return update


def _tap_gains(reflection: Sequence[float], count: int) -> Array:
    gains = np.ones(max(count, len(reflection)))
    gains[: len(reflection)] = np.cumprod(1 + np.array(reflection[::-1]))[::-1]
    return gains
