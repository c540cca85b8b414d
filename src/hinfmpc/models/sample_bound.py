"""A bound on each disturbance, which gives a set that shrinks as the log grows."""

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
    """A bound on each noise sample in the log: ``|w| <= eps``, in the Euclidean norm.

    It implies the paper's Assumption 1, equation (6), with ``Phi11 = J eps^2 I`` for ``J`` samples,
    and never gives a worse design than ``EnergyBound(J * eps**2)``.

    Parameters
    ----------
    eps : float
        In the units of the n fitted states; in a named problem, of the outputs.
    units : array_like, shape (n,), optional
        A factor above 0 on each entry, so that the bound is ``|units * w| <= eps``.

    Raises
    ------
    DataError
        If ``eps`` is negative or not finite, or an entry of ``units`` is not above 0.
    """

    def __init__(self, eps: float, *, units: ArrayLike | None = None) -> None:
        self.eps = arrays.nonnegative("the sample bound", eps)
        self.units = None if units is None else arrays.vector("units", units)
        if self.units is not None and not (self.units > 0).all():
            raise DataError("units must all be above 0")

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        """The set of the implied energy bound, with each sample's own constraint.

        Parameters
        ----------
        regression : Regression
            The samples, one a row: J by k regressors, and J by n targets.

        Returns
        -------
        Ellipsoid
            The n by k coefficient matrices that remain possible.

        Raises
        ------
        DataError
            If ``units`` has the wrong length, the samples are too few, or no plant keeps every
            residual within the bound.
        NotExcited
            If some combination of the regressors never varies.
        """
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
