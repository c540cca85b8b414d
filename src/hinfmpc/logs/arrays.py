"""A table of named arrays, from memory or from a binary file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs import series
from hinfmpc.logs.guards import check_shape
from hinfmpc.logs.table import Column, Floats, Table


class ArrayTable(Table):
    """Channels that may differ in length, and may each have a clock of their own."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._channels: list[Any] = []
        self._taken: set[str] = set()

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        for column in (self.columns[index] for index in indices):
            if column.dated:
                raise DataError(f"{self.name}: {column.name!r} holds times, not a signal.")
        return [series.numbers(self._channels[k], partial(self.place, index=k)) for k in indices]

    def texts(self, index: int, count: int | None = None) -> list[str]:
        return series.texts(self._channels[index][:count])

    def stamps(self, index: int, absolute: bool = False) -> Floats:
        column = self.columns[index]
        if not column.dated:
            return super().stamps(index)
        place = partial(self.place, index=index)
        return series.seconds(self._channels[index], column, place, absolute)

    def finished(self) -> ArrayTable:
        """Return the table, or say why it has no signal."""
        if not self.columns:
            reasons = "".join(f" {k!r} is {why}." for k, why in list(self.unusable.items())[:5])
            fault = f"{self.name} holds no vector or matrix of real numbers.{reasons}"
            raise DataError(f"{fault} {self.remark}".rstrip())
        return self

    def add_channel(self, column: Column, values: Any) -> int:
        """Add one vector, and return its index."""
        index = len(self.columns)
        check_shape(self.name, column.length, index + 1)
        if column.name in self._taken:
            name = f"{column.name} (column {index + 1})"
            column = replace(column, name=name, variable="", aliases=(column.name,))
        self._taken.add(column.name)
        self.columns.append(replace(column, dated=series.holds_times(values)))
        self._channels.append(values)
        return index

    def add_array(self, name: str, value: Any) -> None:
        """Add a number, a vector or a matrix. With no name, channels go by their numbers."""
        array = np.asarray(value)
        label = name or "the array"
        if np.ma.is_masked(value) and array.dtype.kind in "biuf":
            array = value.astype(float).filled(np.nan)
        if array.size == 0:
            self.unusable[label] = "empty"
        elif array.dtype.names:
            for field in array.dtype.names:
                self.add_array(f"{name}.{field}" if name else field, value[field])
        elif array.dtype.kind in "cV":
            self.leave_out(label, "complex" if array.dtype.kind == "c" else "raw bytes")
        elif array.size == 1 and array.dtype.kind in "biuf":
            self.scalars[label] = float(array.item())
            self.unusable[label] = "a single number"
        elif array.size == 1:
            self.unusable[label] = "text or a single object"
        elif array.squeeze().ndim > 2:
            self.leave_out(label, f"an array of {array.ndim} dimensions")
        else:
            self._add_matrix(name, np.atleast_2d(array.squeeze()))

    def _add_matrix(self, name: str, matrix: Any) -> None:
        channels = matrix if matrix.shape[0] < matrix.shape[1] else matrix.T
        count, length = channels.shape
        if count == length:
            self.notes.append(
                f"{self.name}: {name or 'the array'!r} is square; its rows are taken as samples."
            )
        for number, channel in enumerate(channels, 1):
            label = name if count == 1 else f"{name}:{number}"
            self.add_channel(
                Column(label if name else f"column {number}", length, "", name), channel
            )

    def add_experiments(
        self,
        times: Sequence[Floats],
        groups: Mapping[str, Sequence[tuple[str, Any]]],
        name: str = "",
    ) -> None:
        """Add experiments, each with its times in seconds, that are joined end to end.

        ``groups`` holds the name and the joined values of each channel of a variable.
        """
        steps = [float(np.median(np.diff(time))) for time in times if len(time) > 1]
        if steps and max(steps) - min(steps) > 0.01 * max(steps):
            self.leave_out(
                name or "the response",
                f"a set of experiments whose sample times differ, from {min(steps):.6g} s to "
                f"{max(steps):.6g} s; resample them to one",
            )
            return
        prefix = f"{name}." if name else ""
        *starts, length = np.cumsum([len(time) for time in times]).tolist()
        time = Column(f"{prefix}time", length, "s", starts=tuple(starts), clock=len(self.columns))
        self.add_channel(time, np.concatenate(times))
        for variable, channels in groups.items():
            for label, values in channels:
                column = replace(time, name=prefix + label, unit="", variable=prefix + variable)
                self.add_channel(replace(column, aliases=(label,)), values)
