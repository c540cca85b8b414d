"""Read LabVIEW's text format, .lvm: a header, and segments that may each have their own."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs import limits
from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.cells import is_text, parse_numbers
from hinfmpc.logs.clock import parse_stamps
from hinfmpc.logs.dialect import split
from hinfmpc.logs.guards import check_shape
from hinfmpc.logs.layout import Record
from hinfmpc.logs.records import numbered_lines
from hinfmpc.logs.table import Column, Floats, Table, quoted
from hinfmpc.logs.traces import TraceTable, ordered

_X = "X_Value"
_OPENING = re.compile(r'^[ "]*LabVIEW Measurement', re.MULTILINE | re.IGNORECASE)
_SEPARATOR = re.compile(r'(?:Writer_Version|X_Columns)"? *([\t,;|])', re.IGNORECASE)


@dataclass
class _Segment:
    tags: dict[str, list[str]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)

    def tag(self, name: str, column: int) -> str:
        """A channel's entry, which stands above its X column if it has one of its own."""
        cells = self.tags.get(name, [])
        return next((cell for cell in cells[column:0:-1] if cell), "")


def lvm_separator(head: str) -> str | None:
    """What parts the cells, if this is how an .lvm file starts."""
    found = _OPENING.search(head[:1000]) and _SEPARATOR.search(head[:5000])
    return found[1] if found else None


def read_lvm(path: Path, blocks: Iterable[Record], separator: str) -> Table:
    """Read all segments, end to end."""
    if path.stat().st_size > limits.MAX_LVM_BYTES:
        raise DataError(
            f"{path} is past the limit of {limits.MAX_LVM_BYTES:,} bytes for an .lvm file. "
            "Save the log as TDMS."
        )
    pieces: dict[str, list[tuple[Floats, Floats]]] = {}
    notes: dict[str, None] = {}
    previous: dict[str, tuple[str, float]] = {}  # each channel's last header time, and its start
    for segment in _segments(str(path), blocks, separator):
        for label, stamp, seconds, values in _channels(str(path), segment, notes):
            earlier = pieces.setdefault(label, [])
            if earlier and seconds[0] <= earlier[-1][0][-1]:  # X starts again in each segment
                start = previous[label][1] + _elapsed(previous[label][0], stamp)
                if start > earlier[-1][0][-1]:
                    seconds = seconds - seconds[0] + start
            previous[label] = stamp, seconds[0]
            earlier.append((seconds, values))
        check_shape(path, 0, len(pieces))
    if not pieces:
        raise DataError(f"{path} has no rows of numbers.")
    channels = {
        label: (np.concatenate([x for x, _ in parts]), np.concatenate([y for _, y in parts]))
        for label, parts in pieces.items()
    }
    return _table(str(path), channels, list(notes))


def _segments(name: str, blocks: Iterable[Record], separator: str) -> Iterator[_Segment]:
    segment, special = _Segment(), False
    for number, line in numbered_lines(blocks):
        cells = split(line, separator) or [""]
        key = cells[0].lower()
        if special or key == "***start_special***":
            special = key != "***end_special***"
        elif not any(cells):
            if segment.rows and len(cells) >= len(segment.names) - 1 and line:
                segment.rows.append(cells)  # a lost sample, unless the segment ends here
                segment.row_numbers.append(number)
        elif key[:1] in "0123456789+-.," or not is_text(key):
            if segment.names:
                segment.rows.append(cells)
                segment.row_numbers.append(number)
            elif "channels" in segment.tags:
                raise DataError(f"{name}, row {number}: no row of names, from {_X} on, is above.")
        elif key[0] != "#":
            if segment.rows:
                if key not in ("channels", "x_value", "labview measurement", "notes", "test_name"):
                    raise DataError(
                        f"{name}, row {number}: {quoted(cells[0])} stands among the samples."
                    )
                yield segment
                segment = _Segment(segment.tags if key == "x_value" else {})
            if key == "x_value":
                check_shape(name, 0, len(cells))
                segment.names = cells
            else:
                segment.tags[key] = cells
    if segment.rows:
        yield segment


def _channels(
    name: str, segment: _Segment, notes: dict[str, None]
) -> Iterator[tuple[str, str, Floats, Floats]]:
    """Each channel's name, the date and time in its header, its X in seconds, and its values."""
    names, rows = segment.names, segment.rows
    while not any(rows[-1]):
        rows.pop()
    width = max(k for k, label in enumerate(names) if label) + 1
    if commented := names[width - 1].lower() == "comment":
        width -= 1
    for number, row in zip(segment.row_numbers, rows, strict=False):
        if any(row[width:]):
            if not commented or not is_text(" ".join(row[width:])):
                raise DataError(f"{name}, row {number}: the row has more values than names.")
            notes[f"{name}: the column 'Comment' is not used."] = None
    x, seen = None, set()
    for k, label in enumerate(names[:width]):
        cells = [row[k] if k < len(row) else "" for row in rows]
        values = _numbers(cells, f"{name}, column {k + 1}", segment.row_numbers)
        if label.lower() == "x_value":
            x = values if any(cells) else None
            continue
        if (dimension := segment.tag("x_dimension", k)).lower() not in ("", "time"):
            raise DataError(f"{name}: {quoted(label)} is against {quoted(dimension)}, not time.")
        label = f"{label} (column {k + 1})" if label in seen else label or f"column {k + 1}"
        seen.add(label)
        seconds = _stated_x(name, segment, k, notes) if x is None else x
        if (timed := np.flatnonzero(np.isfinite(seconds))).size:
            stamp = f"{segment.tag('date', k)} {segment.tag('time', k)}"
            yield label, stamp, seconds[: timed[-1] + 1], values[: timed[-1] + 1]


def _numbers(cells: list[str], where: str, row_numbers: list[int]) -> Floats:
    with suppress(ValueError):  # LabVIEW never groups thousands, so a comma marks decimals
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    return parse_numbers(cells, "", lambda row: f"{where}, row {row_numbers[row]}")


def _stated_x(name: str, segment: _Segment, column: int, notes: dict[str, None]) -> Floats:
    cells = [segment.tag("x0", column) or "0", segment.tag("delta_x", column)]
    start, step = _numbers(cells, f"{name}, header", segment.row_numbers[:1] * 2)
    if not (0 < step < np.inf and np.isfinite(start)):
        raise DataError(f"{name} has no X values, and its header gives no Delta_X above 0.")
    if step == 1:
        notes[
            f"Warning: {name} has no X values and a Delta_X of 1, which LabVIEW also writes when "
            "it knows no rate. If that is wrong, give 'none' as the time, and a sample time."
        ] = None
    return np.array(start + step * np.arange(len(segment.rows)))


def _elapsed(earlier: str, later: str) -> float:
    try:
        return float(np.diff(parse_stamps([earlier[:30], later[:30]], "", str))[0])
    except DataError:
        return np.nan


def _table(name: str, channels: dict[str, tuple[Floats, Floats]], notes: list[str]) -> Table:
    time = next(iter(channels.values()))[0]
    if all(np.array_equal(x, time, equal_nan=True) for x, _ in channels.values()):
        table = ArrayTable(name)
        table.notes = notes
        table.add_channel(Column(_X, len(time), "s", clock=0), time)
        for label, (_, values) in channels.items():
            table.add_channel(Column(label, len(time), clock=0), values)
        return table
    if any((np.diff(x) < 0).any() for x, _ in channels.values()):
        raise DataError(
            f"{name}: the channels differ in their X values, and time starts again in a later "
            "segment. Save each segment in a file of its own."
        )
    traces = [ordered(label, x, y, notes) for label, (x, y) in channels.items()]
    return TraceTable(name, _X, traces, notes)
