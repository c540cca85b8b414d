"""Join logs that cover one time and hold different signals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs import units
from hinfmpc.logs.log import Log, locate
from hinfmpc.logs.spelling import folded, resolve
from hinfmpc.logs.table import Table
from hinfmpc.logs.timebase import NO_TIME, absolute_seconds, find_timebase, lacks_date, time_columns
from hinfmpc.logs.traces import Trace, TraceTable, ordered


@dataclass(frozen=True, eq=False)
class _Part:
    """The wanted signals that one log holds."""

    name: str
    time: str
    specs: set[str]
    traces: list[Trace]
    notes: list[str]

    def fits(self, other: "_Part") -> bool:
        ours, theirs = self.traces[0].seconds, other.traces[0].seconds
        return not self.specs & other.specs and ours[0] <= theirs[-1] and theirs[0] <= ours[-1]


def joined(logs: Sequence[Log], specs: Sequence[str], time: str | None) -> list[Log]:
    """One log an experiment. Those that lack some of the signals are joined on time."""
    held = [_held(log, specs) for log in logs]
    partial = [k for k, own in enumerate(held) if len(own) < len(set(specs))]
    if not all(held) or {spec for k in partial for spec in held[k]} != set(specs):
        return list(logs)  # `Log.select` names what is missing
    groups: dict[int, list[_Part]] = {}
    for k in partial:
        part = _part(logs[k], held[k], time)
        home = next((n for n, group in groups.items() if all(map(part.fits, group))), k)
        groups.setdefault(home, []).append(part)
    whole = {k: log for k, log in enumerate(logs) if k not in partial}
    whole |= {k: _join(group, specs) for k, group in groups.items()}
    return [whole[k] for k in sorted(whole)]


def _held(log: Log, specs: Sequence[str]) -> dict[str, list[int]]:
    held = {}
    for spec in specs:
        try:
            held[spec] = resolve(log.table, spec)
        except DataError:
            # A file of one signal often calls it "value", and is itself named after it.
            by_file = folded(PurePath(log.name).stem) == folded(spec)
            if by_file and (index := _value_column(log.table)) is not None:
                held[spec] = [index]
    return held


def _value_column(table: Table) -> int | None:
    """The column that holds the values, if the table has just one signal and its time."""
    columns = table.columns
    rest = [k for k, c in enumerate(columns) if not (c.dated or units.is_time_name(c.name, c.unit))]
    if len(rest) > 1:
        rest = [k for k in rest if not units.may_be_time(columns[k].name, columns[k].unit)]
    if len(rest) == 1 < len(columns):
        return rest[0]
    return 1 if len(columns) == 2 else None


def _clock(table: Table, indices: list[int], time: str | None) -> int | None:
    if time is not None:
        with suppress(DataError):  # the name may be that of another file's time
            return None if time.lower() == NO_TIME else resolve(table, time)[0]
    marked = time_columns(table, indices)
    if len(marked) == 1:  # its stamps may be uneven, as when a signal is reported by exception
        return marked[0]
    base = find_timebase(table, indices, [])
    return base.index if base else None


def _part(log: Log, held: dict[str, list[int]], time: str | None) -> _Part:
    wanted = [(spec, index) for spec, indices in held.items() for index in indices]
    table, indices, time = locate(log.table, [index for _, index in wanted], time)
    notes = list(table.notes)
    clock = _clock(table, indices, time)
    if clock is None:
        raise DataError(
            f"{log.name} holds only some of the signals, and has no time on which to join it to "
            "the other logs. Add a time column, or put the signals in one file."
        )
    notes.append(f"{table.name}: {table.columns[clock].name!r} is used as time.")
    seconds = absolute_seconds(table, clock, notes)
    if lacks_date(table, clock):
        notes.append(
            f"Warning: {table.name} has clock times and no date, so it is taken to start on the "
            "same day as the other logs."
        )
    steps = np.diff(seconds[np.isfinite(seconds)])
    if (steps < 0).any() and (steps > 0).any():
        raise DataError(f"{log.name} cannot be joined on time, since its time starts again.")
    traces = []
    for (spec, index), values in zip(wanted, table.numbers(indices), strict=True):
        if len(values) != len(seconds) or len(held[spec]) > 1:
            raise DataError(f"{log.name}: to be joined, {spec!r} must be one channel with a time.")
        by_file = folded(PurePath(log.name).stem) == folded(spec)
        name = spec if by_file else log.signals[index]
        traces.append(ordered(name, seconds, values, notes, (spec,)))
    return _Part(log.name, table.columns[clock].name, set(held), traces, notes)


def _join(parts: list[_Part], specs: Sequence[str]) -> Log:
    name = " + ".join(part.name for part in parts)
    for spec in specs:
        if not any(spec in part.specs for part in parts):
            raise DataError(
                f"{name} has no signal {spec!r}, and no other log that has it overlaps it in time. "
                "Logs are joined on time: check their clocks, units and time zones."
            )
    notes = [note for part in parts for note in part.notes]
    notes.append(f"{name}: these hold different signals, and are joined on time.")
    traces = [trace for part in parts for trace in part.traces]
    return Log(TraceTable(name, parts[0].time, traces, notes))
