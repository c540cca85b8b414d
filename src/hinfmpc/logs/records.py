"""Check each row of a text table, and keep the samples in a form that pandas cannot misread."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable, Iterator

from hinfmpc.errors import DataError
from hinfmpc.logs.cells import is_text
from hinfmpc.logs.dialect import WHITESPACE, has_open_quote, split, uncommented
from hinfmpc.logs.layout import Layout, Record
from hinfmpc.logs.table import quoted

SEPARATOR = "\x1f"  # ASCII's own, which no cell holds
_BLOCK_CELLS = 500_000
_MAX_CELL_LINES = 100
_NUMBER_START = frozenset("0123456789-+.")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|std)\W*", re.IGNORECASE)


def join_quoted(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Number the lines, and join those across which a quoted cell runs."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' in line and uncommented(line) is None:
            last = number
            while has_open_quote(line, delimiter):
                last, more = next(numbered, (0, ""))
                if not 0 < last < number + _MAX_CELL_LINES:
                    raise DataError(
                        f"{name}, row {number}, column {len(split(line, delimiter))}: "
                        "a quotation mark is never closed."
                    )
                line = f"{line} {more}"
        yield number, line


class Body:
    """The samples of a text table, as blocks of rows that all have the same number of cells."""

    def __init__(self, name: str, records: Iterable[Record], layout: Layout) -> None:
        self.blocks: list[bytes] = []
        self.row_numbers = array("i")
        self.notes: list[str] = []
        self._name, self._layout = name, layout
        self._width = len(layout.names)
        self._skipped: dict[str, list[int]] = {}
        self._footer: Record | None = None
        self._read(records)
        for what, rows in self._skipped.items():
            inside = [row for row in rows if what == "a footer" or row < self.row_numbers[-1]]
            if inside:
                more = f", as were {len(inside) - 1} more like it" if len(inside) > 1 else ""
                self.notes.append(f"{name}: row {inside[0]} is {what} and was skipped{more}.")

    def _read(self, records: Iterable[Record]) -> None:
        delimiter, first_row = self._layout.delimiter, self._layout.first_row
        gaps, block_rows = self._width - 1, 1 + _BLOCK_CELLS // self._width
        block: list[str] = []
        for number, line in records:
            if number < first_row:
                continue
            text: str | None
            if delimiter == WHITESPACE:
                text = SEPARATOR.join(line.split())
            else:
                text = line.replace(delimiter, SEPARATOR)
            if text.count(SEPARATOR) != gaps or text[:1] not in _NUMBER_START or '"' in text:
                text = self._unusual(number, line)
                if text is None:
                    continue
            if self._footer:
                row, words = self._footer
                raise DataError(
                    f"{self._name}, row {row}, column 1: {quoted(words)} stands among the "
                    "samples. Remove the row, or start it with # to make it a comment."
                )
            self.row_numbers.append(number)
            block.append(text)
            if len(block) == block_rows:
                self._store(block)
        self._store(block)
        if not self.row_numbers:
            raise DataError(f"{self._name} has no rows of numbers.")

    def _store(self, block: list[str]) -> None:
        if block:
            # A last cell of its own keeps a row of empty cells from counting as blank.
            self.blocks.append(f"{SEPARATOR}\n".join([*block, ""]).encode())
            block.clear()

    def _unusual(self, number: int, line: str) -> str | None:
        """Return the row in the stored form, or None if it is not a sample."""
        if not line.strip(" \xa0" if self._layout.delimiter == "\t" else None):
            # In a table of one column, a blank line is how an empty cell is written.
            return "" if self._width == 1 else self._skip(number, "blank")
        if uncommented(line) is not None:
            return self._skip(number, "a comment")
        cells = split(line.replace(SEPARATOR, " "), self._layout.delimiter)
        if cells[0][:1] not in _NUMBER_START:
            if any(cells[: len(row)] == row for row in self._layout.heading):
                self._skip(number, "the header again")
                return SEPARATOR * (self._width - 1)
            remark = self._width > 1 and not any(cells[1:]) and is_text(cells[0])
            if remark or (_SUMMARY.fullmatch(cells[0]) and not self._layout.labelled):
                self._footer = self._footer or (number, line)
                return self._skip(number, "a footer")
        if not any(cells):
            return None if self._footer else SEPARATOR * (self._width - 1)
        if len(cells) < self._layout.least_width or any(cells[self._width :]):
            raise self._ragged(number, cells)
        return SEPARATOR.join((cells + [""] * self._width)[: self._width])

    def _skip(self, number: int, what: str) -> str | None:
        self._skipped.setdefault(what, []).append(number)
        return None

    def _ragged(self, number: int, cells: list[str]) -> DataError:
        cause = (
            "The row is cut short or has lost a cell; complete it or remove it."
            if len(cells) < self._width
            else "Two rows may have run together, or a cell may hold the delimiter."
        )
        return DataError(
            f"{self._name}, row {number}, column {min(len(cells), self._width) + 1}: "
            f"the row has {len(cells)} cells where {self._width} are expected. {cause}"
        )
