"""What the controller returns at each step."""

from __future__ import annotations

import enum
from typing import NamedTuple

from hinfmpc.arrays import Array

NO_READING = "a missing reading was replaced by a prediction"


class Status(enum.StrEnum):
    """How a step was decided, best first. All but the last are certified."""

    SOLVED = "solved"  # the design is optimal for this step
    HELD = "held"  # the design at hand still serves: a solve was not finished, or not worth it
    RESTARTED = "restarted"  # the limits are certified; inequality (41) counts anew from here
    UNCERTIFIED = "uncertified"  # best effort, within the input limits


class Step(NamedTuple):
    """The input ``u`` to apply, and the design behind it.

    Attributes
    ----------
    energy
        The bound on the disturbance energy still to come that this step assumed.
    reason
        What went wrong, if anything.
    iterations
        The solver's iterations; 0 if no solve was needed.
    """

    u: Array
    K: Array
    P: Array
    gamma: float
    r: float
    status: Status
    energy: float
    reason: str
    iterations: int

    @property
    def certified(self) -> bool:
        return self.status is not Status.UNCERTIFIED
