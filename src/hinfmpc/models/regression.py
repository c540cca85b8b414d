"""Least squares by QR, which never forms a Gram matrix of the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError, NotExcited
from hinfmpc.models.sample_constraints import SampleConstraints

RANK_TOLERANCE = 1e-12
ROUNDING = 1e-14
CHUNK_ROWS = 4096  # a chunk stays in cache, and a long log is never copied whole


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The matrices ``centre + D @ whitener`` with ``D D^T <= spread``.

    ``constraints``, if there are any, cut it down further.
    """

    centre: Array
    spread: Array
    whitener: Array
    constraints: SampleConstraints | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """``rounding`` is a diagonal allowance, on the scale of ``residual_gram``, for round-off."""

    centre: Array
    whitener: Array
    residual_gram: Array
    rounding: Array

    def ellipsoid(self, spread: Array) -> Ellipsoid:
        return Ellipsoid(self.centre, spread + self.rounding, self.whitener)


@dataclass(frozen=True, eq=False)
class Regression:
    """``targets = regressors @ coefficients.T + noise``, one sample a row.

    ``feedback_count`` of the regressors are past targets, and so depend on past noise. The rows
    may be a condensed factor of a greater number of ``samples``.
    """

    regressors: Array
    targets: Array
    names: tuple[str, ...]
    feedback_count: int
    samples: int

    def fit(self) -> Fit:
        samples, count = self.regressors.shape
        if samples < count:
            raise DataError(
                f"too few samples: {samples} given, and at least {count} are needed, one for each "
                "state and input (arrays hold one sample a row)"
            )
        width = count + self.targets.shape[1]
        triangle = np.zeros((width, width))
        for start in range(0, samples, CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            chunk = np.hstack([self.regressors[rows], self.targets[rows]])
            triangle = np.asarray(np.linalg.qr(np.vstack([chunk, triangle]), mode="r"))
        if np.abs(triangle).max() > 1e100:
            raise DataError("the data hold values above 1e100; rescale or remove them")
        norms = np.linalg.norm(triangle, axis=0)
        upper, coupling = triangle[:count, :count], triangle[:count, count:]
        _require_excitation(upper, norms[:count], self.names)
        centre = np.linalg.solve(upper, coupling).T
        residual = triangle[count:, count:]
        magnitude = norms[count:] + np.abs(centre) @ norms[:count]
        rounding = np.diag((ROUNDING * width * magnitude) ** 2)
        return Fit(centre, np.linalg.inv(upper).T, residual.T @ residual, rounding)

    def residuals(self, coefficients: Array) -> Array:
        return self.targets - self.regressors @ coefficients.T


def describe_direction(direction: Array, names: Sequence[str]) -> str:
    """Name the signals that take part in a direction whose entries are equally scaled."""
    size = np.abs(direction)
    involved = [name for name, part in zip(names, size, strict=True) if part > 0.2 * size.max()]
    return involved[0] if len(involved) == 1 else "a combination of " + ", ".join(involved)


def _require_excitation(upper: Array, norms: Array, names: Sequence[str]) -> None:
    _, singular, directions = np.linalg.svd(upper / np.where(norms > 0, norms, 1))
    if singular[-1] <= RANK_TOLERANCE * singular[0]:
        raise NotExcited(
            f"the data are not excited enough: {describe_direction(directions[-1], names)} never "
            "varies, so its effect is unknown. Log again with an independent, varying signal on "
            "each input (feedback alone is not enough), and leave out signals that repeat others "
            "or lags that add nothing",
            cause="excitation",
        )
