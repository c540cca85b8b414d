"""The plants, signals and limits of a closed loop, in one form for every kind of controller."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Loop:
    """*Signals* are the readings and then the inputs, in the user's units.

    Attributes
    ----------
    energy, persistent
        The stated disturbance: the energy of its gusts, and its bound at each step.
    bounds
        The limits as the controller sees them: ``spec.limited @ (x, u) <= bounds``.
    limits, rates
        The limits as the user stated them. Runs are judged by these.
    repeat
        Maps the scaled signals of a steady state to ``(x, u)``.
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
    def of_matrices(cls, plants: PlantSet, spec: Spec, energy: float, persistent: float) -> Loop:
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
    def of_model(cls, model: Model, goals: Goals, geometry: Geometry) -> Loop:
        plants, sizes = geometry.plants, geometry.sizes
        return cls(
            plants, geometry.spec, geometry.bounds, sizes.energy, sizes.persistent, model.names,
            model.offset, model.scale, goals.limits, goals.rates, geometry.repeat,
            plants.E @ geometry.constant, geometry.constant_excitation,
        )  # fmt: skip

    @cached_property
    def outputs(self) -> slice:
        """Where the readings are among the signals."""
        return slice(0, len(self.names) - self.plants.n_inputs)

    @cached_property
    def inputs(self) -> slice:
        """Where the inputs are among the signals."""
        return slice(self.outputs.stop, None)

    @cached_property
    def channel(self) -> Array:
        """How a disturbance of the stated size reaches the state."""
        return self.plants.E @ self.plants.shape

    def scaled(self, signals: Array, part: slice = slice(None)) -> Array:
        scaled: Array = (signals - self.offset[part]) / self.scale[part]
        return scaled

    def unscaled(self, scaled: Array, part: slice = slice(None)) -> Array:
        signals: Array = self.offset[part] + self.scale[part] * scaled
        return signals

    def steady_state(self, signals: Array) -> Array:
        """The state ``x`` of a plant whose signals have long had these values."""
        return self.repeat[: self.plants.n_states] @ self.scaled(signals)

    def fitted_step(self, x: Array, u: Array, w: Array) -> Array:
        """The fitted plant's next state. ``u`` is in the user's units."""
        stacked = np.r_[x, self.scaled(u, self.inputs)]
        return np.asarray(self.plants.centre @ stacked + self.constant + self.channel @ w)

    def readings(self, x: Array) -> Array:
        """The output equation. Simulated plants are read through it alone."""
        return self.unscaled(x[self.outputs], self.outputs)
