"""Constant C structs, from mappings of their fields in order."""

import ctypes
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array

Fields: TypeAlias = "dict[str, int | float | NDArray[Any] | Fields | list[Fields]]"
"""An array becomes a pointer to ``int`` or to ``double``, and a mapping an inner struct."""


def struct_of(fields: Fields) -> ctypes.Structure:
    """The struct in memory. It keeps its arrays alive."""
    kinds: list[tuple[str, Any]] = []
    values: list[Any] = []
    kept: list[object] = []
    for name, value in fields.items():
        if isinstance(value, dict):
            kept.append(inner := struct_of(value))
            kinds.append((name, type(inner)))
            values.append(inner)
        elif isinstance(value, np.ndarray):
            array = np.array(value, np.intc if value.dtype.kind in "iub" else float, order="C")
            kept.append(array)
            kinds.append((name, ctypes.c_void_p))
            values.append(array.ctypes.data)
        else:
            kinds.append((name, ctypes.c_double if isinstance(value, float) else ctypes.c_int))
            values.append(value)
    kind = type("Struct", (ctypes.Structure,), {"_fields_": kinds, "kept": kept})
    struct: ctypes.Structure = kind(*values)
    return struct


def sparse_rows(matrix: Array) -> Fields:
    """An ``hm_rows``."""
    rows, columns = np.nonzero(matrix)
    start = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return {"count": len(matrix), "start": start, "column": columns, "value": matrix[rows, columns]}


def packed(lower: Array) -> Array:
    """A lower triangle, row by row."""
    return lower[np.tril_indices(len(lower))]
