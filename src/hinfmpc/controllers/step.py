"""What the controller returns at each step."""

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
    """The input to apply, and the design behind it.

    Parameters
    ----------
    u : ndarray, shape (m,)
        The input, in the units of the data.
    K : ndarray, shape (m, n)
        The gain.
    P : ndarray, shape (n, n)
        The Lyapunov matrix.
    gamma : float
        The bound on the gain from ``w`` to ``y1``.
    r : float
        The level of the invariant ellipsoid ``x^T P x <= r``.
    status : Status
        How the step was decided.
    energy : float
        The bound on the sum of ``|w|^2`` still to come that this step assumed.
    reason : str
        What went wrong, if anything.
    iterations : int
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
        """Whether the limits are guaranteed from this step on, while the premises hold."""
        return self.status is not Status.UNCERTIFIED
