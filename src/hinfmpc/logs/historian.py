"""Read a historian's export, which has one reading a row: a tag, a time and a value."""

import re
from collections import Counter
from functools import partial

import numpy as np

from hinfmpc.arrays import Flags
from hinfmpc.errors import DataError
from hinfmpc.logs import limits, units
from hinfmpc.logs.cells import decimal_mark, is_text, parse_numbers
from hinfmpc.logs.guards import check_shape
from hinfmpc.logs.table import Floats, Table, listed, quoted
from hinfmpc.logs.timebase import absolute_seconds, lacks_date
from hinfmpc.logs.traces import TraceTable, ordered

_TAG = re.compile(
    r"(pi|data)?(tag|point|signal|variable|var|channel|sensor|item|node|parameter|metric|field"
    r"|entity|messstelle|kanal)(name|id|path|index)?|name|id"
)
_VALUE = re.compile(
    r"(tag|var|raw|numeric|float|process|mess)?(value|val|wert|valeur|valor|reading)"
)
_QUALITY = re.compile(r"\w*quality\w*|qual|status(code)?|flags?|questionable|validity|qualität")
_REMARK = re.compile(r"(eng)?units?|uom|einheit|description|comment")
_GOOD = re.compile(r"good.*|ok|valid|normal|gut|")
_BAD = re.compile(r"bad|uncertain|invalid|questionable|fail|error|schlecht")
_OPC_GOOD = {str(code) for code in range(192, 220)}
_MILLIS = {"millitm", "ms", "msec", "millis", "milliseconds"}
_MOST_COLUMNS = 20
_DAY = 86400.0


def by_tag(table: Table) -> Table:
    """One signal for each tag if the table is such an export, and otherwise the table itself."""
    columns = table.columns
    if not 3 <= len(columns) <= _MOST_COLUMNS or len({column.length for column in columns}) > 1:
        return table
    names = [re.sub(r"[\W_]", "", units.split_unit(c.name)[0].casefold()) for c in columns]
    times = [k for k, c in enumerate(columns) if c.dated] or [
        k for k, c in enumerate(columns) if units.is_time_name(c.name, c.unit) or names[k] == "ts"
    ]
    if not times and any(_TAG.fullmatch(n) or _VALUE.fullmatch(n) for n in names):
        # Beside such names, one that merely suits time will do.
        times = [k for k, c in enumerate(columns) if units.may_be_time(c.name, c.unit)]
        times = times if len(times) == 1 else []
    millis = [k for k, name in enumerate(names) if name in _MILLIS and k not in times]
    qualities = [k for k, name in enumerate(names) if _QUALITY.fullmatch(name)]
    rest = [k for k, name in enumerate(names) if k not in times + qualities + millis]
    rest = [k for k in rest if not _REMARK.fullmatch(names[k])]
    tags = [k for k in rest if _TAG.fullmatch(names[k])]
    values = [k for k in rest if _VALUE.fullmatch(names[k])]
    if not times or not ((tags and len(values) == 1) or len(rest) == 2):
        return table
    worded = [k for k in tags or rest if all(map(is_text, table.texts(k, 20)))]
    # A column "signal" or "sensor" of numbers is a signal; only a "tag" or an id can be a number.
    labels = worded or [k for k in tags if values and re.search("tag|.id$", names[k])]
    if not labels and values and len(rest) == 2:
        labels = [k for k in tags if _numbers_channels(table, k, times[0])]
    others = [k for k in values or rest if k not in labels]
    if not (labels and others):
        return table
    # A column of labels that never change names the plant or the quantity, and another the tag.
    labels += [k for k in rest if k not in labels + others and is_text(table.texts(k, 1)[0])]
    tag = next((k for k in labels if len(labels) == 1 or len(set(table.texts(k))) > 1), labels[0])
    value = others[0]
    if columns[0].length > limits.MAX_READINGS:
        if not tags:
            return table
        raise DataError(
            f"{table.name} is past the limit of {limits.MAX_READINGS:,} rows of tag, time and "
            "value. Export fewer tags or a shorter time."
        )
    try:
        time, seconds = _seconds(table, times, notes := list(table.notes))
    except DataError:
        if tags:
            raise
        return table
    used = {tag, value, *times, *qualities}
    if millis and columns[time].dated and not np.any(seconds % 1 > 0):
        extra = _readings(table, millis[0], notes)
        if np.all((extra >= 0) & (extra < 1000)):
            seconds = seconds + extra / 1000
            used.add(millis[0])
            notes.append(
                f"{table.name}: {quoted(columns[millis[0]].name)} is added to the time, in ms."
            )
    plain = tags and values and len(rest) == 2
    if not plain and not _shared(table, tag, seconds, bool(tags or values)):
        return table
    readings = _readings(table, value, notes)
    for index in qualities:
        readings[~_good(table, index, notes)] = np.nan
    if unused := [quoted(c.name) for k, c in enumerate(columns) if k not in used]:
        notes.append(f"{table.name}: these columns are not used: {', '.join(unused)}.")
    return _split(table, (tag, time, value), seconds, readings, notes)


def _numbers_channels(table: Table, tag: int, time: int) -> bool:
    """Tell a few channel numbers, each once at a time that they share, from a signal."""
    labels, stamps = table.texts(tag), table.texts(time)
    few = len(set(labels)) <= min(len(set(stamps)) / 2, 4 * len(labels) / len(set(stamps)))
    shared = len(set(stamps)) < 0.75 * len(stamps)
    return few and shared and len(set(zip(labels, stamps, strict=True))) == len(labels)


def _shared(table: Table, tag: int, seconds: Floats, hinted: bool) -> bool:
    """Tell tags, which share the time, from the phases of one signal, which take turns."""
    labels = np.array(table.texts(tag), dtype=object)
    changes = labels[1:] != labels[:-1]
    if 2 * len(set(labels)) > len(labels):
        return False
    return bool((changes & (np.diff(seconds) <= 0)).any() or (hinted and changes.mean() > 0.2))


def _seconds(table: Table, times: list[int], notes: list[str]) -> tuple[int, Floats]:
    # An export may also hold when a reading arrived, or the two ends of the query.
    named = sorted(times, key=lambda k: not units.is_time_name(table.columns[k].name))
    time = next((k for k in named if ":" in "".join(table.texts(k, 20))), named[0])
    seconds = absolute_seconds(table, time, notes)
    if lacks_date(table, time):
        # With no date, each tag's clock seems to pass midnight anew: start after the longest lull.
        daily = np.unique(seconds[np.isfinite(seconds)] % _DAY)
        lulls = np.diff(daily, prepend=daily[-1] - _DAY)
        if lulls.max() > _DAY / 2:
            seconds = daily[lulls.argmax()] + (seconds % _DAY - daily[lulls.argmax()]) % _DAY
    return time, seconds


def _readings(table: Table, index: int, notes: list[str]) -> Floats:
    """The values. A historian writes a state such as "I/O Timeout" where it has none."""
    try:
        return np.array(table.numbers([index])[0])
    except DataError:
        cells = table.texts(index)
    distinct = dict.fromkeys(cells)
    states = {cell: None for cell in distinct if is_text(cell) and re.match(r"\W*[^\W\d]", cell)}
    if states:
        shown = listed([quoted(state) for state in list(states)[:3]], len(states))
        notes.append(f"{table.name}: text in place of a value is taken as missing: {shown}.")
    numbers = ["" if cell in states else cell for cell in cells]
    return parse_numbers(numbers, decimal_mark(distinct), partial(table.place, index=index))


def _good(table: Table, index: int, notes: list[str]) -> Flags:
    """Codes differ between historians: 0 is good in OPC UA, and bad in classic OPC."""
    cells = [cell.strip().casefold().removesuffix(".0") for cell in table.texts(index)]
    counts = Counter(cells)
    good = {code for code in counts if _GOOD.fullmatch(code) or code in _OPC_GOOD}
    usual = counts.most_common(1)[0][0]
    if not good - {""} and usual and not _BAD.search(usual):
        good.add(usual)
        notes.append(
            f"{table.name}: {quoted(usual)}, the commonest entry of "
            f"{quoted(table.columns[index].name)}, is taken to mean good."
        )
    if bad := [code for code in counts if code not in good]:
        notes.append(
            f"{table.name}: {sum(counts[code] for code in bad)} readings are taken as missing, "
            f"since {quoted(table.columns[index].name)} is "
            f"{listed([quoted(code) for code in bad[:3]], len(bad))}."
        )
    return np.array([cell in good for cell in cells])


def _split(
    table: Table, roles: tuple[int, int, int], seconds: Floats, readings: Floats, notes: list[str]
) -> Table:
    tag, time, value = roles
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(t.strip(), len(numbers)) for t in table.texts(tag)])
    check_shape(table.name, 0, len(numbers))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    aliases = (table.columns[value].name,) if len(numbers) == 1 else ()
    traces = []
    for label, rows in zip(numbers, groups, strict=True):
        if label and np.isfinite(seconds[rows]).any():
            traces.append(ordered(label, seconds[rows], readings[rows], notes, aliases))
        elif np.isfinite(readings[rows]).any():
            notes.append(
                f"{table.place(rows[0], tag)}: {len(rows)} rows with no tag or time are left out."
            )
    if not traces:
        raise DataError(f"{table.name} has no row with a tag and a time.")
    notes.append(f"{table.name} has one reading a row, and each tag is taken as a signal.")
    return TraceTable(table.name, table.columns[time].name, traces, notes)
