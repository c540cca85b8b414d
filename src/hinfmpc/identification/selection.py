"""Choose a model by its fit and its certificate together."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hinfmpc.errors import Error
from hinfmpc.identification.candidates import Freedom, Option, Search
from hinfmpc.identification.fitting import fit_plants
from hinfmpc.identification.model_error import (
    ResidualTest,
    Response,
    distance,
    residual_test,
    widened,
)
from hinfmpc.identification.prediction_error import ArmaxFit
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import NoiseModel
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, PlantSet, require_size
from hinfmpc.progress import progress

NOISE_FIT_ROWS = 30_000
NARROW = 0.5  # a set whose small-gain number is below this costs a controller little
MOST_TRIALS = 5  # once one has a certificate
FAILED_TEST = 0.05  # in the merit, where 0.05 is worth 5 % larger errors

Judge = Callable[[PlantSet, LaggedState], float]
"""The small-gain number of a usual controller on a set. It raises if there is no certificate."""


class Assessment(NamedTuple):
    """A fitted set, and the factor by which its radius was widened to cover what the log shows."""

    layout: LaggedState
    plants: PlantSet
    test: ResidualTest
    widening: float


class Choice(NamedTuple):
    """``option`` is the one among ``options`` that became ``model``."""

    model: Assessment
    small_gain: float
    option: Option
    options: list[Option]
    longest_delay: int


def assess(
    log: ScaledLog, layout: LaggedState, noise: NoiseModel, shown: Response | None = None
) -> Assessment:
    """Fit a layout to the whole log and test it. ``shown`` is a plant that the set must cover.

    Only a confidence region is widened. A stated bound on the noise is taken at its word.
    """
    layout.times(log.lengths)
    scatter = None
    if layout.reflection:
        part = excerpt(log, NOISE_FIT_ROWS, 5, slice(layout.outputs, layout.signals))
        fit = ArmaxFit(part, layout, layout.depth).refined()
        layout, scatter = fit.layout, fit.coefficient_scatter()
    plants = fit_plants(log, layout, noise, scatter)
    test = residual_test(log, layout, plants)
    rivals = [test.plant] * (not test.passed) + [shown] * (shown is not None)
    if not (rivals and isinstance(noise, Confidence)):
        return Assessment(layout, plants, test, 1.0)
    # The plant that the log shows is itself an estimate, so the set's own radius comes on top.
    factor = 1 + max(distance(layout, plants, rival) for rival in rivals if rival is not None)
    return Assessment(layout, widened(plants, factor), test, factor)


def choose(
    log: ScaledLog, least: LaggedState, free: Freedom, noise: NoiseModel, judge: Judge
) -> Choice:
    """The model that explains the log best, unless another has a much better certificate.

    ``least`` is the layout as far as it was given.
    """
    require_size(least.n_states, len(least.delays), MAX_LAGGED_STATES)
    least.times(log.lengths)
    search = Search(log, least, free)
    options = search.options()
    shown: Response | None = None
    refusals: list[Error] = []
    choices: dict[float, Choice] = {}
    for trial, option in enumerate(progress(options, "Certifying models")):
        misfit = max(math.log(option.error / options[0].error), 0.0)
        if choices and (trial >= MOST_TRIALS or misfit >= min(choices)):
            break
        try:
            model = assess(log, option.layout, noise, shown)
            if shown is None:
                shown = model.test.plant
                if not (model.test.passed or free == Freedom(True, True, None)):
                    shown, model = _against_free_search(log, least, noise, model)
            small_gain = judge(model.plants, model.layout)
        except Error as refusal:
            refusals.append(refusal.with_traceback(None))
            continue
        choice = Choice(model, small_gain, option, options, search.longest)
        if small_gain < NARROW and not choices:
            return choice
        merit = misfit + math.log1p(small_gain**2) + FAILED_TEST * (not model.test.passed)
        choices.setdefault(merit, choice)
    if choices:
        return choices[min(choices)]
    # The refusal that came nearest to a certificate is the most useful; else the first.
    error = max(refusals, key=lambda each: getattr(each, "fraction", 0) or 0)
    if len(options) > 1:
        error.add_note(f"That is for the nearest of {len(options)} models; none has a certificate.")
    raise error


def _against_free_search(
    log: ScaledLog, least: LaggedState, noise: NoiseModel, model: Assessment
) -> tuple[Response, Assessment]:
    """A given structure that fails its test must also cover the best one of all."""
    if isinstance(noise, Confidence):
        bare = LaggedState(least.outputs, 1, (0,) * len(least.delays), measured=least.measured)
        for option in Search(log, bare, Freedom(True, True, None)).options():
            try:
                shown = assess(log, option.layout, noise).test.plant
            except Error:
                continue
            return shown, assess(log, model.layout, noise, shown)
    return model.test.plant, model
