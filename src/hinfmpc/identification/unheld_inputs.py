"""Whether a resampled log speaks for a controller, which holds each input for a whole step.

An input that moves within the steps is averaged. What that leaves out acts as noise, which widens
the set as it should, unless it follows from the averages themselves. Then the fit takes it for the
plant's own response, and the set is narrow about the wrong plant.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hinfmpc.arrays import Array

NEIGHBOURS, MOST_STEPS = 3, 20_000  # the first is on each side
SMOOTH = 0.5  # jumps at random times stay below this
UNHELD = "moves smoothly within the steps"


def unheld_notes(run: Array, names: Sequence[str], rows: int) -> list[str]:
    """``run`` has a column for each of the inputs ``names``, at the log's own rate."""
    return [
        f"Warning: {name} {UNHELD}, so its average misleads the fit. A controller holds it for "
        "each step, and may then be unstable although it is certified. Keep the log's own sample "
        "time, or log again with inputs that are held for each step."
        for name, column in zip(names, run.T, strict=True)
        if smoothness(column, rows) > SMOOTH
    ]


def smoothness(column: Array, rows: int) -> float:
    """The share of the moves within steps of so many rows that the nearby steps' averages explain.

    It is 0 for an input that is held, and if there are too few steps to tell.
    """
    count, width = min(len(column) // rows, MOST_STEPS), 2 * NEIGHBOURS + 1
    if rows < 2 or count < 5 * width:
        return 0.0
    steps = column[: count * rows].reshape(count, rows)
    averages = steps.mean(axis=1)
    moves = (steps - averages[:, None])[NEIGHBOURS:-NEIGHBOURS]
    if (np.ptp(moves, axis=1) > 0).mean() < 0.5:  # a few jumps can be explained by chance
        return 0.0
    nearby = sliding_window_view(averages - averages.mean(), width)
    left = moves - nearby @ np.linalg.lstsq(nearby, moves)[0]
    return 1 - float(np.sum(left**2) / np.sum(moves**2))
