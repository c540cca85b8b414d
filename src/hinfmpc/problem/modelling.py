"""From settings to a model: read the logs, choose what is left open, and fit."""

import re
from typing import Any

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.errors import DataError, Error, Infeasible, NotExcited
from hinfmpc.identification import early_steps, symptoms, validation
from hinfmpc.identification.candidates import Freedom
from hinfmpc.identification.equilibrium import require_equilibrium
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.model import MeasuredSignals, Model
from hinfmpc.identification.notes import choice_notes
from hinfmpc.identification.scaled_log import ScaledLog, scaled_log
from hinfmpc.identification.selection import Choice, choose
from hinfmpc.logs.spelling import by_index
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.problem.reading import read_experiments
from hinfmpc.problem.settings import Settings
from hinfmpc.synthesis.robustness import Robustness

COARSER_TRIALS = 3
RECORDED = 10_000  # samples of the disturbance

OVERSAMPLED = "The log looks oversampled"


def build_model(settings: Settings, solver: str = "native") -> Model:
    """Read the logs, choose what the settings leave open, and fit; see docs/guides/models.md.

    Raises
    ------
    DataError
        If a log cannot be read, or contradicts the settings.
    Infeasible
        If no model has a certificate, even without limits. Its notes say what to try.
    """
    experiments = read_experiments(settings)
    outputs, count = experiments.outputs, experiments.outputs + experiments.inputs
    notes = list(experiments.notes)
    try:
        equilibrium = stated_equilibrium(settings, experiments, notes)
        log = scaled_log(experiments, equilibrium)
        least, free = _given(settings, experiments)
        steps = early_steps.before_the_log(experiments)
        early_steps.require_start_at_rest(experiments, equilibrium)
        notes += early_steps.notes(experiments, equilibrium)
        if equilibrium and not steps:  # a constant input cannot be told from a constant
            least.times(log.lengths)
            require_equilibrium(log, least, free)
        notes += symptoms.clipping_notes(log, outputs)
        factor = symptoms.oversampling(log, outputs)
        if factor >= symptoms.OVERSAMPLED:
            notes.append(
                f"{OVERSAMPLED}: the outputs hardly move in a step, so noise weighs "
                f"heavily in the fit. Try {_coarser(experiments, factor)}, and keep it only if the "
                "design is better."
            )
        try:
            choice = _choose(settings, experiments, log, solver)
        except Infeasible as refusal:
            if isinstance(refusal, NotExcited):
                early_steps.refuse_if_early(experiments, least.depth)
            refusal.add_note(_next_step(settings, experiments, log, equilibrium, solver))
            raise
    except Error as error:
        for note in notes + _how_to_resample(experiments, [str(error), *notes]):
            error.add_note(note)
        raise
    layout, plants = choice.fit.layout, choice.final.plants
    errors, disturbances = validation.residuals(log, layout, plants)
    white = validation.whiteness(errors)[0] >= validation.WHITENESS_LEVEL
    notes += choice_notes(choice, free, log.names, white)
    notes += symptoms.outlier_notes(errors, experiments.names, layout.depth)
    notes += _how_to_resample(experiments, notes)
    return Model(
        names=experiments.names[:count],
        aliases=_aliases(experiments),
        offset=frozen(log.offset[:count]),
        scale=frozen(log.scale[:count]),
        layout=layout,
        plants=plants,
        has_constant=log.has_constant,
        sample_time=experiments.sample_time,
        notes=tuple(notes),
        white=white,
        prediction=validation.prediction(log, layout),
        longest_repeat=tuple(map(int, symptoms.longest_repeats(log, outputs))),
        measured=_measured(experiments, log, layout, errors),
        time_name=settings.time,
        **_residual_fields(disturbances),
    )


def _around_largest(record: Array, sizes: Array) -> Array:
    start = max(min(int(sizes.argmax()) - RECORDED // 2, len(sizes) - RECORDED), 0)
    return frozen(record[start : start + RECORDED])


def _residual_fields(residuals: Array) -> dict[str, Any]:
    shape, sizes = validation.disturbance_shape(residuals)
    return {
        "residual_shape": frozen(shape),
        "residual_peak": float(sizes.max()),
        "residual_rms": float(np.sqrt(np.mean(sizes**2))),
        "residual_quantile": float(np.quantile(sizes, 0.99)),
        "disturbance_record": _around_largest(residuals, sizes),
    }


def _measured(
    experiments: Experiments, log: ScaledLog, layout: LaggedState, errors: Array
) -> MeasuredSignals | None:
    if not layout.measured:
        return None
    first, times = layout.signals, layout.times(log.lengths)
    part = slice(first, first + layout.measured)
    changes = log.table[times + 1, part] - log.table[times, part]
    return MeasuredSignals(
        log.names[part],
        {name: index - first for name, index in experiments.aliases.items() if index >= first},
        frozen(log.offset[part]),
        frozen(log.scale[part]),
        _around_largest(changes, np.abs(changes).max(axis=1)),
        _residual_fields(errors),
    )


def _aliases(experiments: Experiments) -> dict[str, int]:
    count = experiments.outputs + experiments.inputs
    return {name: index for name, index in experiments.aliases.items() if index < count}


def stated_equilibrium(
    settings: Settings, experiments: Experiments, notes: list[str]
) -> dict[int, float]:
    names = experiments.names
    point = by_index(settings.operating_point or {}, names, experiments.aliases, "operating_point")
    for index in sorted(set(range(len(names))) - set(point)) if point else ():
        if index < experiments.outputs + experiments.inputs:
            raise DataError(
                f"operating_point has no value for {names[index]!r}. Give one for every output "
                "and input, or leave it out and it is fitted."
            )
        notes.append(f"The operating point is taken to hold with {names[index]} at its mean.")
    return point


def _given(settings: Settings, experiments: Experiments) -> tuple[LaggedState, Freedom]:
    """The layout as far as the settings state it, and what they leave open."""
    outputs, count = experiments.outputs, experiments.outputs + experiments.inputs
    names, aliases = experiments.names[:count], _aliases(experiments)
    delays = by_index(settings.delays or {}, names, aliases, "delays")
    if min(delays, default=outputs) < outputs:
        raise DataError(f"delays: {names[min(delays)]!r} is an output; only inputs have delays.")
    rates = by_index(settings.rate_limits, names, aliases, "rate_limits")
    limited = sorted(index for index, rate in rates.items() if np.isfinite(rate))
    least = LaggedState(
        outputs,
        settings.lags or settings.noise_lags or 1,
        tuple(delays.get(index, 0) for index in range(outputs, count)),
        remembered=tuple(index - outputs for index in limited if index >= outputs),
        remembered_outputs=tuple(index for index in limited if index < outputs),
        measured=len(experiments.names) - count,
    )
    # A bound on the noise speaks of the ARX equation's error.
    noise_lags = settings.noise_lags if isinstance(settings.noise, Confidence) else 0
    return least, Freedom(settings.lags is None, settings.delays is None, noise_lags)


def _choose(settings: Settings, experiments: Experiments, log: ScaledLog, solver: str) -> Choice:
    return choose(log, *_given(settings, experiments), settings.noise, Robustness(solver))


def _coarser(experiments: Experiments, factor: int) -> str:
    setting, value = experiments.longer_step(factor)
    if setting == "rows_per_step":
        return f"a step of {value} rows (--rows-per-step {value}, or rows_per_step = {value})"
    return f"a sample time of {value:.6g} s"


def _how_to_resample(experiments: Experiments, sentences: list[str]) -> list[str]:
    """What a longer sample time means for a log with no time, if one is advised."""
    advised = any(re.search("longer sample time|sample time at least", s) for s in sentences)
    if not (advised and experiments.rows_per_step):
        return []
    return [f"Here a longer sample time is given in rows: twice is {_coarser(experiments, 2)}."]


def _next_step(
    settings: Settings,
    experiments: Experiments,
    log: ScaledLog,
    equilibrium: dict[int, float],
    solver: str,
) -> str:
    # A noise bound, and a delay in steps, hold at one sample time only.
    if isinstance(settings.noise, Confidence) and not any((settings.delays or {}).values()):
        wanted = symptoms.oversampling(log, experiments.outputs)
        factors = sorted(symptoms.coarser_factors(log), key=lambda k: abs(np.log(k / wanted)))
        for factor in factors[:COARSER_TRIALS]:
            coarse = experiments.coarser(factor)
            try:
                _choose(settings, coarse, scaled_log(coarse, equilibrium), solver)
            except Error:
                continue
            return f"Next: try {_coarser(experiments, factor)}, which has a certificate."
    return (
        "Next: log for longer, with larger and independent changes in each input. "
        "`hinfmpc excite` writes such a sequence."
    )
