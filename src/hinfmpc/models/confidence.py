"""A confidence region for the plant, for logs whose noise has no known bound."""

import math

from hinfmpc import arrays
from hinfmpc.errors import DataError
from hinfmpc.models.noise import NoiseModel
from hinfmpc.models.regression import Ellipsoid, Regression

SPARE_SAMPLES = 4


class Confidence(NoiseModel):
    """The plants that a test at ``level`` cannot tell from the least-squares fit.

    The guarantee is then statistical. It assumes that the disturbances in the log were
    independent, Gaussian and of one covariance, which is estimated from the residuals.

    Parameters
    ----------
    level : float
        The probability that the region holds the true plant, from 0.5 to below 1.

    Raises
    ------
    DataError
        If ``level`` is not a number in that range.
    """

    kind = "statistical"

    def __init__(self, level: float = 0.99) -> None:
        self.level = arrays.positive("the confidence level", level)
        if not 0.5 <= self.level < 1:
            raise DataError(f"the confidence level must be from 0.5 to below 1, but is {level}")

    def ellipsoid(self, regression: Regression) -> Ellipsoid:
        """The confidence region around the least-squares fit.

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
            If there are fewer than ``k + n + 4`` samples.
        NotExcited
            If some combination of the regressors never varies.
        """
        samples, count = regression.samples, regression.regressors.shape[1]
        rows = regression.targets.shape[1]
        needed = count + rows + SPARE_SAMPLES
        if samples < needed:
            raise DataError(
                f"too few samples: {samples} given, and a confidence region needs at least "
                f"{needed} to estimate both the plant and its noise"
            )
        fit = regression.fit()
        # Past states depend on past noise, which widens the fit's error, most of all near an
        # integrator. Further degrees of freedom restore the level: see docs/theory/paper.md.
        effective = count + 2 * min(regression.feedback_count, 3 * rows)
        quantile = largest_root_quantile(self.level, rows, effective, samples - count)
        return fit.ellipsoid(quantile * fit.residual_gram)

    @property
    def premise(self) -> str:
        """What must be true for a guarantee to hold, as a clause."""
        return f"the plant is in the {100 * self.level:g} % confidence region (white noise assumed)"

    def __repr__(self) -> str:
        return f"Confidence({self.level})"


class ReshapedConfidence(Confidence):
    """Of a reshaped set, which no longer holds the whole region; see docs/theory/paper.md."""

    @property
    def premise(self) -> str:
        return (
            f"the plant is in a set that matches the {100 * self.level:g} % confidence region at "
            "each frequency (white noise assumed)"
        )


def largest_root_quantile(level: float, rows: int, hypothesis: int, error: int) -> float:
    """A quantile of the largest eigenvalue of ``H E^-1``, for Wishart ``H`` and ``E``.

    ``hypothesis`` and ``error`` are their degrees of freedom. One row is exact. More rows use
    Johnstone's Tracy-Widom approximation (2008), with that law taken as Chiani's shifted gamma
    (2014).
    """
    from scipy import special

    if rows == 1:
        return float(special.fdtri(hypothesis, error, level)) * hypothesis / error
    total = hypothesis + error - 1
    narrow = 2 * math.asin(math.sqrt((min(rows, hypothesis) - 0.5) / total))
    wide = 2 * math.asin(math.sqrt((max(rows, hypothesis) - 0.5) / total))
    centre = 2 * math.log(math.tan((wide + narrow) / 2))
    cubed_width = 16 / (total**2 * math.sin(wide + narrow) ** 2 * math.sin(wide) * math.sin(narrow))
    tracy_widom = 0.186054 * special.gammaincinv(46.446, level) - 9.84801
    return math.exp(centre + cubed_width ** (1 / 3) * tracy_widom)
