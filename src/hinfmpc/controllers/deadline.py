"""How much solving one step may do."""

from __future__ import annotations

from typing import NamedTuple

from hinfmpc import arrays


class Deadline(NamedTuple):
    """Seconds from the start of a step, and solver iterations in it. None sets no bound."""

    seconds: float | None = None
    iterations: int | None = None

    @classmethod
    def of(cls, seconds: float | None, iterations: int | None) -> Deadline:
        return cls(
            None if seconds is None else arrays.nonnegative("deadline", seconds),
            None if iterations is None else arrays.whole("max_iterations", iterations, 0, 10**9),
        )
