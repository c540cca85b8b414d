"""Test a model against its log.

The test fits a richer model, with more lags of every signal. More lags of the outputs explain
residuals that are not white, and more of the inputs explain a correlation with past inputs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.fitting import fitted_coefficients
from hinfmpc.identification.regressors import ERROR_FLOOR, Regressors, error_covariance
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.plant_set import PlantSet

MORE_LAGS = 10
EARLIER_LAGS = 4  # before an input's dead time
SAMPLES_PER_COEFFICIENT = 6
LEVEL = 1e-3


class ResidualTest(NamedTuple):
    """The p-values of both kinds of extra lags together, and of the inputs' alone.

    ``plant`` is what the log shows: the model, moved towards the richer one by as much of their
    difference as chance does not explain.
    """

    overall: float
    inputs: float
    plant: Response

    @property
    def passed(self) -> bool:
        return min(self.overall, self.inputs) >= LEVEL


def residual_test(log: ScaledLog, layout: LaggedState, plants: PlantSet) -> ResidualTest:
    """By likelihood ratios, which hold for a log taken in closed loop too."""
    own, richer = error_response(layout, plants.centre[: layout.outputs]), _richer(log, layout)
    if richer is None:
        return ResidualTest(1.0, 1.0, own)
    source, p = Regressors(log, layout.reflection, richer.depth), layout.outputs
    if _is_exact(source, layout, plants):
        return ResidualTest(1.0, 1.0, own)
    gram = sum(block @ block.T for block in source.blocks(richer))
    assert isinstance(gram, np.ndarray)

    entries = richer.regressors(len(log.names))
    restricted = replace(richer, delays=layout.delays, input_lags=_counts(layout))
    grams = [sum(b @ b.T for b in source.blocks(each)) for each in (layout, restricted)]
    fit, best = _solved(gram, p, source.samples)
    tests = []
    for smaller in grams:
        assert isinstance(smaller, np.ndarray)
        statistic = (source.samples - len(entries)) * (
            _solved(smaller, p, source.samples)[1] - best
        )
        tests.append((max(statistic, 1e-9), p * (len(gram) - len(smaller))))

    from scipy.special import chdtrc

    overall, inputs = (float(chdtrc(freedom, statistic)) for statistic, freedom in tests)
    # Stein's factor, for the test that shows most.
    share = max(max(1 - freedom / statistic for statistic, freedom in tests), 0.0)
    other = error_response(richer, fit[:, : len(richer.fitted)] @ richer.regressor_rows)
    test = ResidualTest(overall, inputs, own + share * (other - own))
    return test._replace(plant=own) if test.passed else test


def error_response(layout: LaggedState, fit: Array) -> Response:
    """From the outputs and inputs to the one-step error of ``fit``, which reads ``(x, u)``."""
    ahead = np.exp(1j * ANGLES)[:, None, None] * np.eye(layout.outputs, layout.signals)
    return np.asarray(ahead - fit @ layout.response(ANGLES), dtype=np.complex128)


def _is_exact(source: Regressors, layout: LaggedState, plants: PlantSet) -> bool:
    """Whether the errors are mere rounding, which need not be white."""
    fit, p = fitted_coefficients(layout, plants), layout.outputs
    errors = (block[-p:] - fit @ block[:-p] for block in source.blocks(layout))
    return all(np.sqrt(np.mean(each**2)) < ERROR_FLOOR / 2 for each in errors)


def _richer(log: ScaledLog, layout: LaggedState) -> LaggedState | None:
    """With as many more lags as the log can bear."""
    samples = len(layout.times(log.lengths))
    for more in range(MORE_LAGS, 0, -1):
        earlier = np.minimum(layout.delays, min(more, EARLIER_LAGS))
        richer = replace(
            layout,
            lags=layout.lags + more,
            delays=tuple((layout.delays - earlier).tolist()),
            input_lags=tuple((_counts(layout) + earlier + more).tolist()),
        )
        left = np.maximum(np.array(log.lengths) - richer.depth - 1 - layout.noise_lags, 0).sum()
        needed = SAMPLES_PER_COEFFICIENT * len(richer.regressors(len(log.names)))
        if left >= max(needed, samples / 2):
            return richer
    return None


def _counts(layout: LaggedState) -> tuple[int, ...]:
    return tuple(count for _, count in layout.windows[layout.outputs : layout.signals])


def _solved(gram: Array, outputs: int, samples: int) -> tuple[Array, float]:
    """The coefficients, and the log-determinant of the errors, from a block's Gram matrix."""
    sizes = np.sqrt(np.diag(gram)) + 1e-100
    root = np.linalg.cholesky(gram / np.outer(sizes, sizes) + 1e-12 * np.eye(len(gram)))
    root *= sizes[:, None]
    own, cross, left = root[:-outputs, :-outputs], root[-outputs:, :-outputs], root[-outputs:]
    errors = error_covariance(left[:, -outputs:] @ left[:, -outputs:].T, samples)
    return np.linalg.solve(own.T, cross.T).T, float(np.linalg.slogdet(errors)[1])
