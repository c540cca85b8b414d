"""The plant set of scaled signals, in memory that does not grow with the lags."""

import math
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.identification.regressors import ERROR_FLOOR, Regressors
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import EnergyBound, NoiseModel
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, PlantSet, lagged_plants, require_size
from hinfmpc.models.regression import CHUNK_ROWS, Ellipsoid, Regression
from hinfmpc.models.sample_bound import SampleBound

CONDENSED_FROM = 20_000  # transitions
EXCITED = 100.0  # times the floor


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
    if type(noise) is Confidence:
        rows = _with_error_floor(rows, layout, len(log.names), source.samples)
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


def _with_error_floor(rows: Array, layout: LaggedState, signals: int, samples: int) -> Array:
    """For a log without noise: more rows, which act as the rounding of its outputs would.

    Its outputs' lags may repeat one another, and any of the models that this allows will do. A
    newest input that repeats other signals is a lack of excitation, which must stay visible.
    """
    triangle, p, floor = np.linalg.qr(rows).R, layout.outputs, ERROR_FLOOR * math.sqrt(samples)
    if len(triangle) < rows.shape[1] or np.linalg.norm(triangle[-p:, -p:], -2) > floor:
        return rows
    entries, regressors = layout.regressors(signals), triangle[:, :-p]
    for signal in range(p, layout.signals):
        newest = entries.index((signal, layout.windows[signal][0]))
        others = np.delete(regressors, newest, axis=1)
        explained = others @ np.linalg.lstsq(others, regressors[:, newest], rcond=1e-13)[0]
        if np.linalg.norm(regressors[:, newest] - explained) < EXCITED * floor:
            return rows
    is_output = [signal < p for signal, _ in entries] + [True] * p
    return np.vstack([triangle, floor * np.eye(len(triangle))[is_output]])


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
