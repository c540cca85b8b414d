"""The constant data of each C struct, in the order of its fields."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hinfmpc.errors import DataError
from hinfmpc.lmi.formulation import LIMIT_MARGIN, Formulation
from hinfmpc.specification.task import Task


class Table(NamedTuple):
    struct: str
    ints: tuple[int, ...]
    numbers: tuple[float, ...]
    arrays: tuple[NDArray[Any], ...]


def shaped(values: ArrayLike, *shape: int, kind: type = float) -> NDArray[Any]:
    """C trusts these shapes, and the data may come from a file."""
    array: NDArray[Any] = np.ascontiguousarray(values, dtype=kind)
    if array.shape != shape:
        raise DataError(f"an array of shape {array.shape} should have shape {shape}")
    return array


def plants_table(task: Task) -> Table:
    plants, spec = task.plants, task.spec
    n, m = plants.n_states, plants.n_inputs
    uncertain, channels = len(plants.whitener), len(plants.shape)
    forms, outputs, limits = len(plants.forms), len(spec.C1), len(spec.y_max)
    arrays = (
        shaped(np.vstack([plants.centre, plants.whitener]), n + uncertain, n + m),
        shaped(plants.E, n, channels),
        shaped(plants.E @ plants.shape, n, channels),
        shaped(plants.forms, forms, n + uncertain, n + uncertain),
        shaped(spec.performance, outputs, n + m),
        shaped(spec.limited, limits, n + m),
    )
    return Table("hm_plants", (n, m, uncertain, channels, forms, outputs, limits), (), arrays)


def formulation_table(formulation: Formulation) -> Table:
    task, scaling = formulation.task, formulation.scaling
    n, m, sides = task.plants.n_states, task.plants.n_inputs, len(formulation.sides)
    arrays = (
        shaped(formulation.to_scaled, n, n),
        shaped(scaling.inputs, m),
        shaped(formulation.far, sides),
        shaped(formulation.sides, sides, kind=np.intc),
        shaped(formulation.opposites, sides, kind=np.intc),
    )
    ints = (n, m, len(task.plants.forms), sides, formulation.decay_etas[0])
    numbers = (scaling.eta, scaling.alpha, task.r or 0.0, task.decay or 1.0, 1 + LIMIT_MARGIN)
    return Table("hm_formulation", ints, numbers, arrays)
