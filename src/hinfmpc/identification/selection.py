"""Choose a model by its fit and its certificate together."""

import math
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from hinfmpc.errors import Error
from hinfmpc.identification.candidates import Freedom, Option, Search
from hinfmpc.identification.coverage import Coverage
from hinfmpc.identification.feedback import (
    STABLE,
    UNSTABLE,
    feedback_in,
    largest_pole,
    require_excitation,
)
from hinfmpc.identification.fitting import fit_plants
from hinfmpc.identification.late_response import late_response, require_no_late_response
from hinfmpc.identification.model_error import LEVEL, ResidualTest, residual_test
from hinfmpc.identification.prediction_error import ArmaxFit
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.confidence import Confidence, ReshapedConfidence
from hinfmpc.models.frequency import Response
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import NoiseModel
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, PlantSet, require_size
from hinfmpc.progress import progress

NOISE_FIT_ROWS = 30_000
MOST_ALLOWANCE = 3.0
INPUT_WEIGHTS = 0.3, 3.0, 30.0  # of the usual regulator, and of ever more cautious ones
NARROW = 0.35  # a set whose small-gain number is below this costs a controller little
SURELY_STABLE = 0.9
TOO_WIDE_TO_RESHAPE = 3.0  # the fit's own response then says too little of the others'
FAR_FROM_RIVAL = 3.0
MOST_TRIALS = 5  # once one has a certificate
FAILED_TEST = 0.05  # in the merit, where 0.05 is worth 5 % larger errors
OPEN = Freedom(lags=True, delays=True, noise_lags=None)


class Judge(Protocol):
    """What the choice needs to know of controllers."""

    def loop(self, plants: PlantSet, layout: LaggedState, input_weight: float) -> Response:
        """From the set's model error to ``(x, u)``, under a regulator for its centre."""

    def require_certificate(self, plants: PlantSet, layout: LaggedState) -> None:
        """Raise unless some gain stabilises the whole set."""


class Assessment(NamedTuple):
    """A layout's set for the whole log, and the test of its residuals.

    The set is to first order in the error of ``C``. The confidence region is ``allowance`` times
    as wide.
    """

    layout: LaggedState
    plants: PlantSet
    test: ResidualTest
    allowance: float


class Certifiable(NamedTuple):
    """A set that covers what the log shows, and has a certificate.

    ``small_gain`` is the loop gain around its model error, under the usual regulator.
    """

    plants: PlantSet
    widening: float
    reshaped: bool
    small_gain: float


class Choice(NamedTuple):
    """``option`` is the one among ``options`` that became ``fit``, and then ``final``."""

    fit: Assessment
    final: Certifiable
    option: Option
    options: list[Option]
    longest_delay: int
    better_delay: tuple[str, int] | None  # an input, and a dead time that beats its given one
    may_be_unstable: bool = False  # though the fit is stable


def assess(log: ScaledLog, layout: LaggedState, noise: NoiseModel) -> Assessment:
    """Fit a layout, and its ``C``, to the whole log, and test it."""
    layout.times(log.lengths)
    scatter, allowance = None, 1.0
    if layout.reflection:
        part = excerpt(log, NOISE_FIT_ROWS, 5, slice(layout.outputs, layout.signals))
        fit = ArmaxFit(part, layout, layout.depth).refined()
        layout, scatter = fit.layout, fit.coefficient_scatter()
        # The scatter is to first order, which fails once three standard errors of C reach C.
        allowance = min(max(3 * fit.noise_uncertainty(), 1.0), MOST_ALLOWANCE)
    plants = fit_plants(log, layout, noise, scatter)
    return Assessment(layout, plants, residual_test(log, layout, plants), allowance)


def choose(
    log: ScaledLog, least: LaggedState, free: Freedom, noise: NoiseModel, judge: Judge
) -> Choice:
    """The model that explains the log best, unless another has a much better certificate.

    ``least`` is the layout as far as it was given.
    """
    require_size(least.n_states, len(least.delays), MAX_LAGGED_STATES)
    least.times(log.lengths)
    feedback = feedback_in(log, least)
    if isinstance(noise, Confidence):
        require_excitation(feedback, log, least)
    search = Search(log, least, free)
    choice = _choose_among(log, search, noise, judge)
    if feedback.present and largest_pole(choice.fit.plants) < STABLE:
        return choice._replace(may_be_unstable=_has_unstable_rival(search.log, choice, noise))
    return choice


def _choose_among(log: ScaledLog, search: Search, noise: NoiseModel, judge: Judge) -> Choice:
    least, free, options = search.least, search.free, search.options()
    larger = _larger_rival(log, options, noise)
    shown: list[Response] = []  # what the best model makes of the plant; any other must cover it
    late = None
    if isinstance(noise, Confidence) and search.longest:
        require_no_late_response(search.log, options[0].layout, search.longest)
    elif isinstance(noise, Confidence) and not free.delays:
        # The test of the residuals looks only a few lags around a given delay.
        late = late_response(search.log, options[0].layout, 0)
        shown = _best_of_all(log, least, noise, contradicted=True) if late else []
    explained = any(test.passed for test in larger)  # whether some model passes its test
    refusals: list[Error] = []
    choices: dict[float, Choice] = {}
    best_pole = 0.0
    for trial, option in enumerate(progress(options, "Certifying models")):
        misfit = max(math.log(option.error / options[0].error), 0.0)
        if choices and (trial >= MOST_TRIALS or misfit >= min(choices)):
            break
        try:
            fit = assess(log, option.layout, noise)
            # Two models may respond alike, and yet only one of them need feedback to stay still.
            best_pole = best_pole or largest_pole(fit.plants)
            if best_pole > UNSTABLE and largest_pole(fit.plants) < STABLE:
                continue
            if not (shown or fit.test.passed or free == OPEN) and isinstance(noise, Confidence):
                shown = _best_of_all(log, least, noise)
            # A larger model that fails its own test, where this one passes, has only fitted noise.
            rivals = [test.plant for test in larger if test.passed or not fit.test.passed]
            rivals += shown + [fit.test.plant] * (not fit.test.passed)
            shown = shown or [fit.test.plant]
            explained = explained or fit.test.passed
            final = _certifiable(fit, rivals, judge, contradicted=explained and not fit.test.passed)
        except Error as refusal:
            refusals.append(refusal.with_traceback(None))
            continue
        choice = Choice(fit, final, option, options, search.longest, late)
        if final.small_gain < NARROW and not choices:
            return choice
        merit = misfit + math.log1p(final.small_gain**2) + FAILED_TEST * (not fit.test.passed)
        choices.setdefault(merit, choice)
    if choices:
        return choices[min(choices)]
    # The refusal that came nearest to a certificate is the most useful; else the first.
    error = max(refusals, key=lambda each: getattr(each, "fraction", 0) or 0)
    if len(options) > 1:
        error.add_note(f"That is for the nearest of {len(options)} models; none has a certificate.")
    if late:
        error.add_note(
            f"A dead time of about {late[1]} samples for {late[0]} explains the log better than "
            "the given one. Leave out the delays, and they are found."
        )
    raise error


def _certifiable(
    fit: Assessment, rivals: list[Response], judge: Judge, contradicted: bool
) -> Certifiable:
    """Only a confidence region is changed. A stated bound on the noise is taken at its word.

    ``contradicted`` says that the fit fails a test which another model passes. If it is far from
    that one too, it lacks part of the plant, and a narrower shape would hide that.
    """
    layout, plants, widening, reshaped = fit.layout, fit.plants, 1.0, False
    loop = usual = judge.loop(plants, layout, INPUT_WEIGHTS[0])
    if isinstance(noise := plants.noise, Confidence):
        coverage = Coverage(layout, plants, rivals)
        plants, widening = coverage.widened(fit.allowance), coverage.widening
        worth_trying = 0.0 if contradicted and widening > FAR_FROM_RIVAL else TOO_WIDE_TO_RESHAPE
        for weight in INPUT_WEIGHTS if _small_gain(plants, usual) >= NARROW else ():
            loop = usual if weight == INPUT_WEIGHTS[0] else judge.loop(plants, layout, weight)
            if _small_gain(plants, loop) < NARROW:
                break
            # A more cautious regulator is worth a trial only if it is less sensitive.
            if (raw := _small_gain(fit.plants, loop)) < worth_trying:
                worth_trying = 0.8 * raw
                narrower = coverage.reshaped(loop)
                if _small_gain(narrower, loop) < 0.8 * _small_gain(plants, loop):
                    plants = narrower._replace(noise=ReshapedConfidence(noise.level))
                    reshaped = True
                if _small_gain(plants, loop) < SURELY_STABLE:
                    break
    if _small_gain(plants, loop) >= SURELY_STABLE:
        judge.require_certificate(plants, layout)
    return Certifiable(plants, widening, reshaped, _small_gain(plants, usual))


def _small_gain(plants: PlantSet, loop: Response) -> float:
    return float(np.linalg.norm(plants.whitener @ loop, 2, axis=(1, 2)).max())


def _larger_rival(log: ScaledLog, options: list[Option], noise: NoiseModel) -> list[ResidualTest]:
    """A larger model that fits better beyond chance, though not by enough to be ranked first.

    It may hold a slow mode, such as an integrator, that a few more lags would not show.
    """
    from scipy.special import chdtrc

    best = options[0]
    rival = min(options, key=lambda option: option.deviance + 2 * option.unknowns)
    gained, spent = best.deviance - rival.deviance, rival.unknowns - best.unknowns
    if isinstance(noise, Confidence) and spent > 0 and chdtrc(spent, gained) < LEVEL:
        with suppress(Error):
            return [assess(log, rival.layout, noise).test]
    return []


def _has_unstable_rival(log: ScaledLog, choice: Choice, noise: NoiseModel) -> bool:
    """Whether a model that fits at least as closely drifts or runs away."""
    for option in choice.options[:MOST_TRIALS]:
        with suppress(Error):
            closer = option.deviance < choice.option.deviance
            if closer and largest_pole(fit_plants(log, option.layout, noise)) > STABLE:
                return True
    return False


def _best_of_all(
    log: ScaledLog, least: LaggedState, noise: NoiseModel, contradicted: bool = False
) -> list[Response]:
    """A given structure that fails its test must cover the best one that could be chosen.

    If the log has ``contradicted`` the given delays, the search must reach the true ones.
    """
    bare = LaggedState(least.outputs, 1, (0,) * len(least.delays), measured=least.measured)
    search = Search(log, bare, OPEN)
    options = search.options()
    if contradicted and search.longest:
        require_no_late_response(search.log, options[0].layout, search.longest)
    for option in options:
        try:
            return [assess(log, option.layout, noise).test.plant]
        except Error:
            continue
    return []
