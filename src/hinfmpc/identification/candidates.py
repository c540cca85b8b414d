"""The ARX orders and delays that are worth a trial, each with its error on held-out data."""

from dataclasses import replace
from typing import NamedTuple

from hinfmpc.identification.fitting import ScaledLog
from hinfmpc.identification.validation import CrossValidation, typical
from hinfmpc.models.lagged import LaggedState

MOST_LAGS = 6
MOST_DELAY = 20
MOST_STATES = 24  # beyond this a design takes seconds, so the user must ask for it
MOST_DELAYED_INPUTS = 8
SAMPLES_PER_COEFFICIENT = 5
NEARLY_BEST = 1.1
NO_WORSE = 1.02


class Option(NamedTuple):
    """``error`` is over all outputs and both horizons; ``drift`` is the worst at the long one."""

    layout: LaggedState
    error: float
    drift: float


def score_options(log: ScaledLog, least: LaggedState, lags: bool, delays: bool) -> list[Option]:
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
        options.append(Option(layout, typical(*errors), float(errors[1].max())))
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
