"""What the named controller returns at each step."""

from __future__ import annotations

from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.controllers.step import Status


class NamedStep(NamedTuple):
    """The inputs ``u`` to apply, in the user's units and in the order of the problem's inputs.

    Attributes
    ----------
    inputs
        The same by name.
    target
        Where each signal is to come to rest.
    reachable
        Whether that is the set-point. If not, ``reason`` says what is aimed at instead.
    centre
        The point, on its way to the target, about which this step's certificate is laid.
    K, P, gamma, energy
        As in `Step`, for signals in standard deviations, measured from the centre.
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
        return self.status is not Status.UNCERTIFIED
