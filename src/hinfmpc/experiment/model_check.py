"""How well a log determines the model that a design would fit to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.models.confidence import SPARE_SAMPLES
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.minimax import minimax_fit
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, regression_of, require_size
from hinfmpc.models.regression import Regression, describe_direction
from hinfmpc.rounding import round_up

NOT_EXCITED = 1e-10
BARELY_EXCITED = 0.02
VISIBLE_EFFECT = 0.99
ROUNDING = 1e-12


@dataclass(frozen=True)
class InputCheck:
    """How one input was excited.

    Attributes
    ----------
    name
        The input.
    verdict
        ``"excited"``, ``"barely excited"`` or ``"not excited"``.
    own_share
        The share of its standard deviation that the other signals do not explain.
    effect_seen
        Whether an F test at 99 % tells its effect on some output from the noise.
    """

    name: str
    verdict: str
    own_share: float
    effect_seen: bool


@dataclass(frozen=True)
class ModelCheck:
    """An ARX fit: the next outputs from ``lags`` samples of each signal, and a constant.

    Attributes
    ----------
    outputs, inputs
        The outputs' names, and a check of each input.
    lags, samples, coefficients
        The order of the fit, its transitions, and its unknowns for each output.
    unexcited, weak
        The directions, by name, in which the data never move, or barely.
    energy_bound, sample_bound
        The smallest noise bounds that the data allow, in the outputs' units, rounded up.
    residual_spread
        The root mean square of each output's residual.
    time_constant
        Of the slowest mode of the fit, in samples. None if the fit is unstable or undetermined.
    delays, input_lags
        For each input, its dead time in samples, and how many of its samples are fitted.
    sample_time
        Of the fit, in seconds; None if unknown.
    """

    outputs: tuple[str, ...]
    inputs: tuple[InputCheck, ...]
    lags: int
    samples: int
    coefficients: int
    unexcited: tuple[str, ...]
    weak: tuple[str, ...]
    energy_bound: float
    sample_bound: float
    residual_spread: tuple[float, ...]
    time_constant: float | None
    delays: dict[str, int]
    input_lags: dict[str, int]
    sample_time: float | None = None


def check_model(segments: Sequence[Array], names: Sequence[str], like: LaggedState) -> ModelCheck:
    """An ARX fit with the lags and delays of ``like``. The columns are outputs, and then inputs."""
    stated = LaggedState(like.outputs, like.lags, like.delays)
    layout = replace(stated, input_lags=like.input_lags)
    check = _check(segments, names, layout)
    if layout.windows == stated.windows:
        return check
    # The bounds are for a problem file, which cannot state an input's own lags.
    bounds = _check(segments, names, stated)
    return replace(check, energy_bound=bounds.energy_bound, sample_bound=bounds.sample_bound)


def slowest_time_constant(radius: float) -> float | None:
    return -1 / math.log(max(radius, ROUNDING)) if radius < 1 else None


def _check(segments: Sequence[Array], names: Sequence[str], layout: LaggedState) -> ModelCheck:
    outputs, lags = layout.outputs, layout.lags
    require_size(layout.n_states, len(layout.delays), MAX_LAGGED_STATES)
    regression, scale = _standard_regression(segments, names, layout)
    samples, count = regression.regressors.shape
    if samples < (needed := count + outputs + SPARE_SAMPLES):
        raise DataError(f"too few samples: {samples} usable, and lags {lags} needs {needed}")
    # Centring accounts for the constant, and the triangle then stands in for all the samples.
    table = np.hstack([regression.regressors[:, :-1], regression.targets])
    table -= table.mean(axis=0)
    triangle = np.asarray(np.linalg.qr(table, mode="r")) / math.sqrt(samples)
    past, future = triangle[:, : count - 1], triangle[:, count - 1 :]
    _, sizes, directions = np.linalg.svd(past, full_matrices=False)
    moved = sizes > NOT_EXCITED
    labels = regression.names[:-1]

    basis = table[:, : count - 1] @ (directions[moved].T / sizes[moved])
    targets = table[:, count - 1 :] * scale[:outputs]
    basis_names = tuple(describe_direction(row, labels) for row in directions[moved])
    reduced = Regression(
        np.column_stack([basis, np.ones(samples)]),
        targets,
        (*basis_names, "a constant"),
        0,
        samples,
    )
    fit = reduced.fit()
    gram = fit.residual_gram
    least_peak = minimax_fit(reduced.residuals(fit.centre), reduced.regressors @ fit.whitener.T)[0]
    floor = ROUNDING * float(scale[:outputs].max())
    owners, ages = np.array([layout.entries[index] for index in layout.fitted]).T
    windows = dict(zip(names[outputs:], layout.windows[outputs:], strict=True))
    return ModelCheck(
        outputs=tuple(names[:outputs]),
        inputs=tuple(
            _check_input(names[signal], past, future, owners == signal, ages, samples - count)
            for signal in range(outputs, len(names))
        ),
        lags=lags,
        samples=samples,
        coefficients=count,
        unexcited=_named(directions[~moved], labels),
        weak=_named(directions[moved & (sizes < BARELY_EXCITED)], labels),
        energy_bound=_just_above(float(np.linalg.eigvalsh(gram)[-1]) + samples * floor**2),
        sample_bound=_just_above(least_peak + floor),
        residual_spread=tuple(np.sqrt(np.diag(gram) / samples).tolist()),
        time_constant=_time_constant(past, future, layout, names) if moved.all() else None,
        delays={name: delay for name, (delay, _) in windows.items()},
        input_lags={name: length for name, (_, length) in windows.items()},
    )


def _just_above(value: float) -> float:
    """To three digits, and clear of the value itself, at which the plant set has no interior."""
    return round_up(value * (1 + 1e-4))


def _standard_regression(
    segments: Sequence[Array], names: Sequence[str], layout: LaggedState
) -> tuple[Regression, Array]:
    samples = np.vstack(segments)
    for name, size in zip(names, np.abs(samples).max(axis=0), strict=True):
        if size > arrays.LARGEST:
            raise DataError(f"{name} holds values above {arrays.LARGEST:g}; remove them")
    varies = np.ptp(samples, axis=0) > 0
    offset = np.where(varies, samples.mean(axis=0), samples[0])
    scale = np.where(varies, samples.std(axis=0), 0)
    divisor = np.where(scale > 0, scale, 1)
    runs = [np.column_stack([(run - offset) / divisor, np.ones(len(run))]) for run in segments]
    return regression_of(layout.data(runs), layout.structure([*names, "a constant"])), scale


def _named(directions: Array, labels: Sequence[str]) -> tuple[str, ...]:
    """Name a subspace by a basis in which unrelated signals are not mixed."""
    from scipy.linalg import qr

    if not len(directions):
        return ()
    pivots = np.sort(qr(directions, mode="r", pivoting=True)[1][: len(directions)])
    sparse = np.linalg.solve(directions[:, pivots], directions)
    return tuple(dict.fromkeys(describe_direction(row, labels) for row in sparse))


def _unexplained(columns: Array, by: Array) -> Array:
    left, sizes, _ = np.linalg.svd(by, full_matrices=False)
    span = left[:, sizes > NOT_EXCITED]
    residual: Array = columns - span @ (span.T @ columns)
    return residual


def _check_input(
    name: str, past: Array, future: Array, own: Array, ages: Array, spare: int
) -> InputCheck:
    from scipy.special import fdtri

    lags, others = int(own.sum()), past[:, own == 0]
    # The outputs of a clean log tell an input's older samples, however well it was excited.
    newest = past[:, (own != 0) & (ages == ages[own != 0].min())]
    share = min(1.0, float(np.linalg.norm(_unexplained(newest, others))))
    with_it, without = ((_unexplained(future, by) ** 2).sum(axis=0) for by in (past, others))
    critical = fdtri(lags, spare, 1 - (1 - VISIBLE_EFFECT) / future.shape[1]) * lags / spare
    seen = bool((without - with_it > critical * with_it + ROUNDING**2).any())
    if share <= NOT_EXCITED:
        return InputCheck(name, "not excited", 0.0, seen)
    verdict = "excited" if seen and share >= BARELY_EXCITED else "barely excited"
    return InputCheck(name, verdict, share, seen)


def _time_constant(
    past: Array, future: Array, layout: LaggedState, names: Sequence[str]
) -> float | None:
    plant = layout.structure(names).known.copy()
    plant[: layout.outputs, list(layout.fitted)] = np.linalg.lstsq(past, future, rcond=None)[0].T
    radius = float(np.abs(np.linalg.eigvals(plant[:, : layout.n_states])).max())
    return slowest_time_constant(radius)
