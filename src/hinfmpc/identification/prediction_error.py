"""Fit the noise polynomial ``C`` by the prediction-error method.

For a given ``C`` the rest is linear least squares, so only ``C`` is searched, by Gauss-Newton steps
(variable projection).
"""

import math
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.regressors import (
    Regressors,
    error_covariance,
    gram_whitener,
    project_out,
)
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise_filter import polynomial, reflection_coefficients, tap_numerators

SLOWEST_ROOT = 0.99  # a slower filter takes too long to forget its start, or a bad reading
SETTLED = 0.2  # twice a log-likelihood; a smaller gain ends the search
STEP_LENGTHS = (1.0, 0.4, 0.1)


class ArmaxFit:
    """The least-squares fit of a layout, with its ``C`` held, after ``first`` rows of each run.

    Attributes
    ----------
    deviance
        Minus twice the Gaussian log-likelihood, up to a constant.
    score
        The Bayesian information criterion.
    """

    def __init__(self, log: ScaledLog, layout: LaggedState, first: int) -> None:
        self.layout, self.first = layout, first
        self.source = source = Regressors(log, layout.reflection, first)
        self.regressors, targets = np.split(source.block(layout), [-layout.outputs])
        self.whitener = gram_whitener(self.regressors)
        self.coefficients, self.errors = project_out(targets, self.regressors, self.whitener)
        self.covariance = error_covariance(self.errors @ self.errors.T, source.samples)
        samples = len(source.times)
        self.deviance = samples * float(np.linalg.slogdet(self.covariance)[1])
        unknowns = self.coefficients.size + layout.noise_lags
        self.score = self.deviance + unknowns * math.log(samples)

    def refined(self, iterations: int = 15) -> "ArmaxFit":
        """The fit with a better ``C``."""
        best = self
        for _ in range(iterations if self.layout.reflection else 0):
            step, promised = best._newton_step()
            if promised < SETTLED:
                break
            c = polynomial(best.layout.reflection)
            trials = (best.with_noise(c + length * step) for length in STEP_LENGTHS)
            last, best = best, next((t for t in trials if t.deviance < best.deviance), best)
            if last.deviance - best.deviance < SETTLED:
                break
        return best

    def with_noise(self, c: Array) -> "ArmaxFit":
        layout = replace(self.layout, reflection=stable_reflection(c))
        return ArmaxFit(self.source.log, layout, self.first)

    def coefficient_scatter(self) -> Array:
        """Rows ``M`` such that the error in ``C`` adds ``M' M`` to the inverse Gram matrix."""
        shifts, slopes, unit = self._sensitivities()
        information = slopes @ slopes.T
        information += 1e-12 * np.diag(np.diag(information) + 1)
        deviations = np.linalg.inv(np.linalg.cholesky(information))
        scatter: Array = np.tensordot(deviations, unit @ shifts, 1)
        return scatter.reshape(-1, len(self.regressors))

    def _newton_step(self) -> tuple[Array, float]:
        """The change in ``C``, and the fall in the deviance that it promises."""
        _, slopes, unit = self._sensitivities()
        whitener = gram_whitener(slopes)
        along = whitener @ (slopes @ (unit @ self.errors).ravel())
        numerators = tap_numerators(self.layout.reflection, self.layout.noise_lags)
        return np.append(0.0, along @ whitener @ numerators), float(along @ along)

    def _sensitivities(self) -> tuple[Array, Array, Array]:
        """For each direction of ``C``: how the coefficients move, and the whitened errors."""
        source, (outputs, samples), order = self.source, self.errors.shape, self.layout.noise_lags
        placed = np.zeros((outputs, len(source.log.table)))
        placed[:, source.times + 1] = self.errors
        taps = [source.taps(row, source.times, order) for row in source.filter(placed)]
        past = source.without_start(np.stack(taps, axis=1)).reshape(-1, samples)
        shifts, slopes = project_out(past, self.regressors, self.whitener)
        unit = np.linalg.inv(np.linalg.cholesky(self.covariance))
        slopes = unit @ slopes.reshape(order, outputs, samples)
        return shifts.reshape(order, outputs, -1), slopes.reshape(order, -1), unit


def stable_reflection(c: Array) -> tuple[float, ...]:
    """Of ``C`` with its roots mirrored into the unit circle, and no slower than is allowed."""
    roots = np.roots(c)
    sizes = np.maximum(np.abs(roots), 1e-100)
    if sizes.max(initial=0.0) > SLOWEST_ROOT:
        c = np.poly(roots / sizes * np.minimum(np.minimum(sizes, 1 / sizes), SLOWEST_ROOT)).real
    return tuple(np.clip(reflection_coefficients(c), -1 + 1e-9, 1 - 1e-9).tolist())
