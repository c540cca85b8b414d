"""Find the names, the units and the first row of data at the top of a text table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hinfmpc.errors import DataError
from hinfmpc.logs import limits
from hinfmpc.logs.cells import decimal_mark, is_dated, is_text, is_value
from hinfmpc.logs.dialect import WHITESPACE, likely_data, split, uncommented
from hinfmpc.logs.units import is_time_name, is_units_row, may_be_units

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000

Record = tuple[int, str]  # the number of a row in the file, and its text


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out. ``names`` and ``units`` may hold empty strings."""

    delimiter: str
    decimal: str
    names: list[str]
    units: list[str]
    dated: list[bool]
    least_width: int  # rows may leave out columns on the right that are mostly empty
    labelled: bool  # the first column holds text
    first_row: int
    heading: list[list[str]]  # the rows of names and units, to know them if they come again
    notes: list[str]
    other_names: list[str]  # a second row of words, which may be the names after all


def detect_layout(name: str, head: Sequence[Record], delimiter: str, grid: bool = False) -> Layout:
    """Work out the layout from the file's first records that are not blank.

    In a ``grid``, no cell can have slipped sideways, so a stray one is a column of its own.
    """
    plain = [(n, line) for n, line in head if uncommented(line) is None]
    lines = likely_data([line for _, line in plain], _SAMPLE_ROWS)
    sample = [row for line in lines if any(map(is_value, row := split(line, delimiter)))]
    if not sample or (len(plain) == 1 and any(map(is_text, sample[0]))):
        raise DataError(f"{name} has no rows of numbers.")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > limits.MAX_COLUMNS:
        raise DataError(
            f"{name} has {width:,} columns; the limit is {limits.MAX_COLUMNS:,}. "
            "A text table holds one sample a row."
        )
    sample = [row for row in sample if len(row) == width][: 1 + _SAMPLE_CELLS // width]
    columns = list(zip(*sample, strict=True))
    valued = [k for k, c in enumerate(columns) if sum(map(is_value, c)) > sum(map(is_text, c))]
    used = max(k + 1 for k, cells in enumerate(columns) if any(cells))

    labels = plain[0][0] if _is_counting(split(plain[0][1], delimiter), sample) else 0
    first_row = _first_clean_row(plain[bool(labels) :], delimiter, valued)
    above = [(n, line) for n, line in head if labels < n < first_row]
    heading = _heading(name, above, delimiter, valued, used)
    heading_end = max(heading, default=labels)
    # A flawed first sample is still a sample, so that its flaw is reported.
    for number, line in plain:
        cells = split(line, delimiter) if heading_end < number < first_row else []
        stamped = heading and len(cells) == width and any(is_dated(cells[k]) for k in valued)
        if stamped or 2 * sum(map(is_value, cells)) > sum(map(bool, cells)) - bool(heading) >= 0:
            first_row = number
            break

    rows = [heading[number] for number in sorted(heading)]
    names = _without_trailing_blanks(rows[0]) if rows else []
    if len(names) > width and not any(len(split(t, delimiter)) > width for _, t in plain[1:]):
        raise _mismatch(name, min(heading), len(names), width)
    skipped = [n for n, _ in plain if n < first_row and n not in heading]
    # One name over "1,5" is as likely one column of decimal commas as a title over two.
    if not rows and len(skipped) == 1 and all(re.fullmatch(r"-?\d+,\d+", t) for t in lines):
        raise _mismatch(name, skipped[0], 1, 2)
    count = max(len(names), used if rows and not grid else width)
    with_units = rows[1:] and (is_units_row(rows[1], names) or not any(map(is_time_name, names)))
    notes = _notes(name, skipped, bool(heading))
    other_names = []
    if rows[1:] and not is_units_row(rows[1], names):
        other_names = rows[1]
        notes.append(f"{name}: row {max(heading)} is taken to describe the names above it.")
    elif skipped and len(cells := split(dict(plain)[skipped[-1]], delimiter)) == count:
        other_names = cells if all(map(is_text, cells)) else []
    return Layout(
        delimiter=delimiter,
        decimal=decimal_mark(cell for k in valued for cell in columns[k]),
        names=(names + [""] * count)[:count],
        units=((rows[1] if with_units else []) + [""] * count)[:count],
        dated=[
            k in valued and 2 * sum(map(is_dated, columns[k])) > sum(map(bool, columns[k]))
            for k in range(count)
        ],
        least_width=min(width, count),
        labelled=2 * sum(map(is_text, columns[0])) > max(len(sample), 2),
        first_row=first_row,
        heading=[_without_trailing_blanks(row) for row in rows],
        notes=notes,
        other_names=other_names,
    )


def _is_counting(row: list[str], sample: list[list[str]]) -> bool:
    """Tell the 0, 1, 2 ... with which pandas heads unnamed columns from a first sample."""
    start = int(row[0] == "")
    counting = row[start:] == [str(k) for k in range(len(row) - start)]
    return counting and all("." in cell for cells in sample for cell in cells[start:])


def _first_clean_row(records: Sequence[Record], delimiter: str, valued: list[int]) -> int:
    """The first row with values, and no text, in the columns that hold values further down."""
    for number, line in records:
        row = split(line, delimiter)
        cells = [row[k] for k in valued if k < len(row)]
        if 2 * sum(map(is_value, cells)) > len(valued) and not any(map(is_text, cells)):
            return number
    return records[0][0] + any(map(is_text, split(records[0][1], delimiter)))


def _heading(
    name: str, above: Sequence[Record], delimiter: str, valued: list[int], used: int
) -> dict[int, list[str]]:
    """The row of names and, under it, any row of units, each by its number in the file."""
    worded: list[tuple[int, list[str]]] = []
    commented: list[tuple[int, list[str]]] = []
    numbered: list[tuple[int, list[str]]] = []
    misfit = None
    for number, line in above:
        comment = uncommented(line)
        if comment and delimiter != WHITESPACE and comment[0] == delimiter:
            comment = None  # a column that is named "#"
        cells = _split_names(line if comment is None else comment, delimiter, used)
        filled = [cell for cell in cells if re.search(r"[^-=_ ]", cell)]
        values = [cell for cell in filled if is_value(cell)]
        count = len(_without_trailing_blanks(cells))
        if worded and len(cells) >= used and is_units_row(cells, worded[-1][1]):
            worded.append((number, cells))
        elif comment is not None:
            if count == used and not values:
                commented.append((number, cells))
        elif count < used and (len(cells) < used or 2 * len(filled) <= len(valued)):
            if len(filled) > 1 and not values and delimiter != WHITESPACE:
                misfit = (number, count)
        elif filled and not values:
            worded.append((number, cells))
        elif len(filled) >= used - 1 and all(value.isdigit() for value in values):
            numbered.append((number, cells))
    found = worded or commented or numbered[-1:]
    if not found and misfit:
        raise _mismatch(name, *misfit, used)
    if len(found) > 1 and _describes(found[-1][1], found[-2][1]):
        return dict(found[-2:])
    if found and delimiter == WHITESPACE and len(found[-1][1]) != used:
        return {}  # a title, or names with spaces that cannot be matched to columns
    return dict(found[-1:])


def _describes(cells: list[str], names: list[str]) -> bool:
    """Tell a row of units or types from the row of names above it."""
    only_above = any(map(is_time_name, names)) and not any(map(is_time_name, cells))
    units = is_units_row(cells, names) or may_be_units(cells, names)
    return units or (only_above and all(names[: len(cells)]))


def _split_names(line: str, delimiter: str, width: int) -> list[str]:
    cells = split(line, delimiter)
    if delimiter == WHITESPACE and len(cells) != width:
        for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+", r"\s*,\s*"):
            if len(parts := re.split(gap, line.strip())) == width:
                return parts
    return [" ".join(re.sub(r"^'(.*)'$", r"\1", cell).split()) for cell in cells]


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _mismatch(name: str, row: int, names: int, width: int) -> DataError:
    return DataError(
        f"{name}, row {row}: the names number {names} and the columns {width}, so column "
        f"{min(names, width) + 1} has no match. Give each column one name, and quote "
        "any name or number that holds the delimiter."
    )


def _notes(name: str, skipped: list[int], named: bool) -> list[str]:
    notes = []
    if len(skipped) == 1:
        notes.append(f"{name}: row {skipped[0]}, above the data, was skipped.")
    elif skipped:
        notes.append(
            f"{name}: {len(skipped)} rows above the data were skipped, "
            f"from row {skipped[0]} to row {skipped[-1]}."
        )
    if not named:
        notes.append(f"{name} has no row of names, so its columns go by their numbers.")
    return notes
