"""What the controller returns at each step."""

import enum
from typing import NamedTuple, Self

from hinfmpc.arrays import Array
from hinfmpc.controllers.planned_path import Plan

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
        The gain. A plan adds its offsets to ``K x``.
    P : ndarray, shape (n, n)
        The Lyapunov matrix.
    gamma : float
        The bound on the gain from ``w`` to ``y1``.
    r : float
        The level of the invariant ellipsoid ``x^T P x <= r``. A plan needs none, and gives inf.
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
    def plan(self) -> Plan | None:
        """The certified plan that ``u`` begins. It is None on a step without one."""
        return None

    @property
    def certified(self) -> bool:
        """Whether the limits are guaranteed from this step on, while the premises hold."""
        return self.status is not Status.UNCERTIFIED


class PlannedStep(Step):
    """A step with a plan. Programs unpack a step, so the plan is no item of the tuple."""

    _plan: Plan | None = None

    @property
    def plan(self) -> Plan | None:
        return self._plan

    def following(self, plan: Plan) -> Self:
        self._plan = plan
        return self
