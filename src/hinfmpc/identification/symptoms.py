"""Signs in a log that the user should hear of: clipping, and sampling faster than the plant."""

from collections.abc import Sequence

import numpy as np

from hinfmpc.arrays import Array, Indices
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.lagged import inner_rows

FACTORS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
FEWEST_STEPS = 100  # that a coarser log must keep
SMALL_MOVE = 0.2  # standard deviations a step: a sine that has some 30 samples a period
OVERSAMPLED = 5
_MOST_SAMPLES = 20_000


def coarser_factors(log: ScaledLog) -> list[int]:
    """The numbers of rows to a step that leave enough steps for a model."""
    lengths = np.array(log.lengths)
    return [k for k in FACTORS if np.maximum((lengths - 1) // k - 2, 0).sum() >= FEWEST_STEPS]


def oversampling(log: ScaledLog, outputs: int) -> int:
    """The most rows to a step over which every output still moves little, sensor noise apart."""

    def squared_move(rows: int) -> Array:
        times = inner_rows(log.lengths, 0, rows)
        times = times[:: len(times) // _MOST_SAMPLES + 1]
        moves = log.table[times + rows, :outputs] - log.table[times, :outputs]
        mean: Array = np.mean(moves**2, axis=0)
        return mean

    floor, factor = np.minimum(squared_move(1), SMALL_MOVE**2), 1
    for rows in coarser_factors(log):
        if (squared_move(rows) - floor).max() > SMALL_MOVE**2:
            break
        factor = rows
    return factor


def longest_repeats(log: ScaledLog, outputs: int) -> Array:
    """For each output, the most equal samples in a row within a run."""
    ends = np.cumsum(log.lengths) - 1
    longest = np.empty(outputs)
    for index, column in enumerate(log.table.T[:outputs]):
        last = np.append(column[1:] != column[:-1], True)
        last[ends] = True
        longest[index] = np.diff(np.flatnonzero(last), prepend=-1).max()
    return longest


def clipped_samples(counts: Indices, share: float, ratio: float, levels: int, strict: bool) -> int:
    """The samples on a signal's extreme level if they pile up there, and otherwise 0.

    A clipped signal piles up on its extreme; a quantised one is as often on the next levels.
    ``counts`` are those of each level, from the extreme inward. The first must reach, or if
    ``strict`` exceed, a ``share`` of all and ``ratio`` times each of the next ``levels``.
    """
    if len(counts) <= levels:
        return 0
    needed = max(5, share * counts.sum(), ratio * counts[1 : levels + 1].max())
    return int(counts[0]) if (counts[0] > needed if strict else counts[0] >= needed) else 0


def clipping_notes(log: ScaledLog, outputs: int) -> list[str]:
    notes = []
    for index, column in enumerate(log.table.T[:outputs]):
        levels, counts = np.unique(column, return_counts=True)
        for inward, side in ((-1, "highest"), (1, "lowest")):
            if clipped := clipped_samples(counts[::inward], 0.01, ratio=5, levels=1, strict=False):
                level = log.offset[index] + log.scale[index] * levels[::inward][0]
                notes.append(
                    f"Warning: {log.names[index]} sits at its {side} value, {level:.6g}, in "
                    f"{clipped / len(column):.0%} of the samples. If it is clipped there, a "
                    "linear model does not hold: log again with a smaller input."
                )
    return notes


def outlier_notes(errors: Array, names: Sequence[str], depth: int) -> list[str]:
    """Warn of outputs whose largest residual is far beyond the bulk, and dominates the fit."""
    notes = []
    for name, column in zip(names, np.abs(errors.T), strict=False):
        worst, bulk = column.max(), np.quantile(column, 0.9)
        if worst > 15 * bulk and worst**2 > 0.1 * column @ column:
            notes.append(
                f"Warning: {name} has an outlier near sample {column.argmax() + depth + 1}, which "
                "distorts the fit. `hinfmpc inspect` gives its row; empty that cell."
            )
    return notes
