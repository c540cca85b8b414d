"""How much solving one step may do."""

from __future__ import annotations

from numbers import Integral
from typing import NamedTuple

from hinfmpc import arrays
from hinfmpc.errors import DataError


class Deadline(NamedTuple):
    """Seconds from the start of a step, and solver iterations in it. None sets no bound."""

    seconds: float | None = None
    iterations: int | None = None

    @classmethod
    def of(cls, seconds: float | None, iterations: int | None) -> Deadline:
        whole = isinstance(iterations, Integral) and not isinstance(iterations, bool)
        if iterations is not None and not (whole and 0 <= iterations <= 10**9):
            raise DataError(f"max_iterations must be a whole number from 0, not {iterations!r}")
        return cls(
            None if seconds is None else arrays.nonnegative("deadline", seconds),
            None if iterations is None else int(iterations),
        )
