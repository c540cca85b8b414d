"""Read MAT files of versions 4 to 7."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs import limits
from hinfmpc.logs.matlab_check import check_frame
from hinfmpc.logs.table import Column, Floats, Table


class MatTable(Table):
    """The real vectors and matrices of a MAT file, those inside structs and cells included."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._channels: list[Any] = []
        for name, value in _load(path).items():
            if not name.startswith("__"):
                self._add(name, value)
        if not self.columns:
            reasons = "".join(f" {k!r} is {why}." for k, why in list(self.unusable.items())[:5])
            raise DataError(f"{path} holds no vector or matrix of real numbers.{reasons}")

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        return [np.array(self._channels[index], dtype=float) for index in indices]

    def row_label(self, row: int) -> str:
        return f"sample {row + 1}"

    def _add(self, name: str, value: Any) -> None:
        if not isinstance(value, np.ndarray):
            self.unusable[name] = "sparse or unreadable; save it as a full matrix"
        elif type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
            self.unusable[name] = "a MATLAB object (table, timeseries ...); save plain arrays"
        elif value.size == 0:
            self.unusable[name] = "empty"
        elif value.size > limits.MAX_COLUMNS and value.dtype.kind in "OV":
            self.unusable[name] = f"a cell or struct array of over {limits.MAX_COLUMNS:,} elements"
        elif value.dtype.names:
            self.unusable[name] = "a struct; name one of its fields"
            for number, element in enumerate(value.ravel(order="F"), 1):
                parent = name if value.size == 1 else f"{name}({number})"
                for field in value.dtype.names:
                    self._add(f"{parent}.{field}", element[field])
        elif value.dtype.kind == "O":
            self.unusable[name] = "a cell array; name one of its cells"
            for number, element in enumerate(value.ravel(order="F"), 1):
                self._add(f"{name}{{{number}}}", element)
        elif value.dtype.kind not in "biuf":
            self.unusable[name] = "complex" if value.dtype.kind == "c" else "text"
        elif value.size == 1:
            self.scalars[name] = float(value.item())
            self.unusable[name] = "a single number"
        else:
            self._add_matrix(name, np.atleast_2d(np.asarray(value).squeeze()))

    def _add_matrix(self, name: str, matrix: Any) -> None:
        if matrix.ndim > 2:
            self.unusable[name] = f"an array of {matrix.ndim} dimensions"
            return
        channels = matrix if matrix.shape[0] < matrix.shape[1] else matrix.T
        count, length = channels.shape
        if length > limits.MAX_ROWS or len(self.columns) + count > limits.MAX_COLUMNS:
            raise DataError(
                f"{self.name}: {name!r} takes the file past the limit of "
                f"{limits.MAX_ROWS:,} samples or {limits.MAX_COLUMNS:,} channels."
            )
        if count == length:
            self.notes.append(f"{self.name}: {name!r} is square; its rows are taken as samples.")
        for number, channel in enumerate(channels, 1):
            label = name if count == 1 else f"{name}:{number}"
            self.columns.append(Column(label, length, variable=name))
            self._channels.append(channel)


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        check_frame(path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(loadmat(file))
    except DataError:
        raise
    except Exception as error:  # SciPy raises a dozen different types on a damaged file.
        raise DataError(
            f"{path} is truncated or damaged, or is not a MAT file ({error})."
        ) from error
