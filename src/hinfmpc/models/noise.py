"""What the user knows of the noise in the log. Each model turns a regression into an ellipsoid."""

import abc
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.models.regression import Ellipsoid, Fit, Regression


class NoiseModel(abc.ABC):
    """A statement about the disturbances ``w`` that acted while the data were logged."""

    kind = "deterministic"

    @abc.abstractmethod
    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        """The coefficients that this statement leaves possible.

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
            If the samples are too few, or contradict the statement.
        NotExcited
            If some combination of the regressors never varies.
        """

    @property
    def premise(self) -> str:
        """What must be true for a guarantee to hold, as a clause."""
        return f"the noise in the log obeyed {self!r}"


class EnergyBound(NoiseModel):
    """A bound on the energy of the noise in the log: ``sum w w^T <= bound``.

    This is the paper's Assumption 1, equation (6), with ``Phi11 = bound``, ``Phi12 = 0`` and
    ``Phi22 = -I``. ``J`` samples, each of norm at most ``eps``, obey ``EnergyBound(J * eps**2)``.

    Parameters
    ----------
    bound : float or array_like, shape (n, n)
        In the squared units of the n fitted states; in a named problem, of the outputs. A matrix
        must be symmetric. A number stands for that multiple of the identity.

    Raises
    ------
    DataError
        If ``bound`` is not finite, is a negative number, or is a matrix that is not
        symmetric.
    """

    def __init__(self, bound: ArrayLike) -> None:
        self.bound = arrays.finite_array("the energy bound", bound)
        if self.bound.ndim == 0:
            arrays.nonnegative("the energy bound", self.bound)
        else:
            self.bound = arrays.symmetric("the energy bound", bound)

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        """The plants that obey the bound: the paper's set ``Sigma``, equations (7) and (8).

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
            If the bound has another size than the data, or the samples are too few or contradict
            it.
        NotExcited
            If some combination of the regressors never varies.
        """
        fit = regression.fit()
        size = len(fit.centre)
        if self.bound.ndim == 0:
            return bounded_ellipsoid(fit, self.bound * np.eye(size))
        return bounded_ellipsoid(fit, arrays.symmetric("the energy bound", self.bound, size))

    def __repr__(self) -> str:
        return f"EnergyBound({self.bound.tolist()})"


class QuadraticBound(NoiseModel):
    """A quadratic matrix inequality on the noise in the log: the paper's Assumption 1.

    Equation (6) is ``phi11 + phi12 W^T + W phi12^T + W phi22 W^T >= 0``. As in the paper, ``W`` has
    one disturbance a column, so it is n states by J samples, in the states' units.

    Parameters
    ----------
    phi11 : array_like, shape (n, n)
        Symmetric.
    phi12 : array_like, shape (n, J)
        Zero for a bound that is centred on ``W = 0``.
    phi22 : array_like, shape (J, J)
        Symmetric and negative definite.

    Raises
    ------
    DataError
        If a block is not finite, has the wrong shape, or lacks the property above.
    """

    def __init__(self, phi11: ArrayLike, phi12: ArrayLike, phi22: ArrayLike) -> None:
        self.phi11 = arrays.symmetric("phi11", phi11)
        self.phi22 = arrays.symmetric("phi22", phi22)
        self.phi12 = arrays.matrix("phi12", phi12, len(self.phi11), len(self.phi22))
        try:
            self._factor = np.linalg.cholesky(-self.phi22)
        except np.linalg.LinAlgError:
            raise DataError("phi22 must be negative definite") from None

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        """The plants that obey the bound: the paper's set ``Sigma``, equations (7) and (8).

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
            If the bound has another size than the data, or the samples are too few or contradict
            it.
        NotExcited
            If some combination of the regressors never varies.
        """
        samples, size = regression.targets.shape
        if self.phi12.shape != (size, samples):
            raise DataError(
                f"the bound is for {len(self.phi11)} states and {len(self.phi22)} samples, "
                f"but the data have {size} states and {samples} samples"
            )
        shift = np.linalg.solve(self._factor, self.phi12.T)
        weighted = replace(
            regression,
            regressors=self._factor.T @ regression.regressors,
            targets=self._factor.T @ regression.targets - shift,
        )
        return bounded_ellipsoid(weighted.fit(), self.phi11 + shift.T @ shift)

    def __repr__(self) -> str:
        return f"QuadraticBound({len(self.phi11)} states, {len(self.phi22)} samples)"


def bounded_ellipsoid(fit: Fit, bound: Array) -> Ellipsoid:
    """The set for ``sum w w^T <= bound``, after the check of Theorem 1(a)."""
    ellipsoid = fit.ellipsoid(bound - fit.residual_gram)
    try:
        np.linalg.cholesky(ellipsoid.spread)
    except np.linalg.LinAlgError:
        needed = np.linalg.eigvalsh(fit.residual_gram)[-1]
        raise DataError(
            "the data contradict the noise bound: even the best-fitting plant leaves more noise "
            f"than it allows{_shortfall(fit.residual_gram, bound)}. The residuals have energy "
            f"{needed:.4g} in their worst direction; raise the bound, or use a confidence level"
        ) from None
    return ellipsoid


def _shortfall(residual_gram: Array, bound: Array) -> str:
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(bound))
    except np.linalg.LinAlgError:
        return ""
    return f", by a factor of {np.linalg.eigvalsh(inverse @ residual_gram @ inverse.T)[-1]:.4g}"
