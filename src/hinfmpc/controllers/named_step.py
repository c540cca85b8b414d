"""What the named controller returns at each step."""

from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.controllers.step import Status


class NamedStep(NamedTuple):
    """The inputs to apply, and the design behind them.

    Parameters
    ----------
    u : ndarray, shape (m,)
        The inputs, in the user's units and in the order of the problem's inputs.
    inputs : dict
        The same by name.
    status : Status
        How the step was decided.
    reason : str
        What went wrong, if anything.
    target : dict
        The steady-state target of each signal, in the user's units.
    reachable : bool
        Whether that is the set-point. If not, ``reason`` says what the target is instead.
    centre : dict
        The centre of this step's invariant ellipsoid, on its way to the target.
    K, P, gamma, energy
        As in `Step`, for signals in standard deviations, measured from the centre.
    iterations : int
        The solver's iterations; 0 if no solve was needed.
    """

    u: Array
    inputs: dict[str, float]
    status: Status
    reason: str
    target: dict[str, float]
    reachable: bool
    centre: dict[str, float]
    K: Array
    P: Array
    gamma: float
    energy: float
    iterations: int

    @property
    def certified(self) -> bool:
        """Whether the limits are guaranteed from this step on, while the premises hold."""
        return self.status is not Status.UNCERTIFIED
