"""Fit the noise polynomial ``C`` by the prediction-error method.

For a given ``C`` the rest is linear least squares, so only ``C`` is searched, by Gauss-Newton steps
(variable projection).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.regressors import (
    Regressors,
    error_covariance,
    gram_whitener,
    project_out,
)
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.frequency import ANGLES
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise_filter import polynomial, reflection_coefficients, tap_numerators

SLOWEST_ROOT = 0.99  # a slower filter takes too long to forget its start, or a bad reading
SETTLED = 0.2  # twice a log-likelihood; a smaller gain ends the search
WIDEST_STEP = 1.0  # the RMS change in C over frequency, relative to C
DAMPINGS = np.geomspace(1e-6, 1, 60)


class ArmaxFit:
    """The least-squares fit of a layout, with its ``C`` held, after ``first`` rows of each run.

    Attributes
    ----------
    deviance
        Minus twice the Gaussian log-likelihood, up to a constant.
    score
        The Bayesian information criterion, with the usual correction for few samples.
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
        self.unknowns = self.coefficients.size + layout.noise_lags
        spare = max(1 - (self.unknowns / layout.outputs + 1) / samples, 0.1)
        self.score = self.deviance + self.unknowns * math.log(samples) / spare

    def refined(self, iterations: int = 15) -> "ArmaxFit":
        """The fit with a better ``C``."""
        best, radius = self, WIDEST_STEP
        for _ in range(iterations if self.layout.reflection else 0):
            last, local = best, best._local_model()
            while best is last:
                c, promised, length = local.step(radius)
                if promised < SETTLED:
                    return best
                trial = best.with_noise(c)
                kept = (last.deviance - trial.deviance) / promised
                best = trial if kept > 0 else best
                radius = min(3 * radius, WIDEST_STEP) if kept > 0.5 else length / 3
        return best

    def with_noise(self, c: Array) -> "ArmaxFit":
        layout = replace(self.layout, reflection=stable_reflection(c))
        return ArmaxFit(self.source.log, layout, self.first)

    def coefficient_scatter(self) -> Array:
        """Rows ``M`` such that the error in ``C`` adds ``M' M`` to the inverse Gram matrix."""
        shifts, slopes, unit, _ = self._sensitivities()
        information = slopes @ slopes.T
        information += 1e-12 * np.diag(np.diag(information) + 1)
        deviations = np.linalg.inv(np.linalg.cholesky(information))
        scatter: Array = np.tensordot(deviations, unit @ shifts, 1)
        return scatter.reshape(-1, len(self.regressors))

    def noise_uncertainty(self) -> float:
        """The largest standard error of ``C`` over frequency, relative to ``C``."""
        c, directions, information, _ = self._local_model()
        delays = np.exp(-1j * np.outer(np.arange(len(c)), ANGLES))
        root = np.linalg.cholesky(
            information + (1e-12 * information.max() + 1e-9) * np.eye(len(c) - 1)
        )
        errors = np.linalg.solve(root, directions @ delays / (c @ delays))
        return float(np.linalg.norm(errors, axis=0).max())

    def _local_model(self) -> "_LocalModel":
        _, slopes, unit, sizes = self._sensitivities()
        slopes /= sizes[:, None]
        numerators = tap_numerators(self.layout.reflection, self.layout.noise_lags)
        directions = np.pad(numerators / sizes[:, None], ((0, 0), (1, 0)))
        c = polynomial(self.layout.reflection)
        pull = slopes @ (unit @ self.errors).ravel()
        return _LocalModel(c, directions, slopes @ slopes.T, pull)

    def _sensitivities(self) -> tuple[Array, Array, Array, Array]:
        """For each direction of ``C``: how the coefficients move, and the whitened errors.

        Then come the whitening, and the size of each direction relative to ``C`` itself.
        """
        source, (outputs, samples), order = self.source, self.errors.shape, self.layout.noise_lags
        placed = np.zeros((outputs, len(source.log.table)))
        placed[:, source.times + 1] = self.errors
        taps = [source.taps(row, source.times, order) for row in source.filter(placed)]
        past = source.without_start(np.stack(taps, axis=1)).reshape(-1, samples)
        shifts, slopes = project_out(past, self.regressors, self.whitener)
        unit = np.linalg.inv(np.linalg.cholesky(self.covariance))
        slopes = unit @ slopes.reshape(order, outputs, samples)
        whole = (unit @ past.reshape(order, outputs, samples)).reshape(order, -1)
        sizes = np.sqrt(np.mean(whole**2, axis=1)) + 1e-100
        return shifts.reshape(order, outputs, -1), slopes.reshape(order, -1), unit, sizes


class _LocalModel(NamedTuple):
    """The deviance falls by ``2 pull' s - s' information s`` for ``c + s @ directions``."""

    c: Array
    directions: Array
    information: Array
    pull: Array

    def step(self, radius: float) -> tuple[Array, float, float]:
        """The best ``C`` within a trust region, the fall that it promises, and the step's length.

        A root that is as slow as is allowed may move along that circle, or inwards.
        """
        roots = np.roots(self.c)
        slowest = roots[(np.abs(roots) > SLOWEST_ROOT - 1e-6) & (roots.imag >= 0)]
        turning = slowest * np.polyval(np.polyder(self.c), slowest) + 1e-100
        outwards = -(np.vander(slowest, len(self.c)) @ self.directions.T / turning[:, None]).real
        held = np.zeros(len(slowest), dtype=bool)
        while True:
            free = np.linalg.svd(outwards[held])[2][held.sum() :] if held.any() else None
            step = self._within(np.eye(len(self.pull)) if free is None else free, radius)
            if not (leaving := ~held & (outwards @ step > 0)).any():
                promised = float(step @ (2 * self.pull - self.information @ step))
                return self.c + step @ self.directions, promised, float(np.linalg.norm(step))
            held |= leaving

    def _within(self, free: Array, radius: float) -> Array:
        """The Levenberg-Marquardt step along the rows of ``free``, with the least damping."""
        values, axes = np.linalg.eigh(free @ self.information @ free.T)
        along = axes.T @ free @ self.pull
        dampings = (np.linalg.norm(along) / radius + 1e-100) * DAMPINGS
        steps = along / (np.maximum(values, 0) + dampings[:, None])
        step = steps[np.argmax(np.linalg.norm(steps, axis=1) <= radius * 1.01)]
        return np.asarray(step @ axes.T @ free)


def stable_reflection(c: Array) -> tuple[float, ...]:
    """Of ``C`` with its roots mirrored into the unit circle, and no slower than is allowed."""
    roots = np.roots(c)
    sizes = np.maximum(np.abs(roots), 1e-100)
    if sizes.max(initial=0.0) > SLOWEST_ROOT:
        c = np.poly(roots / sizes * np.minimum(np.minimum(sizes, 1 / sizes), SLOWEST_ROOT)).real
    return tuple(np.clip(reflection_coefficients(c), -1 + 1e-9, 1 - 1e-9).tolist())
