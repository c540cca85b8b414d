"""The signals of the logs in one table, each measured in its standard deviation."""

from dataclasses import dataclass, replace

import numpy as np

from hinfmpc.arrays import LARGEST, Array
from hinfmpc.errors import DataError, NotExcited
from hinfmpc.identification.experiments import Experiments

_STEP = (
    ". If it was stepped as the log starts, give the rest before the step as the operating point: "
    "[operating_point] in a problem file, with a value for each output and input"
)


@dataclass(frozen=True, eq=False)
class ScaledLog:
    """Runs of ``lengths`` rows laid end to end, as ``(signal - offset) / scale``.

    If ``has_constant``, the last column is all ones.
    """

    table: Array
    lengths: tuple[int, ...]
    names: tuple[str, ...]
    offset: Array
    scale: Array
    has_constant: bool


def scaled_log(experiments: Experiments, equilibrium: dict[int, float]) -> ScaledLog:
    """The mean of a log is no equilibrium, so unless one is given a constant is fitted too."""
    count, lengths = len(experiments.names), tuple(len(run) for run in experiments.runs)
    table = np.ones((sum(lengths), count + (not equilibrium)), order="F")
    np.concatenate(experiments.runs, out=table[:, :count])
    offset, scale = np.empty(count), np.empty(count)
    for index, (name, column) in enumerate(zip(experiments.names, table.T, strict=False)):
        if np.abs(column).max() > LARGEST:
            raise DataError(f"{name} has values above {LARGEST:g}; rescale or remove them")
        offset[index], scale[index] = equilibrium.get(index, column.mean()), column.std()
        is_input = 0 <= index - experiments.outputs < experiments.inputs
        if is_input and np.ptp(column) == 0 and column[0] != equilibrium.get(index, column[0]):
            scale[index] = abs(column[0] - offset[index])  # a step, made as the log starts
        elif np.ptp(column) == 0 or scale[index] == 0:
            raise NotExcited(
                f"{name} never varies in the log. Leave it out, or log again while it moves; "
                "`hinfmpc excite` writes a test signal"
                + (_STEP if is_input and not equilibrium else ""),
                cause="excitation",
            )
        column -= offset[index]
        column /= scale[index]
    names = (*experiments.names, "a constant")[: table.shape[1]]
    return ScaledLog(table, lengths, names, offset, scale, not equilibrium)


def with_constant(log: ScaledLog) -> ScaledLog:
    if log.has_constant:
        return log
    table = np.column_stack([log.table, np.ones(len(log.table))])
    return replace(log, table=table, names=(*log.names, "a constant"), has_constant=True)


def excerpt(log: ScaledLog, rows: int, pieces: int, inputs: slice) -> ScaledLog:
    """About ``rows`` rows, from the parts in which the inputs vary most.

    A long run is cut into about ``pieces`` parts of the excerpt.
    """
    if len(log.table) <= rows:
        return log
    parts = [
        part
        for run in np.split(log.table, np.cumsum(log.lengths)[:-1])
        for part in np.array_split(run, max(len(run) * pieces // rows, 1))
    ]
    # Short parts lose most of their rows to the lags, so length counts too.
    worth = [
        np.log(part[:, inputs].var(axis=0) + 1e-6).mean() + np.log(len(part)) for part in parts
    ]
    ranked = np.argsort(worth)[::-1]
    count = np.searchsorted(np.cumsum([len(parts[i]) for i in ranked]), rows) + 1
    kept = [parts[index] for index in np.sort(ranked[:count])]
    return replace(log, table=np.vstack(kept), lengths=tuple(map(len, kept)))
