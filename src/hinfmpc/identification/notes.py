"""Tell the user which model was chosen, and warn where the choice has a consequence."""

from collections.abc import Sequence

from hinfmpc.identification.candidates import Freedom
from hinfmpc.identification.selection import Choice
from hinfmpc.models.lagged import LaggedState

MISFIT = 2.0  # a model whose errors are this many times another's lacks part of the plant
MUCH_WIDER = 2.0
POOR_FIT = 0.3  # one-step errors, in standard deviations of the outputs


def described(layout: LaggedState, names: Sequence[str]) -> str:
    """Such as ``lags 2 (Q1 delayed by 3; noise lags 2)``."""
    parts = []
    inputs = slice(layout.outputs, len(layout.windows))
    for name, (delay, count) in zip(names[inputs], layout.windows[inputs], strict=True):
        facts = [f"delayed by {delay}"] * bool(delay)
        facts += [f"with {count} lags"] * (count != layout.lags)
        parts += [f"{name} {' '.join(facts)}"] * bool(facts)
    parts += [f"noise lags {layout.noise_lags}"] * bool(layout.reflection)
    return f"lags {layout.lags}" + (f" ({'; '.join(parts)})" if parts else "")


def choice_notes(choice: Choice, free: Freedom, names: Sequence[str], white: bool) -> list[str]:
    """``white`` says whether the residuals passed the test of whiteness."""
    model, best = choice.fit, choice.options[0]
    notes, ratio = [], choice.option.error / best.error
    if free.lags or model.layout.reflection or (free.delays and any(model.layout.delays)):
        why = f"of {len(choice.options)} models, it explains the log best for its size"
        if len(choice.options) == 1:
            why = "the settings, or the length of the log, leave no other"
        elif choice.option is not best:
            why = (
                f"{described(best.layout, names)} explains the log better, but leaves too wide a "
                "set of plants for a good certificate"
            )
        notes.append(f"Chose {described(model.layout, names)}: {why}.")
    inputs = zip(names[model.layout.outputs :], model.layout.delays, strict=False)
    for name, delay in inputs if free.delays else ():
        if 0 < choice.longest_delay <= delay + model.layout.lags - 1 and delay:
            notes.append(
                f"Warning: the dead time of {name}, {delay} samples, is at the edge of the search, "
                "so the true one may be longer, and the loop unstable. Use a longer sample time or "
                "a longer log, or give the delay if you know it."
            )
    if free.delays and not choice.longest_delay and choice.option.error > POOR_FIT:
        notes.append(
            "Warning: the model fits poorly, and the log is too short, or has too many inputs, to "
            "search for dead times. If there is one, the loop may be unstable. Log for longer, or "
            "give the delays, even if they are 0."
        )
    if choice.better_delay:
        name, delay = choice.better_delay
        notes.append(
            f"Warning: a dead time of about {delay} samples for {name} explains the log better "
            "than the given one. The set covers both, so control will be cautious. Leave out the "
            "delays, and they are found."
        )
    if choice.may_be_unstable:
        notes.append(
            "Warning: the log was taken in closed loop, and does not show whether the plant is "
            "stable without control. This model takes it to be. If your plant drifts or runs away, "
            "the certificate does not hold: log again with slower and larger changes of set-point."
        )
    if ratio > MISFIT:
        notes.append(
            f"Warning: this model's errors are {ratio:.2g} times those of the best one. Its set "
            "was widened to cover that one, so control will be cautious. A longer or livelier log "
            "would allow the better model; `hinfmpc excite` plans one."
        )
    if choice.final.reshaped:
        notes.append(
            "The confidence region was too wide for a good certificate, so it was reshaped: the "
            "set keeps the region's width at each frequency, but not its spread of noise models."
        )
    return notes if model.test.passed else [*notes, _contradiction(choice, free, white)]


def _contradiction(choice: Choice, free: Freedom, white: bool) -> str:
    model = choice.final
    symptom = "follow past inputs or outputs" if white else "are not white"
    if model.plants.noise is not None and model.plants.noise.kind != "statistical":
        return f"The residuals {symptom}: make sure that the noise bound covers what is missed."
    if model.widening < 1.05:
        return f"The residuals {symptom}, but the set of plants covers what they show."
    finding = (
        f"residuals {symptom}, so the set of plants was widened, by up to {model.widening:.2g} "
        "times, to cover what they show."
    )
    if not free.lags and model.widening > MUCH_WIDER:
        return (
            f"Warning: the {finding} That makes control more cautious than it need be. Leave out "
            "lags and delays, and a model that fits is chosen."
        )
    if model.small_gain > 1 and model.widening > MUCH_WIDER:
        return (
            f"Warning: the {finding} Control will be slow. If the plant is not linear, log it over "
            "a smaller range; otherwise try a longer sample time."
        )
    return f"The {finding}"
