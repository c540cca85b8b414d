"""What to do when a log gives no certified controller. What is advised has been tried."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.loop import Loop
from hinfmpc.errors import Error, Infeasible
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.identification.symptoms import coarser_factors
from hinfmpc.identification.unheld_inputs import UNHELD
from hinfmpc.models.confidence import Confidence
from hinfmpc.problem.designs import Designs, designs_of
from hinfmpc.problem.methods import build_controller
from hinfmpc.problem.modelling import OVERSAMPLED
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.problem.settings import Settings
from hinfmpc.progress import hidden, working
from hinfmpc.simulation import simulate_named
from hinfmpc.synthesis.geometry import Geometry

FACTORS = 10, 5, 20, 2  # on the sample time; a shorter log is quicker to try
TRIAL_STEPS, CERTIFIED_SHARE = 200, 0.95
NEW_LOG = (
    "log again, for longer and with larger, independent moves of each input; `hinfmpc excite` "
    "writes such a sequence"
)


def advised_designs(problem: Problem, solver: str) -> Designs:
    """If there is no certified controller, the last note is a way out."""
    with advising(problem, solver):
        found = designs_of(problem, solver)
    if found.controller_is_certified:
        return found
    # The model's own hint at a longer step was not tried, and could contradict what is.
    kept = (note for note in found.notes if not note.startswith(OVERSAMPLED))
    return found._replace(notes=(*kept, *way_out(problem, solver)))


def way_out(problem: Problem, solver: str = "native") -> list[str]:
    """One note, or none if the problem came without its log."""
    settings = problem.settings
    if not problem.has_logs:
        return []
    # Stated bounds, and a delay in steps, hold at one sample time only.
    tied = any((settings.delays or {}).values()) or settings.energy or settings.persistent
    if tied or not isinstance(settings.noise, Confidence):
        return [f"Next: {NEW_LOG}."]
    experiments = read_experiments(settings)
    allowed = coarser_factors(scaled_log(experiments, {}))
    factors = [factor for factor in FACTORS if factor in allowed]
    with working("Trying longer sample times"), hidden():
        for factor in factors:
            key, value = _longer_step(experiments, factor)
            if method := _certified_method(
                replace(settings, **{key: value}), solver, problem, factor
            ):
                flag = f"--{key.replace('_', '-')} {value:g}"
                return [
                    f"Next: a step {factor} times as long has a certified {method}. If the plant "
                    f"can be run so, put {key} = {value:g} under [data], or give {flag} to "
                    "`hinfmpc init`. Limits are then kept at those longer steps."
                ]
    tried = f" Steps up to {max(factors)} times as long were tried, in vain." if factors else ""
    return [f"Next: {NEW_LOG}.{tried}"]


def _with_fewer_limits(problem: Problem, solver: str) -> list[str]:
    """For when there is no controller at all."""
    goals, count = problem.goals, problem.model.layout.outputs
    on_inputs = tuple(limit for limit in goals.limits if not limit.coefficients[:count].any())
    choices = {len(on_inputs): "the limits on outputs", 0: "any limits"}
    for kept, words in choices.items():
        rates = np.where((np.arange(len(goals.rates)) >= count) & bool(kept), goals.rates, np.inf)
        with suppress(Error):
            fewer = replace(goals, limits=on_inputs[:kept], rates=rates)
            build_controller(problem.model, fewer, goals.method, solver, None, Deadline(), False)
            return [f"Next: until then, there is a certified controller without {words}."]
    return []


@contextmanager
def advising(problem: Problem, solver: str = "native") -> Iterator[None]:
    """Adds a way out to a refusal, unless that has its own or is of the log itself."""
    try:
        yield
    except Infeasible as refusal:
        if "model" in vars(problem) and "would work" not in str(refusal):
            notes = way_out(problem, solver)
            if any(NEW_LOG in note for note in notes):
                notes += _with_fewer_limits(problem, solver)
            for note in notes:
                refusal.add_note(note)
        raise


def _longer_step(experiments: Experiments, factor: int) -> tuple[str, Any]:
    """A time is tried just as it will be printed."""
    setting, value = experiments.longer_step(factor)
    return setting, float(f"{value:.3g}") if setting == "sample_time" else value


def _certified_method(settings: Settings, solver: str, original: Problem, factor: int) -> str:
    """Empty unless the stated risk is borne, and a noisy run on the fitted plant is certified.

    If resampling may have misled the fit, so must a run on the ``original`` fit be.
    """
    problem = Problem(settings)
    try:
        model, goals = problem.model, problem.goals
        controller = build_controller(model, goals, goals.method, solver, None, Deadline(), False)
    except Error:
        return ""
    if any(risk > problem.goals.risk for risk in getattr(controller, "risks", {}).values()):
        return ""
    runs = [simulate_named(controller, steps=TRIAL_STEPS)]
    if any(UNHELD in note for note in controller.notes):
        plant = _HeldPlant(original, factor, runs[0].signals[0])
        runs.append(simulate_named(controller, plant, TRIAL_STEPS))
    sound = all(run.certified.mean() >= CERTIFIED_SHARE for run in runs)
    return controller.method if sound else ""


class _HeldPlant:
    """A problem's fitted plant, from rest at ``signals``, with each input held for some rows."""

    def __init__(self, problem: Problem, rows: int, signals: Array) -> None:
        model, goals = problem.model, problem.goals
        self.loop, self.rows = Loop.of_model(model, goals, Geometry(model, goals)), rows
        self.x = self.loop.steady_state(signals)

    def read(self) -> Array:
        return self.loop.readings(self.x)

    def apply(self, u: Array) -> None:
        for _ in range(self.rows):
            self.x = self.loop.fitted_step(self.x, u, np.zeros(self.loop.channel.shape[1]))
