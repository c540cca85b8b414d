"""Turn what users pass into checked, read-only float arrays."""

import math
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hinfmpc.errors import DataError

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

LARGEST = 1e100  # squares of anything larger may overflow


def frozen(array: ArrayLike) -> Array:
    """A read-only copy, so that nothing can change under a certificate."""
    copy = np.array(array, dtype=float, order="C")
    copy.setflags(write=False)
    return copy


class Sealed:
    """An object that no one can change once it is built, copies included."""

    def _seal(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__["_sealed"] = True

    def __setattr__(self, name: str, value: object) -> None:
        if "_sealed" in self.__dict__:
            raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")
        self.__dict__[name] = value

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._seal()

    def _replace(self, **changes: object) -> Self:
        copy = object.__new__(type(self))
        copy.__setstate__({**self.__dict__, **changes})
        return copy


def finite_array(name: str, value: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        if np.ma.is_masked(value):
            raise TypeError("it has masked entries")
        array = frozen(value)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be an array of real numbers: {error}") from None
    if value is None:
        raise DataError(f"{name} is missing (None)")
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        fault = "NaN" if np.isnan(array[index]) else "infinite"
        raise DataError(f"{name}{list(index) if index else ''} is {fault}; it must be finite")
    return array


def vector(name: str, value: ArrayLike, size: int | None = None) -> Array:
    array = finite_array(name, value)
    if sum(length != 1 for length in array.shape) > 1 or size not in (None, array.size):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise DataError(f"{name} must be {wanted}, but has shape {array.shape}")
    return array.reshape(-1)


def state(name: str, value: ArrayLike, size: int) -> Array:
    """A private copy of a vector. A well-formed one takes a short path, as it comes every step."""
    well_formed = type(value) is np.ndarray and value.dtype == float and value.shape == (size,)
    array = np.array(value) if well_formed else vector(name, value, size)
    if not math.hypot(*array.tolist()) <= LARGEST:
        finite_array(name, array)
        raise DataError(f"{name} is above {LARGEST:g}, which cannot be a measurement")
    return array


def matrix(name: str, value: ArrayLike, rows: int | None = None, cols: int | None = None) -> Array:
    """A 2-D array. A flat one is a row, unless the expected shape says that it is a column."""
    array = finite_array(name, value)
    given = array.shape
    if array.ndim < 2:
        is_column = cols == 1 or (cols is None and rows == array.size)
        array = array.reshape((-1, 1) if is_column else (1, -1))
    if array.ndim > 2 or rows not in (None, array.shape[0]) or cols not in (None, array.shape[1]):
        wanted = ", ".join("any" if size is None else str(size) for size in (rows, cols))
        raise DataError(f"{name} must have shape ({wanted}), but has shape {given}")
    return array


def symmetric(name: str, value: ArrayLike, size: int | None = None) -> Array:
    array = matrix(name, value, size, size)
    if array.shape[0] != array.shape[1]:
        raise DataError(f"{name} must be square, but has shape {array.shape}")
    scale = np.sqrt(np.abs(np.diag(array)))
    if (np.abs(array - array.T) > 1e-9 * (np.outer(scale, scale) + np.abs(array))).any():
        raise DataError(f"{name} must be symmetric")
    return frozen((array + array.T) / 2)


def nonnegative(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, Real)):
        raise DataError(f"{name} must be a number, but is {value!r}")
    number = float(value)
    if not 0 <= number < math.inf:
        shown = "NaN" if math.isnan(number) else number
        raise DataError(f"{name} must be finite and not negative, but is {shown}")
    if number > LARGEST:
        raise DataError(f"{name} must be at most {LARGEST:g}, but is {number:g}")
    return number


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise DataError(f"{name} must be a whole number {span}, but is {value!r}")
    return int(value)


def positive(name: str, value: object) -> float:
    number = nonnegative(name, value)
    if number == 0:
        raise DataError(f"{name} must be above 0")
    return number
