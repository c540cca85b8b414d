"""Turn dates and clock times into seconds."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.cells import MISSING, tidy
from hinfmpc.logs.table import Floats, quoted

_DAY = 86400.0
_STAMP = re.compile(
    r"(?P<date>.{0,40}?)"
    r"(?:(?:^|[t_ ])(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-6]\d))?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_YEAR_FIRST = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]* ")

Place = Callable[[int], str]


def parse_stamps(cells: Sequence[str], unit: str, place: Place, absolute: bool = False) -> Floats:
    """Return seconds, with NaN for an empty cell. Dates count from 1970 only if ``absolute``.

    ``unit`` is what the column's name says of its form, such as "mm:ss".
    """
    if re.match(r"\s*\d{4}-\d\d-\d\d[T ]\d\d:", cells[0]):
        with suppress(ValueError, OverflowError):
            return _iso_seconds(cells, absolute)
    seconds = np.full(len(cells), np.nan)
    dates: dict[str, int] = {}  # each date, and the first row that has it
    date_rows = np.zeros(len(cells), dtype=np.intp)
    short_row, fractions = None, False
    for row, cell in enumerate(cells):
        text = tidy(cell)
        if text in MISSING:
            continue
        stamp = _STAMP.fullmatch(text)
        if not stamp:
            raise _not_a_time(cells, row, place)
        date_rows[row] = dates.setdefault(stamp["date"], row)
        seconds[row] = _time_of_day(stamp)
        if not (stamp["date"] or stamp["third"] or stamp["half"]):
            short_row = row if short_row is None else short_row
            fractions = fractions or bool(stamp["fraction"])
    if set(dates) - {""}:
        seconds += _DAY * _days(dates, cells, place, absolute)[date_rows]
        return seconds
    if short_row is None or unit.startswith("h"):
        return _past_rollover(seconds, _DAY)
    if fractions:
        return _past_rollover(seconds, 3600.0)
    if unit.startswith("m"):
        return _past_rollover(seconds / 60, 3600.0)
    raise DataError(
        f"{place(short_row)}: {quoted(cells[short_row])} is ambiguous. End the column's name "
        "with (hh:mm) or (mm:ss), or write the times as hh:mm:ss."
    )


def _iso_seconds(cells: Sequence[str], absolute: bool) -> Floats:
    import pandas as pd

    times = pd.to_datetime(cells, format="ISO8601", utc=True)
    origin = pd.Timestamp(0, tz="UTC") if absolute else times[0]
    return np.array((times - origin) / pd.Timedelta(seconds=1), dtype=float)


def _time_of_day(stamp: re.Match[str]) -> float:
    _, first, second, third, fraction, half, sign, zone_hours, zone_minutes = stamp.groups()
    if first is None:
        return 0.0
    part = float("." + fraction[1:]) if fraction else 0.0
    if fraction and not third:  # mm:ss.0, as spreadsheets show it
        return 60 * int(first) + int(second) + part
    hours = int(first) % 12 + 12 * (half == "pm") if half else int(first)
    minutes = 60 * hours + int(second)
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return 60 * minutes + int(third or 0) + part


def _past_rollover(seconds: Floats, period: float) -> Floats:
    """Carry on counting where a clock without a date starts again, as at midnight."""
    known = np.flatnonzero(np.isfinite(seconds))
    rolled = np.diff(seconds[known]) < -period / 2
    seconds[known[1:]] += period * np.cumsum(rolled)
    return seconds


def _days(dates: dict[str, int], cells: Sequence[str], place: Place, absolute: bool) -> Floats:
    """Days since the first date or since 1970, set at the first row of each date."""
    rows = np.array(list(dates.values()))
    orders = [_DAY_FIRST] if all("." in date for date in dates) else [_DAY_FIRST, _MONTH_FIRST]
    readings = [np.array([_ordinal(date, order) for date in dates]) for order in orders]
    valid = [days - days[0] for days in readings if np.isfinite(days).all()]
    if not valid:
        raise _not_a_time(cells, max(rows[np.isnan(days).argmax()] for days in readings), place)
    # Within one day the order of day and month changes nothing.
    if (differ := valid[0] != valid[-1]).any():
        row = rows[differ.argmax()]
        raise DataError(
            f"{place(row)}: {quoted(cells[row])} is ambiguous: the day or the month may come "
            "first. Write dates as 2024-02-01."
        )
    days = np.zeros(len(cells))
    first = next(reading[0] for reading in readings if np.isfinite(reading).all())
    days[rows] = valid[0] + (first - datetime(1970, 1, 1).toordinal() if absolute else 0)
    return days


def _ordinal(date: str, order: tuple[str, ...]) -> float:
    if elapsed := re.fullmatch(r"(\d+) days?,?", date):
        return float(elapsed[1])
    words = _WEEKDAY.sub("", " ".join(re.findall(r"\w+", date)))
    for form in _YEAR_FIRST + order:
        try:
            return datetime.strptime(words, form).toordinal()
        except ValueError:
            continue
    return np.nan


def _not_a_time(cells: Sequence[str], row: int, place: Place) -> DataError:
    return DataError(
        f"{place(row)}: {quoted(cells[row])} is not a time like those around it. "
        "Write times as numbers, as 13:05:00.25 or as 2024-02-01 13:05:00.25."
    )
