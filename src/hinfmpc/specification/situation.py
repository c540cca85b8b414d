"""The part of the design problem that changes from step to step."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.arrays import Array


class Situation(NamedTuple):
    """A state, the disturbances still to come, and the room to each limit.

    ``ceiling`` is the most that the dissipation inequality allows for ``x^T P x``. By the paper's
    (27), that is ``x^T P_(t-1) x + Delta_t``.
    """

    x: Array
    energy: float
    persistent: float
    y_max: Array
    ceiling: float = math.inf

    def scaled(self, factor: float) -> Situation:
        """The state and the disturbances at ``factor`` times their amplitude."""
        return Situation(
            factor * self.x, factor**2 * self.energy, factor * self.persistent, self.y_max
        )
