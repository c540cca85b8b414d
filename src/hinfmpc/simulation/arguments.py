"""Checks on the arguments that runs and disturbances share."""

from numbers import Integral

from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, matrix
from hinfmpc.errors import DataError

MAX_STEPS = 1_000_000


def whole_number(name: str, value: object, least: int = 1, most: int = MAX_STEPS) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise DataError(f"{name} must be a whole number, but is {value!r}")
    if not least <= int(value) <= most:
        raise DataError(f"{name} must be from {least} to {most}, but is {value}")
    return int(value)


def plant_matrices(
    plant: tuple[ArrayLike, ArrayLike], n_states: int, n_inputs: int
) -> tuple[Array, Array]:
    if not isinstance(plant, (tuple, list)) or len(plant) != 2:
        raise DataError(f"plant must be a pair (A, B), but is a {type(plant).__name__}")
    return matrix("A", plant[0], n_states, n_states), matrix("B", plant[1], n_states, n_inputs)
