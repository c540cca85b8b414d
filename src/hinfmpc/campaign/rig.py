"""What a campaign must know of the plants and the promises, for any kind of controller."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.goals import Goals, Limit, limit_margins
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Rig:
    """*Signals* are the readings and then the inputs, in the user's units.

    Attributes
    ----------
    bounds
        The limits as the controller sees them: ``spec.limited @ (x, u) <= bounds``.
    limits, rates
        The limits as the user stated them. Runs are judged by these.
    repeat
        Maps scaled signals that are at rest to ``(x, u)``.
    constant, constant_excitation
        The plant ``D`` of the set has the constant term ``constant + D @ constant_excitation``.
    """

    plants: PlantSet
    spec: Spec
    bounds: Array
    energy: float
    persistent: float
    names: tuple[str, ...]
    offset: Array
    scale: Array
    limits: tuple[Limit, ...]
    rates: Array
    repeat: Array
    constant: Array
    constant_excitation: Array

    @classmethod
    def of_matrices(cls, plants: PlantSet, spec: Spec, energy: float, persistent: float) -> Rig:
        count = plants.n_states + plants.n_inputs
        rows = zip(spec.limit_names, spec.limited, spec.y_max.tolist(), strict=True)
        return cls(
            plants, spec, spec.y_max, energy, persistent, plants.names[:count],
            np.zeros(count), np.ones(count),
            tuple(Limit(name, row, -np.inf, bound) for name, row, bound in rows),
            np.full(count, np.inf), np.eye(count),
            np.zeros(plants.n_states), np.zeros(len(plants.whitener)),
        )  # fmt: skip

    @classmethod
    def of_model(cls, model: Model, goals: Goals) -> Rig:
        geometry = Geometry(model, goals)
        plants, sizes = geometry.plants, geometry.sizes
        return cls(
            plants, geometry.spec, geometry.bounds, sizes.energy, sizes.persistent, model.names,
            model.offset, model.scale, goals.limits, goals.rates, geometry.repeat,
            plants.E @ geometry.constant, geometry.constant_excitation,
        )  # fmt: skip

    @property
    def outputs(self) -> int:
        return len(self.names) - self.plants.n_inputs

    @property
    def channel(self) -> Array:
        """How a disturbance of the stated size reaches the state."""
        return self.plants.E @ self.plants.shape

    def plant(self, deviation: Array) -> tuple[Array, Array]:
        """``[A B]`` and the constant term of one plant of the set."""
        matrix = self.plants.centre + deviation @ self.plants.whitener
        return matrix, self.constant + deviation @ self.constant_excitation

    def at_rest(self, signals: Array) -> Array:
        stacked: Array = self.repeat @ ((signals - self.offset) / self.scale)
        return stacked

    def readings(self, x: Array) -> Array:
        p = self.outputs
        readings: Array = self.offset[:p] + self.scale[:p] * x[:p]
        return readings

    def scaled_input(self, u: Array) -> Array:
        p = self.outputs
        scaled: Array = (u - self.offset[p:]) / self.scale[p:]
        return scaled

    def unscaled_input(self, u: Array) -> Array:
        p = self.outputs
        unscaled: Array = self.offset[p:] + self.scale[p:] * u
        return unscaled

    def margins(self, signals: Array) -> dict[str, float]:
        return limit_margins(self.limits, self.rates, self.names, signals)
