"""Sentences on what is wrong with a log, and on what to do about it."""

import math
from collections.abc import Iterator, Sequence

from hinfmpc.experiment.design_view import DesignView
from hinfmpc.experiment.model_check import BARELY_EXCITED, ModelCheck
from hinfmpc.experiment.signal_summary import SignalSummary
from hinfmpc.logs.table import listed

SAMPLES_PER_COEFFICIENT = 20
TIME_CONSTANTS_PER_LOG = 10
COARSE = 0.1  # a quantum above this share of the spread


def findings(signal: SignalSummary) -> Iterator[str]:
    name = repr(signal.name)
    if signal.kind == "text":
        yield f"{name} is not numeric: {signal.reason}"
    elif signal.kind == "empty":
        yield f"{name} is empty."
    elif signal.kind == "constant":
        yield f"{name} is constant, at {signal.minimum:.6g}."
    if signal.missing and signal.count > 1:
        yield f"{name} has no value in {signal.missing} of {signal.count + signal.missing} rows."
    if signal.duplicate_of is not None:
        yield f"{name} is a duplicate of {signal.duplicate_of!r}."
    for count, end, value in (
        (signal.saturated_low, "minimum", signal.minimum),
        (signal.saturated_high, "maximum", signal.maximum),
    ):
        if count:
            yield (
                f"{name} looks saturated: {count} samples ({100 * count / signal.count:.3g} %) "
                f"sit at its {end}, {value:.6g}."
            )
    if _is_coarse(signal):
        yield f"{name} is coarsely quantised: {signal.levels} levels, {signal.quantum:.4g} apart."
    if signal.outliers:
        rows = listed(signal.outlier_rows, signal.outliers)
        yield f"{name} has {'outliers' if signal.outliers > 1 else 'an outlier'} at {rows}."


def advise(
    model: ModelCheck, signals: Sequence[SignalSummary], view: DesignView, rows: int | None
) -> tuple[str, ...]:
    """What to change, the gravest first. ``rows`` make a step, if it is not given in seconds."""
    outputs = [signal for signal in signals if signal.name in model.outputs]
    refusal = (
        [f"As it is, a design is refused: {view.refusal.rstrip('.')}."] if view.refusal else []
    )
    coarser = [*_on_oversampling(model, view.coarser, rows)]
    faults = [*_on_excitation(model, bool(refusal)), *_on_outputs(outputs), *_on_timing(model)]
    if not (faults or refusal):
        return (*coarser, "Nothing in this log calls for another experiment. Try hinfmpc design.")
    return (*faults, *refusal, *coarser, _next_experiment(model, model.sample_time))


def _is_coarse(signal: SignalSummary) -> bool:
    return bool(signal.quantum and signal.spread and signal.quantum > COARSE * signal.spread)


def _on_excitation(model: ModelCheck, refused: bool) -> Iterator[str]:
    for check in model.inputs:
        if check.own_share < BARELY_EXCITED:
            how = "never" if check.verdict == "not excited" else "hardly"
            yield (
                f"{check.name!r} {how} varies on its own. Give it its own test signal; "
                "under feedback, add that signal to the controller's output."
            )
        elif not check.effect_seen:
            yield (
                f"The effect of {check.name!r} is lost in the noise. Move it further, hold each "
                "level longer, or log for longer."
            )
    if model.unexcited and refused:
        yield (
            f"No design is possible while the data never move in {'; '.join(model.unexcited)}. "
            "Vary each input separately, leave out signals that repeat others, or lower the lags."
        )
    if model.weak and refused:
        yield (
            f"The data barely move in {'; '.join(model.weak)}. If these are samples of one "
            "signal, use a longer sample time or fewer lags. Otherwise vary the inputs separately."
        )


def _on_outputs(outputs: Sequence[SignalSummary]) -> Iterator[str]:
    for signal in outputs:
        if signal.saturated_low or signal.saturated_high:
            yield (
                f"Keep {signal.name!r} away from the end of its range, with smaller moves or "
                "another operating point: a linear model does not describe saturation."
            )
        if signal.outliers:
            yield (
                f"Check the outliers of {signal.name!r}, since they set the noise bounds. "
                "Empty a cell that is a fault of the sensor, and the log is split there."
            )
        if _is_coarse(signal):
            yield f"Move {signal.name!r} over more steps of its sensor, or log more digits."


def _on_timing(model: ModelCheck) -> Iterator[str]:
    if model.samples < SAMPLES_PER_COEFFICIENT * model.coefficients:
        yield f"Log for longer: {model.samples} samples fit {model.coefficients} coefficients."
    if model.time_constant is None:
        return
    if model.time_constant > model.samples / 3:
        yield (
            "The slowest mode of the fit does not settle within this log. Unless the plant "
            "integrates, log for longer."
        )


def _on_oversampling(model: ModelCheck, factor: int, rows: int | None) -> Iterator[str]:
    if factor > 1:
        step = f"Try --rows-per-step {factor * (rows or 1)}."
        if model.sample_time and not rows:
            step = f"Try a sample time of {factor * model.sample_time:.6g} s."
        yield f"The log looks oversampled: the outputs hardly move in a step. {step}"


def _next_experiment(model: ModelCheck, sample_time: float | None) -> str:
    slowest = model.time_constant or 0.0
    if slowest > model.samples:  # the log cannot measure such a time constant
        slowest = 0.0
    hold = max(1, round(slowest / 3))
    samples = max(
        math.ceil(TIME_CONSTANTS_PER_LOG * slowest),
        SAMPLES_PER_COEFFICIENT * model.coefficients,
        31 * len(model.inputs) * hold,
        model.samples * (1 if all(check.effect_seen for check in model.inputs) else 2),
    )
    samples += max(model.delays.values())  # these pass before the outputs show anything
    timing = f" --sample-time {sample_time:.6g}" if sample_time else ""
    return (
        f"For a new experiment: hinfmpc excite --samples {samples} --hold {hold}{timing} "
        "--limits NAME=LOW:HIGH,... with a safe range for each input."
    )
