"""Choose the ARX order (lags) and the delays that the user left open."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from hinfmpc.errors import Error
from hinfmpc.identification.candidates import MOST_STATES, NEARLY_BEST, Option, score_options
from hinfmpc.identification.fitting import ScaledLog, fit_plants
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import NoiseModel
from hinfmpc.models.plant_set import PlantSet, require_size

MISFIT = 2.0  # a model that predicts this much worse than another lacks part of the plant
LAST_RESORT = 10.0
LARGEST_DRIFT = 0.5  # standard deviations at the horizon, for a last resort


class Choice(NamedTuple):
    layout: LaggedState
    plants: PlantSet
    notes: list[str]


def choose(
    log: ScaledLog,
    least: LaggedState,
    lags: bool,
    delays: bool,
    noise: NoiseModel,
    is_weak: Callable[[PlantSet, LaggedState], bool],
) -> Choice:
    """The smallest layout that predicts nearly best and has a certificate worth having.

    ``least`` is the layout as far as it was given; ``lags`` and ``delays`` say what may grow.
    ``is_weak`` designs for a plant set, and raises if there is no certificate.
    """
    require_size(least.n_states, len(least.delays))
    least.times(log.lengths)
    if least.n_states > MOST_STATES:
        notes = [f"Chose lags 1: the state has {least.n_states} entries already."] if lags else []
        return Choice(least, fit_plants(log, least, noise), notes)
    options = score_options(log, least, lags, delays)
    best = min(option.error for option in options)
    refusals: dict[Option, Error] = {}
    weak: dict[Option, PlantSet] = {}

    def choice(option: Option, plants: PlantSet) -> Choice:
        passed = [] if option in weak else list(weak)
        notes = _reasons(log, option, options, list(refusals), passed)
        return Choice(option.layout, plants, notes if lags or len(options) > 1 else [])

    for option in _by_preference(options):
        if option.error > MISFIT * best and (
            weak or option.error > LAST_RESORT * best or option.drift > LARGEST_DRIFT
        ):
            continue
        try:
            plants = fit_plants(log, option.layout, noise)
            promises_little = is_weak(plants, option.layout)
        except Error as refusal:
            refusals[option] = refusal.with_traceback(None)
            continue
        if len(options) == 1 or not promises_little:
            return choice(option, plants)
        weak[option] = plants
    if weak:
        return choice(*next(iter(weak.items())))
    # The refusal that came nearest to a certificate is the most useful; else the first.
    option, error = max(refusals.items(), key=lambda item: getattr(item[1], "fraction", 0) or 0)
    if len(options) > 1:
        error.add_note(
            f"That is for {_described(log, option)}; no model that predicts well has a "
            f"certificate. {_comparison(log, options)}"
        )
    raise error


def _by_preference(options: list[Option]) -> Iterator[Option]:
    pending = list(options)
    while pending:
        bar = NEARLY_BEST * min(option.error for option in pending)
        option = min((o for o in pending if o.error <= bar), key=lambda o: o.layout.n_states)
        pending.remove(option)
        yield option


def _described(log: ScaledLog, option: Option) -> str:
    layout = option.layout
    inputs = zip(log.names[layout.outputs :], layout.delays, strict=False)
    delays = ", ".join(f"{name} by {delay}" for name, delay in inputs if delay)
    return f"lags {layout.lags}" + (f" (delaying {delays})" if delays else "")


def _comparison(log: ScaledLog, options: list[Option]) -> str:
    best = min(option.error for option in options)
    scores = "; ".join(f"{_described(log, o)}: {o.error / best:.3g}" for o in options)
    return f"Held-out prediction error, relative to the best: {scores}."


def _reasons(
    log: ScaledLog, chosen: Option, options: list[Option], refused: list[Option], weak: list[Option]
) -> list[str]:
    name = _described(log, chosen)
    if len(options) == 1:
        return [f"Chose {name}: the log is too short, or the signals too many, to try more."]
    faults = [
        f"{fault} {', '.join(_described(log, option) for option in group)}"
        for fault, group in (
            ("there is no certificate with", refused),
            ("the certificate promises little over no control with", weak),
        )
        if group
    ]
    why = "the smallest model that predicts nearly best and has a certificate"
    why = "the next best, since " + ", and ".join(faults) if faults else why
    notes = [f"Chose {name}: {why}. {_comparison(log, options)}"]
    best = min(options, key=lambda option: option.error)
    if chosen.error > MISFIT * best.error:
        notes.append(
            f"Warning: this model's errors are {chosen.error / best.error:.2g} times those with "
            f"{_described(log, best)}, so it lacks part of the plant, and the certificate does "
            "not cover that part. A longer or livelier log would allow the better model."
        )
    tried = [option.layout.lags for option in options]
    if min(tried) < chosen.layout.lags == max(tried):
        notes.append("No more lags were tried. More may predict better; give lags to try them.")
    return notes
