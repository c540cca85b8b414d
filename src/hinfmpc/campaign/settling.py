"""The growth test: whether a loop that is left alone comes to rest."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.rig import Rig

SETTLED, SLOW, OSCILLATES, DIVERGES = "settled", "slow", "keeps oscillating", "diverges"
UNSTABLE = OSCILLATES, DIVERGES
MOST_WINDOWS = 48
STILL = 1e-9  # standard deviations; below this lies rounding
DIED_AWAY, BLOWN_UP = 0.01, 1000.0  # of the first swing
GROWING, SUSTAINED = 1.5, 0.9  # the last third of a run over the middle third


def window_for(depth: int) -> int:
    """Steps enough for a swing of a loop whose oldest sample has this age."""
    return max(50, 2 * depth)


def settle(rig: Rig, window: int, noise: float, died_away: float = DIED_AWAY) -> tuple[str, Array]:
    """Run until the verdict is clear, so that only a doubtful loop takes long.

    An oscillation that neither grows nor fades counts only if the outputs swing by more than
    ``noise``. Also returns ``(x, u)`` at each step.
    """
    swings: list[float] = []
    visited, first = [], len(rig.signals)
    for _ in range(MOST_WINDOWS):
        visited.append(rig.wait(window))
        if rig.stopped:
            return DIVERGES if rig.ran_away else SLOW, np.vstack(visited)
        swings.append(_swing(np.array(rig.signals[-window:])))
        if max(swings[-2:]) < STILL and len(swings) > 1:
            return SETTLED, np.vstack(visited)
        if len(swings) < 3:
            continue
        # A slow unstable mode may hide under a fast one, so the swing must still be falling.
        if swings[-3] > swings[-2] > swings[-1] and swings[-2] < died_away * max(swings):
            return SETTLED, np.vstack(visited)
        if swings[-1] > BLOWN_UP * max(*swings[:2], noise):
            return DIVERGES, np.vstack(visited)
    _, middle, last = np.array_split(np.array(rig.signals[first:]), 3)
    verdict = SLOW
    if _swing(last) > GROWING * max(_swing(middle), STILL) and _swing(last) > max(swings[:2]):
        verdict = DIVERGES
    elif _swing(last) > SUSTAINED * _swing(middle):
        outputs = last[:, rig.loop.outputs]
        turns_back = np.abs(np.diff(outputs, axis=0)).sum(axis=0).max() > 2 * _swing(outputs)
        verdict = OSCILLATES if turns_back and _swing(outputs) > noise else SLOW
    return verdict, np.vstack(visited)


def _swing(signals: Array) -> float:
    return float(np.ptp(signals, axis=0).max())
