"""Read text tables: CSV and its relatives."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from hinfmpc.logs.bulk import parse
from hinfmpc.logs.cells import MISSING, parse_numbers
from hinfmpc.logs.clock import parse_stamps
from hinfmpc.logs.dialect import detect_delimiter
from hinfmpc.logs.encoding import LEGACY, detect_encoding, read_blocks
from hinfmpc.logs.layout import Layout, Record, detect_layout
from hinfmpc.logs.lvm import lvm_separator, read_lvm
from hinfmpc.logs.records import Body, join_quoted, numbered_lines
from hinfmpc.logs.table import Column, Floats, Table
from hinfmpc.logs.units import is_time_name, time_unit

_HEAD_LINES = 2000
_SWAP_MARKS = bytes.maketrans(b".,", b",.")


def read_text(path: Path) -> Table:
    """Read a text file."""
    encoding = detect_encoding(path)
    blocks = read_blocks(path, encoding)
    top = list(islice(blocks, 1))
    if top and (separator := lvm_separator(top[0][1])):
        table = read_lvm(path, chain(top, blocks), separator)
    else:
        table = DelimitedTable(str(path), chain(top, blocks))
    if encoding == LEGACY and not all(column.name.isascii() for column in table.columns):
        table.notes.append(
            f"{path} is not Unicode and was read as Windows-1252. "
            "If a name looks wrong, select its column by number."
        )
    return table


class DelimitedTable(Table):
    """Numbered blocks of lines, with one sample a row. A ``grid`` is a sheet, parted by tabs."""

    SKIP = "a blank line"

    def __init__(self, name: str, blocks: Iterator[Record], grid: bool = False) -> None:
        super().__init__(name)
        top = list(islice(blocks, 2))
        lines = list(islice(numbered_lines(top), 2 * _HEAD_LINES))
        delimiter = "\t" if grid else detect_delimiter([line for _, line in lines[:_HEAD_LINES]])
        head = islice(join_quoted(self.name, lines, delimiter), _HEAD_LINES)
        layout = detect_layout(self.name, [r for r in head if r[1].strip()], delimiter, grid)
        self._body = Body(self.name, chain(top, blocks), layout)
        # Where cells end in semicolons, 1.234 is as likely to be a thousand and more.
        self._decimal = layout.decimal or ("" if delimiter == ";" and layout.names[1:] else ".")
        self._read_ahead: dict[int, Floats] = {}
        self.columns = _columns(layout, len(self._body.row_numbers), self._body.rows_after_blanks())
        self.notes = layout.notes + self._body.notes

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        if len(indices) == 1 and indices[0] in self._read_ahead:
            return [self._read_ahead.pop(indices[0])]
        if self._decimal and len(indices) > 1:
            # Splitting the rows is half the work, so time is converted in the same pass.
            times = [
                k
                for k, column in enumerate(self.columns)
                if k not in indices and not column.dated and is_time_name(column.name, column.unit)
            ]
            with suppress(ValueError):
                columns = self._plain_numbers([*indices, *times])
                self._read_ahead = dict(zip(times, columns[len(indices) :], strict=True))
                return columns[: len(indices)]
        return [self._column(index) for index in indices]

    def _column(self, index: int) -> Floats:
        if self._decimal:
            with suppress(ValueError):
                return self._plain_numbers([index])[0]
        return parse_numbers(self.texts(index), self._decimal, partial(self.place, index=index))

    def stamps(self, index: int, absolute: bool = False) -> Floats:
        column = self.columns[index]
        if not column.dated:
            return super().stamps(index)
        unit = time_unit(column.name, column.unit)
        return parse_stamps(self.texts(index), unit, partial(self.place, index=index), absolute)

    def row_label(self, row: int) -> str:
        return f"row {self._body.row_numbers[row]}"

    def _plain_numbers(self, indices: Sequence[int]) -> list[Floats]:
        """Convert in C; a ValueError means that some cell needs a closer look."""
        length = len(self._body.row_numbers)
        columns, start = [np.empty(length) for _ in indices], 0
        for block in self._body.blocks:
            part = parse(
                block.translate(_SWAP_MARKS) if self._decimal == "," else block,
                indices,
                dtype=np.float64,
                na_values=[*MISSING, "NaN", "NA", "N/A", "#N/A", "NULL"],
            )
            end = min(length, start + len(part))  # empty rows at the end are not samples
            for column, index in zip(columns, indices, strict=True):
                column[start:end] = part[index].to_numpy()[: end - start]
            start = end
        return [column[:start] for column in columns]

    def texts(self, index: int, count: int | None = None) -> list[str]:
        blocks = self._body.blocks[: 1 if count else None]
        frames = (parse(b, [index], dtype=object, na_filter=False, nrows=count) for b in blocks)
        cells = [cell for frame in frames for cell in frame[index].tolist()]
        return cells[: len(self._body.row_numbers)]


def _columns(layout: Layout, length: int, skips: tuple[int, ...]) -> list[Column]:
    uses = Counter(layout.names)
    columns = []
    for index, name in enumerate(layout.names):
        if not name:
            name = f"column {index + 1}"
        elif uses[name] > 1:
            name = f"{name} (column {index + 1})"
        column = Column(name, length, layout.units[index], dated=layout.dated[index], skips=skips)
        columns.append(replace(column, aliases=tuple(layout.other_names[index : index + 1])))
    return columns
