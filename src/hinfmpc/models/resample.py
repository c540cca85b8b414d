"""An unbroken run at a longer sample time."""

import numpy as np

from hinfmpc.arrays import Array

JITTER = 0.02  # sample times that differ by less than this share count as the same


def snapped(ratio: float) -> float:
    """The nearest whole number if jitter can explain the difference, or else the ratio itself."""
    whole = float(np.round(ratio))
    return whole if abs(ratio - whole) <= JITTER * whole else ratio


def resample(run: Array, outputs: int, ratio: float) -> Array:
    """One row for every ``ratio`` rows, where ``ratio`` is at least 1.

    The first ``outputs`` columns are sampled, on a straight line between two rows if need be. The
    others are held from each row to the next, and are averaged over the interval that starts at
    the new sample. The last row's interval is cut short by the end of the run.
    """
    if ratio == 1:
        return run
    rows = len(run)
    instants = ratio * np.arange(int((rows - 1) / ratio + 1e-9) + 1)
    edges = np.append(instants, min(instants[-1] + ratio, rows))
    grid = np.arange(rows + 1.0)
    result = np.empty((len(instants), run.shape[1]))
    for index, column in enumerate(run.T):
        if index < outputs:
            result[:, index] = np.interp(instants, grid[:-1], column)
        else:
            # Measured from its first value, a constant signal stays exactly constant.
            area = np.concatenate([[0.0], np.cumsum(column - column[0])])
            result[:, index] = column[0] + np.diff(np.interp(edges, grid, area)) / np.diff(edges)
    return result
