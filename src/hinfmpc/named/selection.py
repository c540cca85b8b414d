"""Choose the lags and the delays that the user left open."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from hinfmpc.control.design import design
from hinfmpc.data.lagged import LaggedState
from hinfmpc.errors import DataError, Error, Infeasible, SolverFailure
from hinfmpc.named.fitting import ScaledLog, default_spec, fit_plants
from hinfmpc.named.validation import CrossValidation, typical
from hinfmpc.plants.noise import NoiseModel
from hinfmpc.plants.plant_set import PlantSet, require_size

MOST_LAGS = 6
MOST_DELAY = 20
MOST_STATES = 24  # beyond this a design takes seconds, so the user must ask for it
MOST_DELAYED_INPUTS = 8
SAMPLES_PER_COEFFICIENT = 5
NEARLY_BEST = 1.1
NO_WORSE = 1.02
MISFIT = 2.0  # a model that predicts this much worse than another lacks part of the plant


class Option(NamedTuple):
    layout: LaggedState
    error: float


class Choice(NamedTuple):
    layout: LaggedState
    plants: PlantSet
    notes: list[str]


def choose(
    log: ScaledLog, least: LaggedState, lags: bool, delays: bool, noise: NoiseModel, solver: str
) -> Choice:
    """The smallest layout that predicts nearly best and has a certificate.

    ``least`` is the layout as far as it was given; ``lags`` and ``delays`` say what may grow.
    """
    require_size(least.n_states, len(least.delays))
    least.times(log.lengths)
    if least.n_states > MOST_STATES:
        notes = [f"Chose lags 1: the state has {least.n_states} entries already."] if lags else []
        return Choice(least, fit_plants(log, least, noise), notes)
    options = _options(log, least, lags, delays)
    best = min(option.error for option in options)
    pending = [option for option in options if option.error <= MISFIT * best]
    refusals: list[tuple[LaggedState, Error]] = []
    while pending:
        bar = NEARLY_BEST * min(option.error for option in pending)
        option = min((o for o in pending if o.error <= bar), key=lambda o: o.layout.n_states)
        pending.remove(option)
        try:
            plants = fit_plants(log, option.layout, noise)
            design(plants, default_spec(option.layout), solver=solver)
        except (Infeasible, SolverFailure, DataError) as refusal:
            refusals.append((option.layout, refusal.with_traceback(None)))
            continue
        return Choice(option.layout, plants, _reasons(log, option, options, refusals, lags))
    raise _most_useful(log, options, refusals)


def _options(log: ScaledLog, least: LaggedState, lags: bool, delays: bool) -> list[Option]:
    signals, inputs = len(log.names), len(least.delays)

    def transitions(depth: int) -> int:
        return sum(max(length - depth - 1, 0) for length in log.lengths)

    # Candidates are compared on the same samples, so a deep one must leave most of them.
    enough = 0.75 * transitions(least.depth)
    extra = max(k for k in range(MOST_LAGS + MOST_DELAY) if transitions(least.depth + k) >= enough)
    layouts = [least]
    for count in range(2, min(MOST_LAGS, extra + 1) + 1) if lags else ():
        layout = replace(least, lags=count)
        needed = SAMPLES_PER_COEFFICIENT * len(layout.regressors(signals))
        if layout.n_states <= MOST_STATES and transitions(layout.depth) >= needed:
            layouts.append(layout)
    longest = min(MOST_DELAY, extra - (layouts[-1].lags - least.lags))
    if not delays or inputs > MOST_DELAYED_INPUTS or enough < 10 * SAMPLES_PER_COEFFICIENT:
        longest = 0
    shifted = [replace(layouts[-1], delays=(k,) * inputs) for k in range(1, longest + 1)]
    validation = CrossValidation(log, [layouts[-1], *shifted])
    delayed = [_with_delays(validation, layout, longest, signals) for layout in layouts]
    options = []
    for layout in dict.fromkeys([*layouts, *delayed]):
        entries = layout.regressors(signals)
        errors = validation.one_step(entries), validation.multi_step(entries)
        options.append(Option(layout, typical(*errors)))
    return options


def _with_delays(
    validation: CrossValidation, layout: LaggedState, longest: int, signals: int
) -> LaggedState:
    """An input is delayed only if that clearly helps, and the samples it skips do not."""

    def error(*layouts: LaggedState) -> float:
        entries = {entry for item in layouts for entry in item.regressors(signals)}
        return typical(validation.one_step(sorted(entries)))

    # A second pass, since one input's wrong delay can hide the gain from mending another's.
    inputs = range(len(layout.delays)) if longest else range(0)
    for _ in range(min(len(inputs), 2)):
        before = layout
        for index in inputs:
            head, tail = layout.delays[:index], layout.delays[index + 1 :]
            trials = [replace(layout, delays=(*head, k, *tail)) for k in range(longest + 1)]
            trials = [trials[0], *(t for t in trials[1:] if t.n_states <= MOST_STATES)]
            errors = [error(trial) for trial in trials]
            delay = next(k for k, e in enumerate(errors) if e <= NO_WORSE * min(errors))
            helps = NEARLY_BEST * errors[delay] < errors[0]
            clear = helps and errors[delay] <= NO_WORSE * error(*trials[: delay + 1])
            layout = trials[delay if clear else 0]
        if layout == before:
            break
    return layout


def _described(log: ScaledLog, layout: LaggedState) -> str:
    inputs = zip(log.names[layout.outputs :], layout.delays, strict=False)
    delays = ", ".join(f"{name} by {delay}" for name, delay in inputs if delay)
    return f"lags {layout.lags}" + (f" (delaying {delays})" if delays else "")


def _comparison(log: ScaledLog, options: list[Option]) -> str:
    best = min(option.error for option in options)
    scores = "; ".join(f"{_described(log, o.layout)}: {o.error / best:.3g}" for o in options)
    return f"Held-out prediction error, relative to the best: {scores}."


def _reasons(
    log: ScaledLog,
    chosen: Option,
    options: list[Option],
    refusals: list[tuple[LaggedState, Error]],
    lags: bool,
) -> list[str]:
    name = _described(log, chosen.layout)
    if len(options) == 1:
        why = "the log is too short, or the signals too many, to try more"
        return [f"Chose {name}: {why}."] if lags else []
    why = "the smallest model that predicts nearly best and has a certificate"
    if refusals:
        failed = ", ".join(_described(log, layout) for layout, _ in refusals)
        why = f"the next best, since there is no certificate with {failed}"
    notes = [f"Chose {name}: {why}. {_comparison(log, options)}"]
    if lags and chosen.layout.lags == max(option.layout.lags for option in options):
        notes.append("No more lags were tried. More may predict better; give lags to try them.")
    return notes


def _most_useful(
    log: ScaledLog, options: list[Option], refusals: list[tuple[LaggedState, Error]]
) -> Error:
    """The refusal that came nearest to a certificate, or else that of the first choice."""
    layout, error = max(refusals, key=lambda item: getattr(item[1], "fraction", None) or 0.0)
    if len(options) > 1:
        error.add_note(
            f"That is for {_described(log, layout)}. No model that predicts within a factor of "
            f"{MISFIT:g} of the best has a certificate. {_comparison(log, options)}"
        )
    return error
