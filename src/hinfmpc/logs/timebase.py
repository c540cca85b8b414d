"""Choose a log's time column, and tell the user what follows from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hinfmpc.arrays import Indices
from hinfmpc.errors import DataError
from hinfmpc.logs import units
from hinfmpc.logs.clock import parse_stamps
from hinfmpc.logs.table import Column, Floats, Table
from hinfmpc.logs.timing import analyse

NO_TIME = "none"
_OPT_OUT = f"To take the rows as evenly spaced and in order, give {NO_TIME!r} as the time."
_MIDNIGHT = re.compile(r"[ T]00?:00(:00(\.0+)?)?$")
_UNIX_TIME = (1e9, 4e9)  # the years 2001 to 2096
_SERIAL_DAYS = ((36_526, 73_051), (730_486, 767_011))  # this century in Excel and in MATLAB


class _Standstill(DataError):
    """The stamps change too seldom to say anything about time."""


@dataclass(frozen=True)
class Timebase:
    """A time column in seconds. ``breaks`` holds the rows that start a new run."""

    index: int
    seconds: Floats
    sample_time: float
    breaks: Indices
    rounded: bool
    notes: list[str]

    def first_breaks(self, count: int) -> list[tuple[int, float]]:
        """The row after each break, and the seconds since the last stamp before it."""
        known, rows = np.flatnonzero(np.isfinite(self.seconds)), self.breaks[:count]
        steps = self.seconds[rows] - self.seconds[known[np.searchsorted(known, rows) - 1]]
        return list(zip(rows.tolist(), steps.tolist(), strict=True))


def read_timebase(table: Table, index: int) -> Timebase:
    """Take this column as time, or say why it cannot be."""
    column = table.columns[index]
    stamps = table.stamps(index)
    rows = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[rows])
    if 2 * np.sum(steps < 0) > np.sum(steps > 0):
        raise DataError(
            f"{table.place(rows[np.argmax(steps < 0) + 1], index)}: time runs backwards here and "
            f"in much of the log. Sort the rows from oldest to newest. {_OPT_OUT}"
        )
    if np.sum(steps > 0) < min(2, max(1, len(steps))):
        raise _Standstill(f"{table.name}: the time in {column.name!r} hardly advances. {_OPT_OUT}")
    factor, assumption = _seconds_per_unit(column, stamps[rows[0]], np.median(steps[steps > 0]))
    seconds = (stamps - stamps[rows[0]]) * factor
    timing = analyse(seconds[rows])
    if timing.uneven_at is not None:
        raise DataError(
            f"{table.place(rows[timing.uneven_at], index)}: the log is not evenly sampled near "
            f"here. Resample it, or keep a part that has one rate. {_OPT_OUT}"
        )
    notes = [f"{table.name}: {column.name!r} {assumption}."] if assumption else []
    if timing.resolution:
        notes.append(
            f"{table.name}: the stamps in {column.name!r} are taken as rounded to "
            f"{timing.resolution:.4g} s, with a sample every {timing.period:.6g} s."
        )
    breaks = rows[1:][timing.breaks]
    return Timebase(index, seconds, timing.period, breaks, bool(timing.resolution), notes)


def _is_clock(table: Table, index: int) -> bool:
    column = table.columns[index]
    written = column.dated and column.clock != index
    return written and bool(re.match(r"\s*\d\d?:", table.texts(index, 1)[0]))


def _days(table: Table, index: int, count: int | None = None) -> list[str]:
    """Dates without the midnight that a spreadsheet adds to them."""
    return [_MIDNIGHT.sub("", cell.strip()) for cell in table.texts(index, count)]


def _date_column(table: Table, clock: int) -> int | None:
    rows = table.columns[clock].length
    dated = [k for k, c in enumerate(table.columns) if c.dated and c.length == rows]
    return next((k for k in dated if all(d and ":" not in d for d in _days(table, k, 20))), None)


def lacks_date(table: Table, index: int) -> bool:
    """Tell whether a column holds clock times, and no other gives their dates."""
    return _is_clock(table, index) and _date_column(table, index) is None


def absolute_seconds(table: Table, index: int, notes: list[str]) -> Floats:
    """A column's stamps, in any order, in seconds from an origin that other logs share."""
    if _is_clock(table, index) and (day := _date_column(table, index)) is not None:
        pairs = zip(_days(table, day), table.texts(index), strict=True)
        cells = [date and clock.strip() and f"{date} {clock.strip()}" for date, clock in pairs]
        return parse_stamps(cells, "", partial(table.place, index=index), absolute=True)
    column, stamps = table.columns[index], table.stamps(index, absolute=True)
    distinct = np.unique(stamps[np.isfinite(stamps)])
    if not distinct.size:
        raise DataError(f"{table.name}: column {column.name!r} has no times.")
    step = np.median(np.diff(distinct)) if distinct.size > 1 else 1.0
    factor, assumption = _seconds_per_unit(column, distinct[0], step)
    notes += [f"{table.name}: {column.name!r} {assumption}."] if assumption else []
    return stamps * factor


def _seconds_per_unit(column: Column, first: float, step: float) -> tuple[float, str]:
    unit = units.time_unit(column.name, column.unit)
    if column.dated or unit in units.SECONDS:
        return 1.0 if column.dated else units.SECONDS[unit], ""
    for name in ("ms", "us", "ns"):
        if _UNIX_TIME[0] < first * units.SECONDS[name] < _UNIX_TIME[1]:
            return units.SECONDS[name], f"is taken as Unix time in {name}"
    in_days = "date" in column.name.lower() or (_is_round(step * 86400) and not _is_round(step))
    if in_days and any(low < first < high for low, high in _SERIAL_DAYS):
        return units.SECONDS["d"], "is taken as a serial date, in days"
    return 1.0, "names no known unit, and is taken to be in seconds"


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.2g}") / value - 1) < 1e-3


def find_timebase(table: Table, selected: Sequence[int], notes: list[str]) -> Timebase | None:
    """Use the column that is plainly time, if there is one."""
    found = []
    for index in time_columns(table, selected):
        column = table.columns[index]
        ambiguous = column.clock != index and units.may_be_other_than_time(column.name, column.unit)
        try:
            timebase = read_timebase(table, index)
        except DataError as error:
            # A broken time column must not turn into a log without gaps.
            if not (ambiguous or isinstance(error, _Standstill)):
                raise
            timebase = None
        if timebase and (not ambiguous or _is_clockwork(timebase)):
            found.append(timebase)
        else:
            notes.append(
                f"{table.name}: {column.name!r} does not rise evenly, so it is not used as time."
            )
    found = found or _rising_evenly(table, selected, notes)
    if not found:
        return None
    first = found[0]
    for other in found[1:]:
        same_rate = abs(other.sample_time / first.sample_time - 1) < 0.01
        if all(table.columns[time.index].clock == time.index for time in (first, other)):
            apart = abs(table.stamps(other.index)[0] - table.stamps(first.index)[0])
            same_rate = same_rate and not apart > np.ptp(table.stamps(first.index)[:2]) / 2
        if not (same_rate and np.array_equal(other.breaks, first.breaks)):
            raise DataError(
                f"{table.name}: both {table.columns[first.index].name!r} and "
                f"{table.columns[other.index].name!r} look like time, and they disagree. "
                "Name one as the time."
            )
    notes.append(f"{table.name}: {table.columns[first.index].name!r} is used as time.")
    return first


def _rising_evenly(table: Table, selected: Sequence[int], notes: list[str]) -> list[Timebase]:
    """The column that may be time by its name, and is by its values, unless others disagree."""
    found, tried = [], time_columns(table, selected)
    for index, column in enumerate(table.columns):
        fits = column.length == table.columns[selected[0]].length and index not in tried
        if fits and units.may_be_time(column.name, column.unit):
            try:
                time = read_timebase(table, index)
            except DataError:
                continue
            if _is_clockwork(time):
                found.append(time)
            else:
                notes.append(f"{table.name}: if {column.name!r} is the time, name it as such.")
    if any(abs(time.sample_time / found[0].sample_time - 1) > 0.01 for time in found):
        names = " or ".join(repr(table.columns[time.index].name) for time in found)
        notes.append(f"{table.name}: the time may be {names}, so none is used. Name one as time.")
        return []
    return found[:1]


def _is_clockwork(time: Timebase) -> bool:
    """Tell time from a temperature that rises."""
    return bool(np.mean(np.abs(np.diff(time.seconds) / time.sample_time - 1) < 0.1) > 0.8)


def time_columns(table: Table, selected: Sequence[int]) -> list[int]:
    """The columns that the format, their names or their dates mark as time."""
    if clocks := {table.columns[index].clock for index in selected} - {None}:
        return [index for index in range(len(table.columns)) if index in clocks]
    first = table.columns[selected[0]]
    fitting = {k: c for k, c in enumerate(table.columns) if c.length == first.length}
    named = [k for k, c in fitting.items() if units.is_time_name(c.name, c.unit)]
    sure = [k for k in named if not units.may_be_other_than_time(fitting[k].name, fitting[k].unit)]
    dated = [k for k, c in fitting.items() if c.dated]
    # Beside a column of clock times, one of dates adds nothing.
    dated = [k for k in dated if fitting[k].name.lower() not in ("date", "day")] or dated
    serial = [k for k, c in fitting.items() if c.name.lower() == "date" and k not in selected]
    found = sure or dated or serial or [k for k in named if k not in selected]
    struct = first.variable.rpartition(".")[0]
    return [k for k in found if fitting[k].variable.rpartition(".")[0] == struct] or found


def stated_sample_time(table: Table) -> tuple[str, float] | None:
    """Return the name and the seconds of a lone number such as Ts, if the log has just one."""
    stated = {name: v for name, v in table.scalars.items() if units.is_sample_time_name(name)}
    for index, column in enumerate(table.columns):
        if units.is_sample_time_name(column.name):
            try:
                values = table.numbers([index])[0]
            except DataError:  # text, so some other Ts
                continue
            if np.isfinite(values).sum() == 1:
                stated[column.name] = float(values[np.isfinite(values)][0])
    seconds = {
        name: value * units.SECONDS.get(units.time_unit(name) or "s", np.nan)
        for name, value in stated.items()
    }
    seconds = {name: value for name, value in seconds.items() if 0 < value < np.inf}
    return next(iter(seconds.items())) if len(set(seconds.values())) == 1 else None
