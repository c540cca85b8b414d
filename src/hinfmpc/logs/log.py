"""A log, and the signals selected from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.segments import cut
from hinfmpc.logs.spelling import resolve
from hinfmpc.logs.table import Floats, Table
from hinfmpc.logs.timebase import (
    NO_TIME,
    Timebase,
    find_timebase,
    read_timebase,
    stated_sample_time,
)


@dataclass(frozen=True, eq=False)
class Recording:
    """Signals selected from a log.

    Attributes
    ----------
    names
        The name of each column of the segments.
    groups
        For each spec, the names that it expanded to.
    segments
        Unbroken, evenly sampled runs of two samples or more, one sample a row, all finite.
    sample_time
        In seconds, or None if the log does not say.
    notes
        Sentences for the user on what was split, skipped or assumed.
    """

    names: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    segments: tuple[Floats, ...]
    sample_time: float | None
    notes: tuple[str, ...]


class Log:
    """A measured log, as `read_log` returns it.

    Parameters
    ----------
    table : Table
        The columns, as the reader of the file's format found them.

    Attributes
    ----------
    name
        The file, for messages.
    signals
        The name of each column or channel, in the order that their numbers follow.
    rows
        The number of samples; of the longest signal, where they differ.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.name = table.name
        self.signals = [column.name for column in table.columns]
        self.rows = max(column.length for column in table.columns)

    def __repr__(self) -> str:
        return f"<Log {self.name!r}: {self.rows} rows of {len(self.signals)} signals>"

    def select(self, specs: Sequence[str], time: str | None = None) -> Recording:
        """Read some signals, split wherever a sample is missing.

        Parameters
        ----------
        specs : sequence of str
            Each a column's name, a column's number from 1, a MAT variable or ``NAME:K``.
        time : str, optional
            The time column, given in the same way. By default, a column that is plainly time
            is used. ``"none"`` takes the rows as evenly spaced, whatever the log says.

        Returns
        -------
        Recording
            The runs, in the log's own units.

        Raises
        ------
        DataError
            If a signal is unknown, selected twice, of another length or not numeric, or if
            the time stamps have no steady rate.
        """
        table = self.table
        specs = [specs] if isinstance(specs, str) else specs
        groups = [resolve(table, str(spec)) for spec in specs]
        indices = [index for group in groups for index in group]
        if not indices:
            raise DataError(f"{self.name}: no signal is selected.")
        for position, index in enumerate(indices):
            if index in indices[:position]:
                raise DataError(f"{self.name}: {self.signals[index]!r} is selected twice.")
        table, indices, time = locate(table, indices, time)
        _check_lengths(table, indices)
        values = np.column_stack(table.numbers(indices))
        notes = list(table.notes)
        timebase = choose_timebase(table, time, indices, notes)
        sample_time = choose_sample_time(table, timebase, notes)
        segments = cut(table, indices, values, timebase, notes)
        return Recording(
            names=tuple(self.signals[index] for group in groups for index in group),
            groups=tuple(tuple(self.signals[index] for index in group) for group in groups),
            segments=segments,
            sample_time=sample_time,
            notes=tuple(notes),
        )


def locate(
    table: Table, indices: Sequence[int], time: str | None
) -> tuple[Table, list[int], str | None]:
    """The sheet that holds these columns, their indices in it, and the time's name there."""
    if time is not None and str(time).strip().isdigit():  # counts through all sheets
        sheet, (_, column) = table.part([indices[0], resolve(table, str(time))[0]])
        time = sheet.columns[column].name
    sheet, own = table.part(indices)
    return sheet.narrowed(own), own, time


def _check_lengths(table: Table, indices: Sequence[int]) -> None:
    first, *others = (table.columns[index] for index in indices)
    for other in others:
        if other.length != first.length:
            raise DataError(
                f"{table.name}: the signals differ in length: {first.name!r} has "
                f"{first.length} samples and {other.name!r} has {other.length}."
            )


def choose_timebase(
    table: Table, time: str | None, indices: list[int], notes: list[str]
) -> Timebase | None:
    if time is None:
        return find_timebase(table, indices, notes)
    if str(time).lower() == NO_TIME and all(column.name != time for column in table.columns):
        return None
    index, *others = resolve(table, str(time))
    if others:
        raise DataError(
            f"{table.name}: {time!r} has {len(others) + 1} channels. "
            f"Name one as the time, such as {table.columns[index].name!r}."
        )
    _check_lengths(table, [indices[0], index])
    return read_timebase(table, index)


def choose_sample_time(table: Table, timebase: Timebase | None, notes: list[str]) -> float | None:
    name, stated = stated_sample_time(table) or ("", None)
    if timebase is None:
        if stated:
            notes.append(f"{table.name}: {name!r} gives the sample time, {stated:.6g} s.")
        return stated
    notes += timebase.notes
    if stated and abs(stated / timebase.sample_time - 1) > 0.02:
        notes.append(
            f"{table.name}: {name!r} says {stated:.6g} s, but the sample time is taken "
            f"from the stamps, which say {timebase.sample_time:.6g} s."
        )
    return timebase.sample_time
