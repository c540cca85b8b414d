"""How well an ARX model predicts held-out samples, and what it leaves unexplained."""

from collections.abc import Sequence

import numpy as np

from hinfmpc.arrays import Array, Indices
from hinfmpc.identification.fitting import ScaledLog, chunks, next_outputs, qr_factor
from hinfmpc.models.lagged import LaggedState, gather, inner_rows
from hinfmpc.models.plant_set import PlantSet

FOLDS = 5
HORIZON = 10
MOST_SAMPLES = 10_000  # more would cost time and hardly change a choice
MOST_STARTS = 400  # of predictions over the horizon, in each fold
ERROR_FLOOR = 1e-6  # in standard deviations; smaller errors are the rounding in a file
THINNEST_AXIS = 0.1
WHITENESS_LAGS = 10
WHITENESS_LEVEL = 0.01

Errors = Array
"""The RMS error in each output, in its standard deviations."""


class CrossValidation:
    """Each fifth of the log in turn is predicted by a fit to the rest.

    Any layout whose regressors are among those of ``widest`` is scored on the same samples.
    """

    def __init__(self, log: ScaledLog, widest: Sequence[LaggedState]) -> None:
        self._table, self._signals = log.table, len(log.names)
        self._outputs = widest[0].outputs
        entries = sorted({entry for layout in widest for entry in layout.regressors(self._signals)})
        self._columns = {entry: index for index, entry in enumerate(entries)}
        depth = max(age for _, age in entries)
        times = inner_rows(log.lengths, depth, 1)
        self.horizon = max(1, min(HORIZON, (max(log.lengths) - depth) // 2, len(times) // FOLDS))
        starts = inner_rows(log.lengths, depth, self.horizon)
        folds = [fold for fold in np.array_split(times, FOLDS) if len(fold)]
        self._starts = [
            _thinned(starts[(starts >= fold[0]) & (starts <= fold[-1])], MOST_STARTS)
            for fold in folds
        ]
        folds = [_thinned(fold, MOST_SAMPLES // FOLDS) for fold in folds]
        self._samples = sum(map(len, folds))
        entries += next_outputs(self._outputs)
        self._held = [qr_factor(log.table, fold, entries) for fold in folds]
        self._training = [
            np.linalg.qr(np.vstack([0 * held, *self._held[:k], *self._held[k + 1 :]])).R
            for k, held in enumerate(self._held)
        ]

    def one_step(self, entries: Sequence[tuple[int, int]]) -> Errors:
        picked = [self._columns[entry] for entry in entries]
        squares = sum(
            ((held[:, -self._outputs :] - held[:, picked] @ fit) ** 2).sum(axis=0)
            for held, fit in zip(self._held, self._fits(entries), strict=True)
        )
        errors: Errors = np.sqrt(squares / self._samples)
        return errors

    def multi_step(self, entries: Sequence[tuple[int, int]]) -> Errors:
        """The error at the horizon, from the logged inputs and the model's own outputs."""
        misses = []
        for starts, fit in zip(self._starts, self._fits(entries), strict=True):
            predicted = predict(self._table, starts, entries, fit, self.horizon)
            misses.append(predicted - self._table[starts + self.horizon, : self._outputs])
        errors: Errors = np.sqrt(np.mean(np.vstack(misses) ** 2, axis=0))
        return errors

    def _fits(self, entries: Sequence[tuple[int, int]]) -> list[Array]:
        picked = [self._columns[entry] for entry in entries]
        return [
            np.linalg.lstsq(part[:, picked], part[:, -self._outputs :], rcond=1e-10)[0]
            for part in self._training
        ]


def predict(
    table: Array,
    starts: Indices,
    entries: Sequence[tuple[int, int]],
    fit: Array,
    horizon: int,
) -> Array:
    """The outputs ``horizon`` steps after each start. ``fit`` has a row for each entry."""
    predicted: list[Array] = []
    for step in range(horizon):
        regressors = gather(table, starts + step, entries)
        for column, (signal, age) in enumerate(entries):
            if signal < fit.shape[1] and age < step:
                regressors[:, column] = predicted[step - age - 1][:, signal]
        predicted.append(np.clip(regressors @ fit, -1e50, 1e50))
    return predicted[-1]


def typical(*errors: Errors) -> float:
    """The geometric mean, in which a tenth off any one error counts the same."""
    return float(np.exp(np.log(np.maximum(errors, ERROR_FLOOR)).mean()))


def prediction(log: ScaledLog, layout: LaggedState) -> dict[str, float]:
    """Held-out fits of the worst output: 1 is perfect, and 0 is no better than the mean."""
    validation, entries = CrossValidation(log, [layout]), layout.regressors(len(log.names))
    return {
        "one_step": 1 - float(validation.one_step(entries).max()),
        "multi_step": 1 - float(validation.multi_step(entries).max()),
        "horizon": validation.horizon,
    }


def residuals(log: ScaledLog, layout: LaggedState, plants: PlantSet) -> tuple[Array, Array]:
    """The one-step residuals, and the same with the measured signals' effect added."""
    outputs, times = layout.outputs, layout.times(log.lengths)
    measured = layout.measured_entries(len(log.names))
    effect = plants.measured_centre[:outputs].T
    varying = len(measured) - log.has_constant
    (errors, disturbances), done = np.empty((2, len(times), outputs)), 0
    for chunk in chunks(times):
        rows, done = slice(done, done + len(chunk)), done + len(chunk)
        others = gather(log.table, chunk, measured)
        own = gather(log.table, chunk, layout.entries) @ plants.centre[:outputs].T
        errors[rows] = log.table[chunk + 1, :outputs] - own - others @ effect
        disturbances[rows] = errors[rows] + others[:, :varying] @ effect[:varying]
    return errors, disturbances


def disturbance_shape(disturbances: Array) -> tuple[Array, Array]:
    """The ellipsoid that they fill, with a longest axis of 1, and their sizes measured by it."""
    squares, axes = np.linalg.eigh(disturbances.T @ disturbances)
    lengths = np.sqrt(np.maximum(squares / (squares[-1] or 1.0), THINNEST_AXIS**2))
    lengths /= lengths[-1]
    return (axes * lengths) @ axes.T, np.linalg.norm(disturbances @ (axes / lengths), axis=1)


def whiteness(errors: Array) -> tuple[float, float]:
    """The p-value of Hosking's portmanteau test, and the largest correlation that it met.

    Nothing is taken off the degrees of freedom for the fit, so false alarms stay below the level.
    """
    from scipy import special

    samples = len(errors)
    variances, axes = np.linalg.eigh(errors.T @ errors / samples)
    real = variances > max(1e-22, 1e-14 * variances[-1])  # the rest is round-off
    lags = range(1, min(WHITENESS_LAGS, samples // 5) + 1)
    if not (real.any() and lags):
        return 1.0, 0.0
    unit = errors @ (axes[:, real] / np.sqrt(variances[real]))
    correlations = {lag: unit[lag:].T @ unit[:-lag] / samples for lag in lags}
    statistic = samples**2 * sum((c**2).sum() / (samples - k) for k, c in correlations.items())
    largest = max(np.linalg.norm(c, 2) for c in correlations.values())
    return float(special.chdtrc(len(lags) * real.sum() ** 2, statistic)), float(largest)


def _thinned(rows: Indices, most: int) -> Indices:
    if len(rows) <= most:
        return rows
    # A fixed spacing could fall in step with a periodic input.
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
