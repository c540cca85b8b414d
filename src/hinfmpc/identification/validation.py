"""How well a model predicts held-out data, and what its residuals look like."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.fitting import fitted_coefficients
from hinfmpc.identification.regressors import ERROR_FLOOR, Regressors, gram_whitener, project_out
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.lagged import LaggedState, inner_rows
from hinfmpc.models.plant_set import PlantSet

FOLDS = 5
HORIZON = 10
MOST_ROWS = 20_000  # more would cost time and hardly change a figure
THINNEST_AXIS = 0.1
WHITENESS_LAGS = 10
WHITENESS_LEVEL = 0.01


def prediction(log: ScaledLog, layout: LaggedState) -> dict[str, float]:
    """Held-out fits of the worst output: 1 is perfect, and 0 is no better than the mean.

    Each fifth of the log in turn is predicted by a fit to the rest, with ``C`` held.
    """
    log = excerpt(log, MOST_ROWS, FOLDS, slice(layout.outputs, layout.signals))
    source = Regressors(log, layout.reflection, layout.depth)
    regressors, targets = np.split(source.block(layout), [-layout.outputs])
    samples = len(source.times)
    horizon = max(1, min(HORIZON, (max(log.lengths) - layout.depth) // 2, samples // FOLDS))
    near, far = [], []
    for fold in np.array_split(np.arange(samples), min(FOLDS, samples)):
        others, wanted = np.delete(regressors, fold, axis=1), np.delete(targets, fold, axis=1)
        fit = project_out(wanted, others, gram_whitener(others))[0]
        errors = (targets - fit @ regressors).T
        rows = fit[:, : len(layout.fitted)] @ layout.regressor_rows
        near.append(errors[fold])
        far.append(errors_ahead(log, layout, rows, errors, horizon)[source.times[fold] + 1])
    one, many = (np.sqrt(np.nanmean(np.vstack(part) ** 2, axis=0)).max() for part in (near, far))
    return {"one_step": 1 - float(one), "multi_step": 1 - float(many), "horizon": horizon}


def errors_ahead(
    log: ScaledLog, layout: LaggedState, fit: Array, errors: Array, horizon: int
) -> Array:
    """For each row of the log, its error when predicted ``horizon`` steps before; or NaN.

    The model's own outputs are fed back, so that is the response to the one-step ``errors`` since.
    ``fit`` gives the next outputs from ``(x, u)``.
    """
    p, n = layout.outputs, layout.n_states
    placed, ahead = np.full((2, len(log.table), p), np.nan)
    placed[layout.times(log.lengths) + 1] = errors
    ends = inner_rows(log.lengths, layout.depth, horizon) + horizon
    plant, response = np.vstack([fit, layout.shifts[p:]])[:, :n], np.eye(n, p)
    ahead[ends] = 0
    for age in range(horizon):
        ahead[ends] += placed[ends - age] @ response[:p].T
        response = np.clip(plant @ response, -1e50, 1e50)
    return np.asarray(ahead)


def residuals(log: ScaledLog, layout: LaggedState, plants: PlantSet) -> tuple[Array, Array]:
    """The one-step residuals, and the same with the measured signals' effect added."""
    fit, p = fitted_coefficients(layout, plants), layout.outputs
    varying = slice(len(layout.fitted), fit.shape[1] - log.has_constant)
    errors, disturbances = [], []
    for block in Regressors(log, layout.reflection, layout.depth).blocks(layout):
        errors.append((block[-p:] - fit @ block[:-p]).T)
        disturbances.append(errors[-1] + (fit[:, varying] @ block[varying]).T)
    return np.vstack(errors), np.vstack(disturbances)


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
    real = variances > max((ERROR_FLOOR / 2) ** 2, 1e-14 * variances[-1])  # the rest is round-off
    lags = range(1, min(WHITENESS_LAGS, samples // 5) + 1)
    if not (real.any() and lags):
        return 1.0, 0.0
    unit = errors @ (axes[:, real] / np.sqrt(variances[real]))
    correlations = {lag: unit[lag:].T @ unit[:-lag] / samples for lag in lags}
    statistic = samples**2 * sum((c**2).sum() / (samples - k) for k, c in correlations.items())
    largest = max(np.linalg.norm(c, 2) for c in correlations.values())
    return float(special.chdtrc(len(lags) * real.sum() ** 2, statistic)), float(largest)
