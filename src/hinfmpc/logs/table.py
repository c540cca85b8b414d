"""What a reader of any format hands to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

_MOST_UNREAD = 20


@dataclass(frozen=True)
class Column:
    """One channel of a log. ``variable`` names the matrix that it is part of, if any."""

    name: str
    length: int
    unit: str = ""
    variable: str = ""
    dated: bool = False  # holds dates or clock times
    aliases: tuple[str, ...] = ()  # shorter or longer names, tried when no name matches
    clock: int | None = None  # the column that the format itself marks as this one's time
    starts: tuple[int, ...] = ()  # rows that begin another experiment
    skips: tuple[int, ...] = ()  # rows after a blank line or a jump in an index


class Table(ABC):
    """The columns of one file, converted only when they are asked for."""

    SKIP = "a jump in the index"  # what `Column.skips` stands for

    def __init__(self, name: str) -> None:
        self.name = name
        self.columns: list[Column] = []
        self.notes: list[str] = []
        self.scalars: dict[str, float] = {}
        self.unusable: dict[str, str] = {}  # name -> why it is not a signal
        self.remark = ""  # on what could not be read, for when a signal is not found
        self.unread: list[str] = []  # the notes that name data which are left out

    def leave_out(self, name: str, why: str, remedy: str = "") -> None:
        """Record that the file holds data which are not read, and tell the user."""
        self.unusable[name] = why
        if len(self.unread) < _MOST_UNREAD:
            self.unread.append(f"{self.name}: {name!r} is not read: it is {why}. {remedy}".strip())
            self.notes.append(self.unread[-1])

    def narrowed(self, indices: Sequence[int]) -> Table:
        """Return the same columns, at the instants that suit these."""
        return self

    def texts(self, index: int, count: int | None = None) -> list[str]:
        """Return a column's cells as text, or only the first ``count``."""
        return [str(value) for value in self.numbers([index])[0][:count]]

    def part(self, indices: Sequence[int]) -> tuple[Table, list[int]]:
        """Return the table that holds these columns, and their indices in it."""
        return self, list(indices)

    @abstractmethod
    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        """Return these columns, with NaN where a value is missing."""

    def stamps(self, index: int, absolute: bool = False) -> Floats:
        """Return a column of time stamps; a dated one in seconds, if ``absolute`` from 1970."""
        return self.numbers([index])[0]

    def row_label(self, row: int) -> str:
        """Name a sample, counted from 0, as the user finds it in the file."""
        return f"sample {row + 1}"

    def place(self, row: int, index: int) -> str:
        """Name a cell, to open a message."""
        return f"{self.name}, {self.row_label(row)}, column {self.columns[index].name!r}"


def quoted(text: str) -> str:
    """Show text from a file in a message, cut short and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(first: Sequence[str], count: int) -> str:
    """The first few of ``count`` items, and how many more there are."""
    return ", ".join(first) + (f" and {count - len(first)} more" if count > len(first) else "")
