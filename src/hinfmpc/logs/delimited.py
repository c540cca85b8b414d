"""Read text tables: CSV and its relatives."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from hinfmpc.logs.cells import MISSING, parse_numbers
from hinfmpc.logs.clock import parse_stamps
from hinfmpc.logs.dialect import detect_delimiter
from hinfmpc.logs.encoding import LEGACY, detect_encoding, read_lines
from hinfmpc.logs.layout import Layout, detect_layout
from hinfmpc.logs.records import SEPARATOR, Body, join_quoted
from hinfmpc.logs.table import Column, Floats, Table
from hinfmpc.logs.units import time_unit

_HEAD_LINES = 2000
_HEAD_CHARACTERS = 4_000_000
_SWAP_MARKS = bytes.maketrans(b".,", b",.")


class DelimitedTable(Table):
    """A text file with one sample a row."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        encoding = detect_encoding(path)
        lines = read_lines(path, encoding)
        first_lines = list(_head(lines))
        delimiter = detect_delimiter(first_lines)
        records = join_quoted(self.name, chain(first_lines, lines), delimiter)
        head = list(islice(records, len(first_lines)))
        layout = detect_layout(self.name, [r for r in head if r[1].strip()], delimiter)
        self._body = Body(self.name, chain(head, records), layout)
        # Where cells end in semicolons, 1.234 is as likely to be a thousand and more.
        self._decimal = layout.decimal or ("" if delimiter == ";" and layout.names[1:] else ".")
        self.columns = _columns(layout, len(self._body.row_numbers))
        self.notes = layout.notes + self._body.notes
        if encoding == LEGACY and not "".join(layout.names).isascii():
            self.notes.append(
                f"{self.name} is not Unicode and was read as Windows-1252. "
                "If a name looks wrong, select its column by number."
            )

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        if self._decimal:
            try:
                return self._plain_numbers(indices)
            except ValueError:
                if len(indices) > 1:
                    return [self.numbers([index])[0] for index in indices]
        return [
            parse_numbers(self._texts(index), self._decimal, partial(self.place, index=index))
            for index in indices
        ]

    def stamps(self, index: int) -> Floats:
        column = self.columns[index]
        if not column.dated:
            return super().stamps(index)
        unit = time_unit(column.name, column.unit)
        return parse_stamps(self._texts(index), unit, partial(self.place, index=index))

    def row_label(self, row: int) -> str:
        return f"row {self._body.row_numbers[row]}"

    def _plain_numbers(self, indices: Sequence[int]) -> list[Floats]:
        """Convert in C; a ValueError means that some cell needs a closer look."""
        columns = [np.empty(len(self._body.row_numbers)) for _ in indices]
        start = 0
        for block in self._body.blocks:
            frame = _parse(
                block.translate(_SWAP_MARKS) if self._decimal == "," else block,
                indices,
                dtype=np.float64,
                na_values=[*MISSING, "NaN", "NA", "N/A", "#N/A", "NULL"],
                float_precision="round_trip",
            )
            for column, index in zip(columns, indices, strict=True):
                column[start : start + len(frame)] = frame[index]
            start += len(frame)
        return columns

    def _texts(self, index: int) -> list[str]:
        frames = (
            _parse(block, [index], dtype=object, na_filter=False) for block in self._body.blocks
        )
        return [cell for frame in frames for cell in frame[index].tolist()]


def _parse(block: bytes, indices: Sequence[int], **options: Any) -> Any:
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(block),
        engine="c",
        sep=SEPARATOR,
        header=None,
        usecols=list(indices),
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        low_memory=False,
        **options,
    )


def _head(lines: Iterable[str]) -> Iterator[str]:
    size = 0
    for line in islice(lines, _HEAD_LINES):
        yield line
        size += len(line)
        if size > _HEAD_CHARACTERS:
            return


def _columns(layout: Layout, length: int) -> list[Column]:
    uses = Counter(layout.names)
    columns = []
    for index, name in enumerate(layout.names):
        if not name:
            name = f"column {index + 1}"
        elif uses[name] > 1:
            name = f"{name} (column {index + 1})"
        columns.append(Column(name, length, layout.units[index], dated=layout.dated[index]))
    return columns
