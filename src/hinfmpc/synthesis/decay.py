"""Choose, offline, the rate at which the storage must decay against persistent disturbances."""

import functools
from collections.abc import Callable
from dataclasses import replace

from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.admissible_start import largest_stretch
from hinfmpc.synthesis.attempt import Synthesis

NOTCHES = range(1, 70)  # 1 - decay halves every four notches
FIRST_NOTCH = 12
PLENTY = 100.0
NEARLY_ALL = 0.9


def with_decay(
    task: Task, situation: Situation, conditioning: Conditioning, solver: str, roomy: bool
) -> Task:
    """The task with the rate of lowest gamma; if ``roomy``, among those that leave most room.

    A controller wants room, as its rate must also serve in situations still to come.
    """

    def at(notch: int) -> Task:
        return replace(task, decay=1 - 2 ** (-notch / 4))

    @functools.cache
    def room(notch: int) -> float:
        stretch = largest_stretch(at(notch), situation, conditioning.scaling, solver, False)
        return min(stretch.fraction, PLENTY) if stretch else 0.0

    # A rate that is too fast for the set has no solution, so look among the slower ones.
    first = next((k for k in range(FIRST_NOTCH, NOTCHES.stop, 8) if room(k) > 1e-6), FIRST_NOTCH)
    roomiest = _climb(room, first)
    if room(roomiest) <= 1:
        return at(roomiest)

    @functools.cache
    def performance(notch: int) -> float:
        if roomy and room(notch) < NEARLY_ALL * room(roomiest):
            return 0.0
        return 1 / Synthesis(at(notch), conditioning, solver).attempt(situation).gamma

    return at(_climb(performance, roomiest))


def _climb(merit: Callable[[int], float], notch: int) -> int:
    for jump in (4, -4, 2, -2, 1, -1):
        while notch + jump in NOTCHES and merit(notch + jump) > 1.0005 * merit(notch):
            notch += jump
    return notch
