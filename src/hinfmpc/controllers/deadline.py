"""How much solving one step may do."""

from __future__ import annotations

import math
import time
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


class Effort:
    """What is left of one step's deadline, as it searches for plans."""

    def __init__(self, deadline: Deadline | None = None) -> None:
        seconds, iterations = deadline or Deadline()
        self.iterations, self._allowed = 0, math.inf if iterations is None else iterations
        self._expiry = math.inf if seconds is None else time.perf_counter() + seconds

    def left(self, offsets: int) -> tuple[int, float]:
        """The iterations and the seconds for one search with so many unknowns."""
        most = min(most_iterations(offsets), self._allowed - self.iterations)
        return int(max(most, 0)), max(self._expiry - time.perf_counter(), 0.0)


def most_iterations(offsets: int) -> int:
    """The bound on a search for a plan, which holds with no deadline too."""
    return 20 * offsets + 200
