"""Fit a test signal into an input's limits, on a decimal grid that writing cannot disturb."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.errors import DataError

DIGITS = 4  # below the first digit of the range, or of the rate limit
MOST_TICKS = 10**14  # so that 15 digits write each value exactly
EXACT_POWERS = 22  # of ten, in a float


@dataclass(frozen=True)
class InputRange:
    """Limits, and the largest change in a sample, in ticks of ``10**-decimals``, rounded inward."""

    low: int
    high: int
    step: int
    decimals: int
    rate: float

    @classmethod
    def of(cls, name: str, limits: object, rate: float | None) -> InputRange:
        try:
            low, high = np.asarray(limits, dtype=float).tolist()
            finite = math.isfinite(high - low)
        except (TypeError, ValueError):
            raise DataError(f"the limits of {name!r} must be (low, high), not {limits!r}") from None
        if not (finite and low < high):
            raise DataError(
                f"{name!r} needs a finite lower limit below a finite upper one, "
                f"but has {low:g} to {high:g}"
            )
        if rate is None or rate == math.inf:
            rate = math.inf
        else:
            rate = arrays.positive(f"the rate limit of {name!r}", rate)
        decimals = DIGITS - math.floor(math.log10(min(high - low, rate)))
        per_unit = Fraction(10) ** decimals
        first = math.ceil(Fraction(repr(low)) * per_unit)
        last = math.floor(Fraction(repr(high)) * per_unit)
        if abs(decimals) > EXACT_POWERS or max(-first, last) > MOST_TICKS:
            raise DataError(
                f"the range or the rate limit of {name!r} is too extreme to write with 15 digits; "
                "use another unit or origin"
            )
        step = last - first
        if rate < math.inf:
            step = min(step, math.floor(Fraction(repr(rate)) * per_unit))
        return cls(first, last, step, decimals, rate)

    @property
    def crossing(self) -> int:
        """The samples that it takes to go from one limit to the other."""
        return math.ceil((self.high - self.low) / self.step)

    def switched(self, signs: Array) -> Array:
        """Head for the limit that each sign names, as fast as is allowed."""
        targets = np.where(signs > 0, self.high, self.low)
        values = self._values(self._ramps(targets.tolist(), self.step))
        if np.abs(np.diff(values)).max() > self.rate:  # as floats, 0.4 - 0.1 is above 0.3
            values = self._values(self._ramps(targets.tolist(), self.step - 1))
        return values

    def scaled(self, wave: Array) -> Array:
        """The largest copy of a periodic wave that fits, so that its spectrum is kept."""
        amplitude = (self.high - self.low) / 2
        if self.rate < math.inf:
            steepest = float(np.abs(wave - np.roll(wave, 1)).max())
            amplitude = min(amplitude, (self.step - 2) / steepest)  # rounding adds up to a tick
        ticks = np.rint((self.low + self.high) / 2 + amplitude * wave)
        return self._values(np.clip(ticks, self.low, self.high))

    def _ramps(self, targets: list[int], step: int) -> Array:
        if step >= self.high - self.low:
            return np.array(targets, dtype=float)
        ticks = [(self.low + self.high) // 2]
        for target in targets[1:]:
            ticks.append(min(max(target, ticks[-1] - step), ticks[-1] + step))
        return np.array(ticks, dtype=float)

    def _values(self, ticks: Array) -> Array:
        power = float(10 ** abs(self.decimals))
        return (ticks / power if self.decimals > 0 else ticks * power) + 0.0
