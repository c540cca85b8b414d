"""What to do when a log gives no certified controller. What is advised has been tried."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hinfmpc.controllers.deadline import Deadline
from hinfmpc.errors import Error, Infeasible
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.identification.symptoms import coarser_factors
from hinfmpc.models.confidence import Confidence
from hinfmpc.problem.designs import Designs, designs_of
from hinfmpc.problem.methods import build_controller
from hinfmpc.problem.modelling import OVERSAMPLED
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.problem.settings import Settings
from hinfmpc.progress import hidden, working
from hinfmpc.simulation import simulate_named

FACTORS = 10, 5, 20, 2  # on the sample time; a shorter log is quicker to try
TRIAL_STEPS, CERTIFIED_SHARE = 200, 0.95
NEW_LOG = (
    "log again, for longer and with larger, independent moves of each input; `hinfmpc excite` "
    "writes such a sequence. Wider limits may do instead"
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
            if method := _certified_method(replace(settings, **{key: value}), solver):
                flag = f"--{key.replace('_', '-')} {value:g}"
                return [
                    f"Next: a step {factor} times as long has a certified {method}. If the plant "
                    f"can be run so, put {key} = {value:g} under [data], or give {flag} to "
                    "`hinfmpc init`. Limits are then kept at those longer steps."
                ]
    tried = f" Steps up to {max(factors)} times as long were tried, in vain." if factors else ""
    return [f"Next: {NEW_LOG}.{tried}"]


@contextmanager
def advising(problem: Problem, solver: str = "native") -> Iterator[None]:
    """Adds a way out to a refusal, unless that has its own or is of the log itself."""
    try:
        yield
    except Infeasible as refusal:
        if "model" in vars(problem) and "would work" not in str(refusal):
            for note in way_out(problem, solver):
                refusal.add_note(note)
        raise


def _longer_step(experiments: Experiments, factor: int) -> tuple[str, Any]:
    if experiments.rows_per_step or experiments.sample_time is None:
        return "rows_per_step", factor * (experiments.rows_per_step or 1)
    return "sample_time", float(f"{factor * experiments.sample_time:.3g}")


def _certified_method(settings: Settings, solver: str) -> str:
    """Empty unless the stated risk is borne, and a noisy run on the fitted plant is certified."""
    problem, unbounded = Problem(settings), Deadline.of(None, None)
    try:
        controller = build_controller(
            problem.model,
            problem.goals,
            settings.method,
            solver,
            None,
            unbounded,
            best_effort=False,
        )
    except Error:
        return ""
    if any(risk > problem.goals.risk for risk in getattr(controller, "risks", {}).values()):
        return ""
    certified = simulate_named(controller, steps=TRIAL_STEPS).certified
    return controller.method if certified.mean() >= CERTIFIED_SHARE else ""
