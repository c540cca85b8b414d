"""A bound on each disturbance, which gives a set that shrinks as the log grows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.errors import DataError
from hinfmpc.models.minimax import minimax_fit
from hinfmpc.models.noise import NoiseModel, bounded_ellipsoid
from hinfmpc.models.regression import Ellipsoid, Regression
from hinfmpc.models.sample_constraints import SampleConstraints

ALLOWANCE = 1 + 1e-5  # leaves the set an interior when every disturbance lies on the bound


class SampleBound(NoiseModel):
    """``|w| <= eps`` for every sample; with ``units``, ``|units * w| <= eps``.

    This never gives a worse design than ``EnergyBound(samples * eps**2)``.
    """

    def __init__(self, eps: float, *, units: ArrayLike | None = None) -> None:
        self.eps = arrays.nonnegative("the sample bound", eps)
        self.units = None if units is None else arrays.vector("units", units)
        if self.units is not None and not (self.units > 0).all():
            raise DataError("units must all be above 0")

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        fit = regression.fit()
        samples, rows = regression.targets.shape
        units = np.ones(rows) if self.units is None else arrays.vector("units", self.units, rows)
        residuals = regression.residuals(fit.centre)
        regressors = regression.regressors @ fit.whitener.T
        axes = np.sqrt((ALLOWANCE * self.eps / units) ** 2 + np.diag(fit.rounding))
        worst, inner = minimax_fit(residuals / axes, regressors, enough=1 - 1e-3)
        if worst >= 1:
            needed = minimax_fit(residuals * units, regressors)[0]
            raise DataError(
                f"the data contradict the sample bound {self.eps:g}: every plant leaves some "
                f"residual of {needed:.4g} or more. Raise the bound, or use a confidence level"
            )
        constraints = SampleConstraints(residuals / axes, regressors, np.diag(axes), inner)
        return replace(bounded_ellipsoid(fit, samples * np.diag(axes**2)), constraints=constraints)

    def __repr__(self) -> str:
        return f"SampleBound({self.eps})"
