"""Find an input's dead time and its number of lags, by scoring every pair at once."""

import math
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.prediction_error import ArmaxFit
from hinfmpc.identification.regressors import error_covariance, gram_whitener, project_out
from hinfmpc.models.lagged import LaggedState

TIE = 3.0  # in the deviance; the shorter of two such delays leaves no early response out
RESOLUTION = 1e-10  # of the Gram matrices below


def best_window(fit: ArmaxFit, index: int, delays: range, counts: range) -> LaggedState:
    """The fit's layout with the best of these delays and lags for input ``index``."""
    scores = window_scores(fit, index, delays, counts)
    column = int(scores.min(axis=0).argmin())
    row = int(np.argmax(scores[:, column] <= scores.min() + TIE))
    return with_window(fit.layout, index, delays[row], counts[column])


def with_window(layout: LaggedState, index: int, delay: int, count: int) -> LaggedState:
    """The measured signals come after the inputs, and keep the outputs' count of lags."""
    if index >= len(layout.delays):
        later = [each for each, _ in layout.windows[layout.signals :]]
        later[index - len(layout.delays)] = delay
        return replace(layout, measured_delays=tuple(later) if any(later) else ())
    windows = list(layout.windows[layout.outputs : layout.signals])
    windows[index] = delay, count
    delays, counts = zip(*windows, strict=True)
    plain = all(each == layout.lags for each in counts)
    return replace(layout, delays=delays, input_lags=() if plain else counts)


def window_scores(fit: ArmaxFit, index: int, delays: range, counts: range) -> Array:
    """The information criterion, with a row for each delay and a column for each count of lags.

    It is infinite where the window would reach back before the start of a run.
    """
    source, outputs = fit.source, fit.layout.outputs
    signal, samples = outputs + index, len(source.times)
    others, errors = _without_input(fit, signal)
    cross, grams = _products(fit, signal, np.vstack([others, errors]), delays, counts[-1])
    explained, wanted = np.split(cross, [len(others)], axis=2)
    ridge = RESOLUTION * np.einsum("dii->di", grams) + 1e-100
    grams = grams - explained @ explained.transpose(0, 2, 1) + _diagonals(ridge)
    try:
        gains = np.linalg.solve(np.linalg.cholesky(grams), wanted)
    except np.linalg.LinAlgError:  # the other signals explain this input, up to rounding
        gains = 0 * wanted
    # The taps are nested, so the running sum gives every count of lags.
    total = errors @ errors.T
    left = total - np.cumsum(gains[..., :, None] * gains[..., None, :], axis=1)[:, counts[0] - 1 :]
    left += RESOLUTION * np.diag(np.diag(total))
    scores: Array = samples * np.linalg.slogdet(error_covariance(left, source.samples))[1]
    scores += outputs * np.array(counts) * math.log(samples)
    # The best of so many delays gains this much by chance.
    scores += 2 * np.log1p(np.arange(len(delays)))[:, None]
    scores[np.add.outer(delays, counts) - 1 > fit.first] = math.inf
    return scores


def _without_input(fit: ArmaxFit, signal: int) -> tuple[Array, Array]:
    """An orthonormal basis of all else in the fit, and the errors that it leaves."""
    source = fit.source
    kept = [own != signal for own, _ in fit.layout.regressors(len(source.log.names))]
    others, targets = fit.regressors[kept], fit.coefficients @ fit.regressors + fit.errors
    whitener = gram_whitener(others)
    basis = whitener @ others
    parts = [gram_whitener(basis) @ basis]
    for start, responses in source.start_bases:
        parts.append(np.zeros((responses.shape[1], len(source.times))))
        parts[-1][:, start : start + len(responses)] = responses.T
    return np.vstack(parts), project_out(targets, others, whitener)[1]


def _products(
    fit: ArmaxFit, signal: int, rows: Array, delays: range, count: int
) -> tuple[Array, Array]:
    """For each delay, the products of the input's taps with ``rows``, and with each other."""
    source, order = fit.source, min(fit.layout.noise_lags, count - 1)
    length, reach = len(source.log.table), delays[-1] + count
    padded = np.concatenate([np.zeros(reach), source.filtered[signal]])
    taps = source.taps(padded, np.arange(len(padded)), count)
    placed = np.zeros((length, len(rows)))
    placed[source.times] = rows.T

    # Past the order of C, each tap is the one before it, a step later.
    lags = range(delays[0], reach - order)
    products = np.array([taps[: order + 1, reach - lag :][:, :length] @ placed for lag in lags])
    later = np.arange(len(delays))[:, None] + np.maximum(np.arange(count) - order, 0)
    cross = products[later, np.minimum(np.arange(count), order)]

    # One more step of delay adds a sample at the start of each run, and drops one at its end.
    window = taps.take(source.times + reach - delays[0], axis=1)
    shifts = reach - np.array(delays)[1:, None]
    added = taps.T[source.times[source.starts] + shifts]
    dropped = taps.T[source.times[source.starts + source.counts - 1] + 1 + shifts]
    changes = added.transpose(0, 2, 1) @ added - dropped.transpose(0, 2, 1) @ dropped
    return cross, np.cumsum(np.concatenate([(window @ window.T)[None], changes]), axis=0)


def _diagonals(values: Array) -> Array:
    stack: Array = values[..., None] * np.eye(values.shape[-1])
    return stack
