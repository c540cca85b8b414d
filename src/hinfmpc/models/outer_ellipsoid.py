"""One small ellipsoid around the plants that a `SampleBound` allows; see docs/theory/plan.md."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet

MOST_SAMPLES = 20_000
ROUNDS = 150
AS_LOGGED = 0.02  # the share of signals like those of the log
ROUNDING = 1e-12


class _Weighted(NamedTuple):
    """Every allowed ``D`` has ``|(D - centre) @ root| <= radius``, in the Frobenius norm."""

    centre: Array
    root: Array
    radius: float
    worth: Array  # of more weight on each sample; it is 1 at the least size
    size: float


def outer_ellipsoid(plants: PlantSet, signals: Array) -> PlantSet:
    """A set with one form that holds all of these plants. Any weights on the samples give one.

    The weights are those that make the model error least for the columns of ``signals``, which
    are typical values of ``(x, u)``.
    """
    if (constraints := plants.constraints) is None:
        return plants
    residuals, regressors = constraints.residuals, constraints.regressors
    nearness = np.linalg.norm(residuals - regressors @ constraints.inner.T, axis=1)
    # The samples nearest their bound matter most, and some others keep every direction excited.
    kept = np.union1d(
        np.argsort(nearness)[-MOST_SAMPLES // 2 :],
        np.argsort(np.linalg.norm(regressors, axis=1))[-MOST_SAMPLES // 2 :],
    )
    residuals, regressors = residuals[kept], regressors[kept]
    weights, pace = np.full(len(kept), 1 / len(kept)), 1.0
    focus = plants.whitener @ signals
    focus = np.hstack([focus, AS_LOGGED * np.linalg.norm(focus) * np.eye(len(focus))])
    best = _weighted(residuals, regressors, weights, focus)
    for _ in range(ROUNDS):
        trial = weights * np.exp(np.clip(pace * np.log(best.worth + 1e-100), -3, 3)) + 1e-12
        found = _weighted(residuals, regressors, trial := trial / trial.sum(), focus)
        if found.size < best.size:
            best, weights, pace = found, trial, 1.3 * pace
        else:
            pace /= 3

    shift, narrowing = constraints.axes @ best.centre, np.linalg.inv(best.root)
    spread, n = best.radius**2 * constraints.axes @ constraints.axes.T, plants.n_states
    form = -np.eye(n + len(narrowing))
    form[:n, :n] = spread
    return plants._replace(
        centre=plants.centre + shift @ plants.whitener,
        measured_centre=plants.measured_centre + shift @ plants.measured_whitener,
        whitener=narrowing @ plants.whitener,
        measured_whitener=narrowing @ plants.measured_whitener,
        spread=spread,
        forms=form[None],
        constraints=None,
    )


def _weighted(residuals: Array, regressors: Array, weights: Array, focus: Array) -> _Weighted:
    """The weighted mean of the samples' squared noise is at most 1. Complete its square."""
    root = np.linalg.cholesky(regressors.T * weights @ regressors)
    unit = regressors @ np.linalg.inv(root).T
    along = residuals.T * weights @ unit
    squares = np.sum((residuals - unit @ along.T) ** 2, axis=1)
    slack = max(1 - float(weights @ squares), 0.0) + ROUNDING
    seen = np.linalg.solve(root, focus)
    worth = squares + slack * np.sum((unit @ seen) ** 2, axis=1) / np.sum(seen**2)
    size = slack * float(np.sum(seen**2))
    return _Weighted(along @ np.linalg.inv(root), root, slack**0.5, worth, size)
