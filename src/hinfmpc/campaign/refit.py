"""ARMAX fits of a log that share no code, and no choice, with the product's identification.

Each output has its own noise polynomial, and is fitted by Gauss-Newton steps on its prediction
errors, from the residuals of a long ARX model (Hannan and Rissanen).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.models.lagged import MAX_DELAY
from hinfmpc.models.noise_filter import polynomial

LONG_ORDER = 30
ITERATIONS, HALVINGS = 25, 6
CONVERGED = 0.05  # of deviance
ROUNDING = 1e-7  # standard deviations; errors below this tell no two fits apart

Lags = Sequence[tuple[int, int]]
"""``(signal, age)`` for each regressor. The sample to be predicted has age 0."""


class Fit(NamedTuple):
    """``y(t) = sum over k of (terms[k] @ signals(t-k) + noise[k] * e(t-k)) + constant``.

    ``errors`` has a row of ``e`` for each sample, and ``parameters`` is how many were fitted.
    """

    terms: Array
    noise: Array
    constant: Array
    errors: Array
    parameters: int

    @property
    def covariance(self) -> Array:
        errors = self.errors
        floor = ROUNDING**2 * np.eye(errors.shape[1])
        covariance: Array = errors.T @ errors / len(errors) + floor
        return covariance

    def criterion(self, penalty: float = 2.0) -> float:
        """Akaike's, by default."""
        deviance = len(self.errors) * np.linalg.slogdet(self.covariance)[1]
        return float(deviance + penalty * self.parameters)


def dead_times(runs: Sequence[Array], outputs: int, inputs: int) -> tuple[int, ...]:
    """For each input, how many first terms a long ARX model does better without."""
    rows, signals = sum(map(len, runs)), runs[0].shape[1]
    reach = max(min(MAX_DELAY + 10, len(runs[0]) // 4, rows // (5 * inputs)), 2)
    order = max(min(LONG_ORDER // outputs, reach // 2), 1)
    steered = range(outputs, outputs + inputs)
    lags = [
        (signal, age)
        for signal in range(signals)
        for age in range(1, 1 + (reach if signal in steered else order))
    ]
    usable = [run for run in runs if len(run) > reach]
    table = np.vstack([_columns(run, lags, reach) for run in usable])
    table = np.hstack([table, np.vstack([run[reach:, :outputs] for run in usable])])
    table -= table.mean(axis=0)
    gram = table.T @ table + len(table) * ROUNDING**2 * 100 * np.eye(table.shape[1])
    delays = []
    for signal in steered:
        # With this input's terms last and oldest first, one factor gives every nested fit.
        ours = [i for i, (each, _) in enumerate(lags) if each == signal]
        order_of_columns = [i for i in range(len(lags)) if i not in ours] + ours[::-1]
        order_of_columns += range(len(lags), len(gram))
        factor = np.linalg.cholesky(gram[np.ix_(order_of_columns, order_of_columns)])[len(lags) :]
        left = [factor[:, len(lags) - delay :] for delay in range(min(reach, MAX_DELAY + 1))]
        scores = [
            len(table) * np.linalg.slogdet(part @ part.T)[1] - 3 * outputs * delay
            for delay, part in enumerate(left)
        ]
        delays.append(int(np.argmin(scores)))
    return tuple(delays)


class Refitter:
    """Fits to scaled runs. All predict the same rows, from ``start`` on, so that they compare."""

    def __init__(self, runs: Sequence[Array], outputs: int, start: int) -> None:
        self._runs, self._outputs, self._start = runs, outputs, start
        self._signals = runs[0].shape[1]

    def fit(self, lags: Lags, order: int) -> Fit:
        """With noise polynomials of this order."""
        p, regressors = self._outputs, self._regressors(lags)
        terms = np.zeros((max(order, *(age for _, age in lags)) + 1, p, self._signals))
        noise, constant, errors = np.zeros((len(terms), p)), np.zeros(p), []
        signals, ages = np.array(lags).T
        for i in range(p):
            tables = [
                np.column_stack([part, run[self._start :, i]])
                for part, run in zip(regressors, self._runs, strict=True)
            ]
            c, weights, error = _descend(tables, self._first_guess(tables, lags, order, i))
            terms[ages, i, signals], constant[i], noise[: order + 1, i] = (
                weights[:-1], weights[-1], c
            )  # fmt: skip
            errors.append(error)
        count = p * (len(lags) + order * (1 + len(self._runs)))
        return Fit(terms, noise, constant, np.column_stack(errors), count)

    def criterion_of(self, model: Model) -> float:
        """That of the model as it stands. Only its constant and measured terms are fitted again."""
        layout, p, empty = model.layout, self._outputs, np.zeros(0)
        c = polynomial(layout.reflection)
        past = [(signal, age + 1) for signal, age in layout.entries]
        terms = model.plants.centre[:p] @ layout.numerators
        others = [(signal, age + 1) for signal, age in layout.measured_entries(self._signals)]
        errors = []
        for i in range(p):
            own, tables = [(i, age) for age in range(len(c))], []
            for run, part in zip(self._runs, self._regressors(others), strict=True):
                miss = _columns(run, own, self._start) @ c
                miss -= _columns(run, past, self._start) @ terms[i]
                tables.append(np.column_stack([part, miss]))
            errors.append(_regress(_filtered(tables, c))[1])
        order = len(c) - 1
        count = p * (len(layout.fitted) + len(others) + order * len(self._runs)) + order
        return Fit(empty, empty, empty, np.column_stack(errors), count).criterion()

    def _regressors(self, lags: Lags) -> list[Array]:
        parts = (_columns(run, lags, self._start) for run in self._runs)
        return [np.column_stack([part, np.ones(len(part))]) for part in parts]

    def _first_guess(self, tables: list[Array], lags: Lags, order: int, output: int) -> Array:
        """Regress on the past errors of an ARX model with these lags and more."""
        more = min(LONG_ORDER // self._outputs, sum(map(len, tables)) // (10 * self._signals))
        longer = sorted(
            {(signal, age + extra) for signal, age in lags for extra in range(more + 1)}
        )
        padded = [np.vstack([np.tile(run[0], (more, 1)), run]) for run in self._runs]
        long = np.vstack(
            [_columns(run, [*longer, (output, 0)], self._start + more) for run in padded]
        )
        errors = _regress(long - long.mean(axis=0))[1]
        table = np.hstack([_delayed(errors, order), np.vstack(tables)])
        return _stabilised(np.append(1.0, _regress(table)[0][:order]))


def _descend(tables: list[Array], c: Array) -> tuple[Array, Array, Array]:
    """The noise polynomial, the other terms and the errors. Each table ends in its target."""
    from scipy.signal import lfilter

    order, ends = len(c) - 1, np.cumsum([len(table) for table in tables])[:-1]
    filtered = _filtered(tables, c)
    weights, errors = _regress(filtered)
    for _ in range(ITERATIONS):
        slopes = [_delayed(lfilter([1.0], c, part), order) for part in np.split(errors, ends)]
        change = _regress(np.hstack([np.vstack(slopes), filtered]))[0][:order]
        for halving in range(HALVINGS):
            tried = _stabilised(c + np.append(0.0, change) / 2**halving)
            table = _filtered(tables, tried)
            found, left = _regress(table)
            if left @ left < errors @ errors:
                break
        else:
            break
        gained = len(errors) * (1 - left @ left / (errors @ errors))
        c, filtered, weights, errors = tried, table, found, left
        if gained < CONVERGED:
            break
    return c, weights[: tables[0].shape[1] - 1], errors


def _filtered(tables: list[Array], c: Array) -> Array:
    """Through ``1/C``, less all that the filter's unknown start in each run could explain."""
    from scipy.signal import lfilter

    parts = []
    for table in tables:
        part = lfilter([1.0], c, table, axis=0)
        if len(c) > 1:
            # The tiny constant keeps the decaying tails clear of slow subnormal numbers.
            starts = lfilter([1.0], c, np.eye(len(table), len(c) - 1) + 1e-100, axis=0)
            basis = np.linalg.qr(starts)[0]
            part -= basis @ (basis.T @ part)
        parts.append(part)
    return np.vstack(parts)


def _regress(table: Array) -> tuple[Array, Array]:
    """The last column on the others: the coefficients, and the errors."""
    regressors, target = table[:, :-1], table[:, -1]
    gram = regressors.T @ regressors
    gram[np.diag_indices_from(gram)] *= 1 + 1e-14
    gram[np.diag_indices_from(gram)] += 1e-20
    weights, errors = np.zeros(len(gram)), target
    for _ in range(2):  # the second pass wins back what the normal equations lose
        weights = weights + np.linalg.solve(gram, regressors.T @ errors)
        errors = target - regressors @ weights
    return weights, errors


def _stabilised(c: Array) -> Array:
    """Roots outside the unit circle are mirrored, which leaves the spectrum's shape as it is."""
    roots = np.roots(c)
    outside = np.abs(roots) > 1
    if not outside.any():
        return c
    roots[outside] = 1 / roots[outside].conj()
    return np.asarray(np.poly(roots).real)


def _delayed(signal: Array, order: int) -> Array:
    padded = np.append(np.zeros(order), signal)[:, None]
    return _columns(padded, [(0, age) for age in range(1, order + 1)], order)


def _columns(run: Array, lags: Lags, start: int) -> Array:
    columns = [run[start - age : len(run) - age, signal] for signal, age in lags]
    return np.reshape(columns, (len(lags), len(run) - start)).T
