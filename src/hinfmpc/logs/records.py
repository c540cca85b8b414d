"""Check each row of a text table, and keep the samples in a form that pandas cannot misread."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.bulk import NUMBER_START, SEPARATOR, store, store_regular
from hinfmpc.logs.cells import is_text
from hinfmpc.logs.dialect import has_open_quote, split, uncommented
from hinfmpc.logs.layout import Layout, Record
from hinfmpc.logs.table import quoted

_BLOCK_CELLS = 200_000
_MAX_CELL_LINES = 100
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min|max|std)\W*", re.IGNORECASE)


def numbered_lines(blocks: Iterable[Record]) -> Iterator[Record]:
    """Split blocks into lines, each with its number in the file."""
    return chain.from_iterable(enumerate(text.split("\n")[:-1], first) for first, text in blocks)


def join_quoted(name: str, lines: Iterable[Record], delimiter: str) -> Iterator[Record]:
    """Join the lines across which a quoted cell runs."""
    numbered = iter(lines)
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

    def __init__(self, name: str, blocks: Iterator[Record], layout: Layout) -> None:
        self.blocks: list[bytes] = []
        self.row_numbers = array("i")
        self.notes: list[str] = []
        self._name, self._layout = name, layout
        self._width = len(layout.names)
        self._skipped: dict[str, list[int]] = {}
        self._footer: Record | None = None
        self._filled = 0  # rows up to the last that is not empty
        self._read_blocks(blocks)
        del self.row_numbers[self._filled :]
        if not self.row_numbers:
            raise DataError(f"{name} has no rows of numbers.")
        for what, rows in self._skipped.items():
            inside = [row for row in rows if what == "a footer" or row < self.row_numbers[-1]]
            if inside and what != "blank":
                more = f", as were {len(inside) - 1} more like it" if len(inside) > 1 else ""
                self.notes.append(f"{name}: row {inside[0]} is {what} and was skipped{more}.")

    def rows_after_blanks(self) -> tuple[int, ...]:
        """The samples that follow more blank lines than the file's spacing puts between all."""
        length = len(self.row_numbers)
        if "blank" not in self._skipped or length < 2:
            return ()
        following = np.searchsorted(self.row_numbers, self._skipped["blank"])
        blanks = np.bincount(following, minlength=length)[1:length]
        spacing = np.quantile(blanks, 0.1, method="lower")
        return tuple((np.flatnonzero(blanks > spacing) + 1).tolist())

    def _read_blocks(self, blocks: Iterator[Record]) -> None:
        delimiter = self._layout.delimiter
        for first, text in blocks:
            by_line = first <= self._layout.first_row or self._footer
            if not by_line and (regular := store_regular(text, delimiter, self._width)):
                self.blocks.append(regular[0])
                self.row_numbers.frombytes(
                    np.arange(first, first + regular[1], dtype="i").tobytes()
                )
                self._filled = len(self.row_numbers)
            elif text.count('"') % 2:
                # A quoted cell may run on into the next block, so the rest goes by line.
                self._read_lines(chain([(first, text)], blocks))
            else:
                self._read_lines([(first, text)])

    def _read_lines(self, blocks: Iterable[Record]) -> None:
        lines = (line for line in numbered_lines(blocks) if line[0] >= self._layout.first_row)
        rows: list[str] = []
        for number, line in join_quoted(self._name, lines, self._layout.delimiter):
            row = self._row(number, line)
            if row is None:
                continue
            if self._footer:
                raise DataError(
                    f"{self._name}, row {self._footer[0]}, column 1: {quoted(self._footer[1])} "
                    "stands among the samples. Remove the row, or start it with # as a comment."
                )
            self.row_numbers.append(number)
            if len(row) >= self._width:
                self._filled = len(self.row_numbers)
            if len(rows) * self._width >= _BLOCK_CELLS:
                self.blocks.append(store(rows))
                rows = []
            rows.append(row)
        if rows:
            self.blocks.append(store(rows))

    def _row(self, number: int, line: str) -> str | None:
        """Return the row in the stored form, or None if it is not a sample."""
        if not line.strip(" \xa0" if self._layout.delimiter == "\t" else None):
            # In a table of one column, a blank line is how an empty cell is written.
            return "" if self._width == 1 else self._skip(number, "blank")
        if uncommented(line) is not None:
            return self._skip(number, "a comment")
        cells = split(line.replace(SEPARATOR, " "), self._layout.delimiter) or [""]
        if not cells[0] or cells[0][0] not in NUMBER_START:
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
