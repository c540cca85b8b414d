"""The plant set of scaled signals, in memory that does not grow with the lags."""

from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.identification.regressors import Regressors
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import EnergyBound, NoiseModel
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, PlantSet, lagged_plants, require_size
from hinfmpc.models.regression import CHUNK_ROWS, Ellipsoid, Regression
from hinfmpc.models.sample_bound import SampleBound

CONDENSED_FROM = 20_000  # transitions


def fit_plants(
    log: ScaledLog, layout: LaggedState, noise: NoiseModel, scatter: Array | None = None
) -> PlantSet:
    """``noise`` speaks of the outputs in their own units.

    ``scatter`` widens the set for the error in an estimated ``C``; see `ArmaxFit`.
    """
    require_size(layout.n_states, len(layout.delays), MAX_LAGGED_STATES)
    transitions, p = len(layout.times(log.lengths)), layout.outputs
    source = Regressors(log, layout.reflection, layout.depth)
    if transitions >= CONDENSED_FROM and type(noise) in (Confidence, EnergyBound):
        # These models see the samples only through their Gram matrix, which a QR factor keeps.
        rows = _triangle(source, layout)
    else:
        rows = source.block(layout).T
    labels = layout.labels(log.names)
    names = (*(labels[i] for i in layout.fitted), *labels[len(layout.entries) :])
    regression = Regression(rows[:, :-p], rows[:, -p:], names, p * layout.lags, source.samples)
    ellipsoid = _in_user_units(noise, regression, log.scale[:p])
    if scatter is not None:
        whitener = np.linalg.qr(np.vstack([ellipsoid.whitener, scatter])).R
        ellipsoid = replace(ellipsoid, whitener=whitener)
    sizes = np.sqrt(np.einsum("ij,ij->j", log.table, log.table) / len(log.table))
    scale = sizes[[signal for signal, _ in layout.entries]]
    return lagged_plants(ellipsoid, layout, log.names, noise, transitions, scale)


def fitted_coefficients(layout: LaggedState, plants: PlantSet) -> Array:
    """The fit on the layout's regressors, with a row for each output."""
    own = np.linalg.lstsq(layout.regressor_rows.T, plants.centre[: layout.outputs].T, rcond=0)[0]
    return np.hstack([own.T, plants.measured_centre[: layout.outputs]])


def _triangle(source: Regressors, layout: LaggedState) -> Array:
    width = len(layout.regressors(len(source.log.names))) + layout.outputs
    triangle = np.zeros((width, width))
    for block in source.blocks(layout):
        for start in range(0, block.shape[1], CHUNK_ROWS):
            stacked = np.hstack([block[:, start : start + CHUNK_ROWS], triangle.T]).T
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    return triangle


def _in_user_units(noise: NoiseModel, regression: Regression, scale: Array) -> Ellipsoid:
    """Apply a statement in the outputs' units to a scaled regression."""
    if isinstance(noise, SampleBound):
        if noise.units is not None and len(noise.units) != len(scale):
            raise DataError(f"units needs one entry for each of the {len(scale)} outputs")
        units = scale if noise.units is None else scale * noise.units
        return SampleBound(noise.eps, units=units).ellipsoid(regression)
    found = noise.ellipsoid(replace(regression, targets=regression.targets * scale))
    spread = found.spread / np.outer(scale, scale)
    return Ellipsoid(found.centre / scale[:, None], spread, found.whitener)
