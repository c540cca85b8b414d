"""The noise of a noisy campaign: white on the readings, or the log's own through the model."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.loop import Loop
from hinfmpc.errors import DataError
from hinfmpc.identification.model import Model
from hinfmpc.models.frequency import frequency_response

WHITE, LOGGED = "sensor noise", "the log's noise"


class Noise(NamedTuple):
    """``deviations`` are the sensors', in the user's units. ``record`` has a ``w`` in each row."""

    deviations: Array
    record: Array | None

    @classmethod
    def of(cls, model: Model, loop: Loop, stated: Mapping[str, float]) -> "Noise":
        """A sensor whose deviation is not stated has the level that the log shows."""
        deviations = sensor_noise(model) * loop.scale[loop.outputs]
        for name, deviation in stated.items():
            if (index := model.index(name)) >= len(deviations):
                raise DataError(f"sensor noise is for outputs, but {name} is an input")
            deviations[index] = arrays.nonnegative(f"the sensor noise of {name}", deviation)
        record = model.fed_forward().disturbance_record  # measured signals stay still in a run
        if record is not None:
            record = np.linalg.solve(loop.plants.shape, record.T).T
        return cls(deviations, record)

    @property
    def kinds(self) -> tuple[str, ...]:
        return (WHITE,) if self.record is None else (WHITE, LOGGED)

    def draw(self, kind: str, steps: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The readings' errors and the disturbances. All runs share an exact first reading."""
        errors, pushes = np.zeros((2, steps, len(self.deviations)))
        if kind == WHITE:
            errors[1:] = self.deviations * rng.standard_normal(errors[1:].shape)
        elif self.record is not None:  # a stretch of it, which keeps its colour and its tails
            rows = rng.integers(len(self.record)) + np.arange(steps)
            pushes = rng.choice((-1, 1)) * self.record.take(rows, axis=0, mode="wrap")
        return errors, pushes


def sensor_noise(model: Model) -> Array:
    """For each scaled output, the level of the model's noise spectrum in the upper half band.

    A plant passes little there, so what is left is the sensor's.
    """
    plants, p = model.plants, model.layout.outputs
    angles = np.linspace(math.pi / 2, math.pi, 32, endpoint=False)
    innovations = model.residual_shape * model.residual_rms / math.sqrt(p)
    response = frequency_response(
        plants.A, plants.E @ innovations, np.eye(p, len(plants.A)), angles
    )
    level: Array = np.median(np.linalg.norm(response, axis=2), axis=0)
    return level
