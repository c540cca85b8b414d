"""Cut samples into unbroken runs, and report each cut."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Flags
from hinfmpc.errors import DataError
from hinfmpc.logs.table import Floats, Table
from hinfmpc.logs.timebase import Timebase

_REPORTED = 5  # cuts of one kind that get a note of their own


def cut(
    table: Table, indices: Sequence[int], values: Floats, time: Timebase | None, notes: list[str]
) -> tuple[Floats, ...]:
    """Return the runs of two samples or more between missing values and breaks in time."""
    missing = ~np.isfinite(values)
    for index, empty in zip(indices, missing.T, strict=True):
        if empty.all():
            raise DataError(f"{table.name}: column {table.columns[index].name!r} has no numbers.")
    rows = np.arange(len(values))
    starts = _marked_starts(table, indices, time, notes)
    if time:
        indices = [*indices, time.index]
        missing = np.column_stack([missing, ~np.isfinite(time.seconds)])
        notes += _time_notes(table, replace(time, breaks=time.breaks[~starts[time.breaks]]))
        starts[time.breaks] = True
    void = np.asarray(missing.all(axis=1))
    rows = rows[: len(void) - void[::-1].argmin()]
    if time and not time.rounded:
        # Exact stamps show by themselves whether an empty row stands for a lost sample.
        rows = rows[~void[rows]]
    bad = np.asarray(missing[rows].any(axis=1))
    for first, last in _stretches(bad)[:_REPORTED]:
        place = table.place(rows[first], indices[missing[rows[first]].argmax()])
        extent = f"all up to {table.row_label(rows[last])} is" if last > first else "the row is"
        split = " and the log is split there" if first > 0 and last < len(rows) - 1 else ""
        notes.append(f"{place}: a value is missing or not finite, so {extent} left out{split}.")
    notes += _further_cuts(table, len(_stretches(bad)), "missing values")

    opens = (starts[rows] | np.concatenate([[True], bad[:-1]]))[~bad]
    rows = rows[~bad]
    edges = np.append(np.flatnonzero(opens), len(rows))
    sizes = np.diff(edges)
    if not (sizes > 1).any():
        raise DataError(
            " ".join([f"{table.name} has no two complete samples in a row.", *notes[-2:]])
        )
    if (alone := edges[:-1][sizes == 1]).size:
        notes.append(
            f"{table.name}: {alone.size} of the samples had no neighbour and went unused, "
            f"the first at {table.row_label(rows[alone[0]])}."
        )
    kept = values if len(rows) == len(values) else values[rows]
    return tuple(kept[edges[k] : edges[k + 1]] for k in np.flatnonzero(sizes > 1))


def _marked_starts(
    table: Table, indices: Sequence[int], time: Timebase | None, notes: list[str]
) -> Flags:
    """Flag the rows that the format itself sets apart from the row before."""
    columns = [table.columns[index] for index in indices]
    starts = np.zeros(columns[0].length, dtype=bool)
    if experiments := {row for column in columns for row in column.starts}:
        starts[list(experiments)] = True
        notes.append(f"{table.name} holds {len(experiments) + 1} experiments, kept apart.")
    if time is None or time.rounded:  # exact stamps show by themselves whether a sample is lost
        skips = sorted({row for column in columns for row in column.skips} - experiments)
        starts[skips] = True
        notes += [
            f"{table.name}, {table.row_label(row)}: {table.SKIP} comes before this row and no "
            "exact time shows that nothing is lost, so the log is split there."
            for row in skips[:_REPORTED]
        ]
        notes += _further_cuts(table, len(skips), "such breaks")
    return starts


def _stretches(flags: Flags) -> list[list[int]]:
    """The first and last position of each stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list((edges.reshape(-1, 2) - [0, 1]).tolist())


def _time_notes(table: Table, time: Timebase) -> list[str]:
    notes = []
    for row, step in time.first_breaks(_REPORTED):
        if step < 0:
            what = f"time runs backwards by {-step:.6g} s"
        elif time.rounded and step == 0:
            what = "this stamp has too few or too many samples"
        else:
            kind = "a gap" if step > time.sample_time else "a step"
            what = f"time has {kind} of {step:.6g} s where {time.sample_time:.6g} s is usual"
        notes.append(f"{table.place(row, time.index)}: {what}, so the log is split there.")
    return notes + _further_cuts(table, len(time.breaks), "breaks in time")


def _further_cuts(table: Table, count: int, cause: str) -> list[str]:
    more = count - _REPORTED
    return [f"{table.name}: {cause} cut the log in {more} more places."] if more > 0 else []
