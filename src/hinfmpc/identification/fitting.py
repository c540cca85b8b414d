"""The plant set of scaled signals, in memory that does not grow with the lags."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfmpc.arrays import LARGEST, Array, Indices, frozen
from hinfmpc.errors import DataError, NotExcited
from hinfmpc.identification.experiments import Experiments
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState, gather
from hinfmpc.models.noise import EnergyBound, NoiseModel
from hinfmpc.models.plant_set import PlantSet, require_size
from hinfmpc.models.regression import CHUNK_ROWS, Ellipsoid, Regression
from hinfmpc.models.sample_bound import SampleBound
from hinfmpc.models.samples import Data

CONDENSED_FROM = 20_000  # transitions


@dataclass(frozen=True, eq=False)
class ScaledLog:
    """Runs of ``lengths`` rows laid end to end, as ``(signal - offset) / scale``.

    If ``has_constant``, the last column is all ones.
    """

    table: Array
    lengths: tuple[int, ...]
    names: tuple[str, ...]
    offset: Array
    scale: Array
    has_constant: bool


def scaled_log(experiments: Experiments, equilibrium: dict[int, float]) -> ScaledLog:
    """The mean of a log is no equilibrium, so unless one is given a constant is fitted too."""
    count, lengths = len(experiments.names), tuple(len(run) for run in experiments.runs)
    table = np.ones((sum(lengths), count + (not equilibrium)), order="F")
    np.concatenate(experiments.runs, out=table[:, :count])
    offset, scale = np.empty(count), np.empty(count)
    for index, (name, column) in enumerate(zip(experiments.names, table.T, strict=False)):
        if np.abs(column).max() > LARGEST:
            raise DataError(f"{name} has values above {LARGEST:g}; rescale or remove them")
        offset[index], scale[index] = equilibrium.get(index, column.mean()), column.std()
        if np.ptp(column) == 0 or scale[index] == 0:
            raise NotExcited(
                f"{name} never varies in the log. Leave it out, or log again while it moves; "
                "`hinfmpc excite` writes a test signal",
                cause="excitation",
            )
        column -= offset[index]
        column /= scale[index]
    names = (*experiments.names, "a constant")[: table.shape[1]]
    return ScaledLog(table, lengths, names, offset, scale, not equilibrium)


def fit_plants(log: ScaledLog, layout: LaggedState, noise: NoiseModel) -> PlantSet:
    """``noise`` speaks of the outputs in their own units."""
    n, m = layout.n_states, len(layout.delays)
    require_size(n, m)
    structure, times = layout.structure(log.names), layout.times(log.lengths)
    if len(times) >= CONDENSED_FROM and type(noise) in (Confidence, EnergyBound):
        # These models see the samples only through their Gram matrix, which a QR factor keeps.
        entries = (*layout.entries, *layout.measured_entries(len(log.names)))
        triangle = qr_factor(log.table, times, (*entries, *next_outputs(layout.outputs)))
        x, u, measured, outputs = np.split(triangle, [n, n + m, len(entries)], axis=1)
        following = triangle[:, : n + m] @ structure.known.T
        following[:, : layout.outputs] = outputs
        data = Data(x, u, following, measured)
    else:
        data = layout.data_at(log.table, times)
    converted = _InUserUnits(noise, log.scale[: layout.outputs], len(times))
    plants = PlantSet(data, converted, structure=structure)
    scale = frozen(plants.scale * np.sqrt(len(data) / len(times)))
    return plants._replace(noise=noise, samples=len(times), scale=scale)


def next_outputs(outputs: int) -> list[tuple[int, int]]:
    return [(signal, -1) for signal in range(outputs)]


def chunks(times: Indices) -> Iterator[Indices]:
    return (times[start : start + CHUNK_ROWS] for start in range(0, len(times), CHUNK_ROWS))


def qr_factor(table: Array, times: Indices, entries: Sequence[tuple[int, int]]) -> Array:
    """A square matrix with the Gram matrix of ``gather(table, times, entries)``."""
    triangle = np.zeros((len(entries), len(entries)))
    for chunk in chunks(times):
        stacked = np.hstack([gather(table, chunk, entries).T, triangle.T]).T
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    return triangle


class _InUserUnits(NoiseModel):
    """Applies a statement in the outputs' units to a scaled, and perhaps condensed, regression."""

    def __init__(self, noise: NoiseModel, scale: Array, samples: int) -> None:
        self.noise, self.scale, self.samples = noise, scale, samples

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        noise, scale = self.noise, self.scale
        if isinstance(noise, SampleBound):
            if noise.units is not None and len(noise.units) != len(scale):
                raise DataError(f"units needs one entry for each of the {len(scale)} outputs")
            units = scale if noise.units is None else scale * noise.units
            return SampleBound(noise.eps, units=units).ellipsoid(regression)
        unscaled = replace(regression, targets=regression.targets * scale, samples=self.samples)
        found = noise.ellipsoid(unscaled)
        spread = found.spread / np.outer(scale, scale)
        return Ellipsoid(found.centre / scale[:, None], spread, found.whitener)
