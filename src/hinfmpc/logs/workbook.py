"""Read xlsx workbooks, by handing each sheet to the reader of text tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from hinfmpc.errors import DataError
from hinfmpc.logs.delimited import DelimitedTable
from hinfmpc.logs.guards import check_shape, check_unpacked, reading
from hinfmpc.logs.historian import by_tag
from hinfmpc.logs.series import cell_text
from hinfmpc.logs.table import Floats, Table, quoted

_BLOCK_ROWS = 4000
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}  # of the two date systems


def read_workbook(path: Path) -> Table:
    """Read every sheet that holds a table of numbers."""
    from openpyxl import load_workbook

    sheets: dict[str, Table] = {}
    faults: list[str] = []
    with reading(path, "an xlsx workbook"), path.open("rb") as file:
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        size = 0
        for sheet in book.worksheets:
            lines, width, size = _lines(path, sheet, size)
            name = f"{path}, sheet {quoted(sheet.title)}"
            try:
                if lines:
                    cells = DelimitedTable(name, _blocks(lines, width), grid=True)
                    sheets[sheet.title] = by_tag(cells)
            except DataError as error:
                faults.append(str(error))
    if not sheets:
        raise DataError(" ".join(faults[:3]) or f"{path} is empty.")
    sheets = {title: s for title, s in sheets.items() if s.columns[0].length > 1} or sheets
    for table in sheets.values():
        table.notes += [f"A sheet was left out. {fault}" for fault in faults[:3]]
    whole = Sheets(str(path), sheets)
    whole.remark = " ".join(faults[:3])
    return whole


def _lines(path: Path, sheet: Any, size: int) -> tuple[list[str], int, int]:
    """Return a sheet's rows as text, its width, and the size of the workbook so far."""
    sheet.reset_dimensions()  # some writers state them wrongly
    lines, width = [], 0
    for row in sheet.iter_rows(values_only=True):
        line = "\t".join(map(_text, row)).rstrip("\t")
        lines.append(line)
        width = max(width, line.count("\t") + bool(line))
        size += len(line) + len(row)
        check_shape(path, len(lines), width)
        check_unpacked(path, size + len(lines) * width)
    return lines if width else [], width, size + len(lines) * width


def _text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell.year in _DAY_ZERO:  # a clock that has passed 24 hours
        cell = cell - _DAY_ZERO[cell.year]
    text = cell_text(cell)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _blocks(lines: list[str], width: int) -> Iterator[tuple[int, str]]:
    for first in range(0, len(lines), _BLOCK_ROWS):
        rows = lines[first : first + _BLOCK_ROWS]
        padded = (row and row + "\t" * (width - 1 - row.count("\t")) for row in rows)
        yield first + 1, "\n".join(padded) + "\n"


class Sheets(Table):
    """The columns of all sheets. A name that several sheets use becomes ``Sheet!name``."""

    def __init__(self, name: str, sheets: dict[str, Table]) -> None:
        super().__init__(name)
        self._homes: list[tuple[Table, int]] = []
        uses = Counter(column.name for sheet in sheets.values() for column in sheet.columns)
        for title, sheet in sheets.items():
            if len(sheets) > 1:
                sheet.notes.append(f"{sheet.name} is the only one of {len(sheets)} sheets used.")
            for index, column in enumerate(sheet.columns):
                full = f"{title}!{column.name}"
                shown = full if uses[column.name] > 1 else column.name
                aliases = (column.name, full, f"{title}!{index + 1}")
                self.columns.append(replace(column, name=shown, aliases=aliases))
                sheet.columns[index] = replace(column, aliases=aliases)
                self._homes.append((sheet, index))
        check_shape(name, 0, len(self.columns))

    def part(self, indices: Sequence[int]) -> tuple[Table, list[int]]:
        sheet = self._homes[indices[0]][0]
        for index in indices:
            if self._homes[index][0] is not sheet:
                raise DataError(
                    f"{self.name}: {self.columns[indices[0]].name!r} and "
                    f"{self.columns[index].name!r} are on different sheets. Put them on one."
                )
        return sheet, [self._homes[index][1] for index in indices]

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        return [sheet.numbers([k])[0] for sheet, k in (self._homes[index] for index in indices)]
