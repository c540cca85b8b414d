"""The plant set of a log, with each signal measured in standard deviations from its mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.data.lagged import LaggedState
from hinfmpc.errors import DataError, NotExcited
from hinfmpc.lmi.spec import Spec
from hinfmpc.plants.noise import NoiseModel
from hinfmpc.plants.plant_set import PlantSet, require_size

OUTPUT_WEIGHT = 1.0
INPUT_WEIGHT = 0.1
MAX_LAGS = 50


@dataclass(frozen=True, eq=False)
class Model:
    """A signal in the user's units is ``offset + scale * signal``; outputs come before inputs."""

    names: tuple[str, ...]
    offset: Array
    scale: Array
    layout: LaggedState
    plants: PlantSet

    def spec(self) -> Spec:
        outputs, n = self.layout.outputs, self.layout.n_states
        weights = [OUTPUT_WEIGHT] * outputs + [INPUT_WEIGHT] * len(self.layout.delays)
        rows = np.array([weight * self.layout.row(i) for i, weight in enumerate(weights)])
        return Spec(rows[:, :n], rows[:, n:])


def fit_model(
    segments: Sequence[Array], names: Sequence[str], outputs: int, lags: int, noise: NoiseModel
) -> Model:
    if not 1 <= lags <= MAX_LAGS:
        raise DataError(f"lags must be from 1 to {MAX_LAGS}, but is {lags}")
    layout = LaggedState(outputs, lags, (0,) * (len(names) - outputs))
    require_size(layout.n_states, len(layout.delays))
    samples = np.vstack(segments)
    offset, scale = samples.mean(axis=0), samples.std(axis=0)
    for name, extent in zip(names, np.ptp(samples, axis=0), strict=True):
        if extent == 0:
            raise NotExcited(f"{name} never varies in the log", cause="excitation")
    # The mean of a log is no equilibrium, so a constant is fitted too.
    runs = [np.column_stack([(run - offset) / scale, np.ones(len(run))]) for run in segments]
    plants = PlantSet(layout.data(runs), noise, structure=layout.structure([*names, "a constant"]))
    return Model(tuple(names), offset, scale, layout, plants)
