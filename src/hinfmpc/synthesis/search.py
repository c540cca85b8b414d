"""Find the best certificate for a task, or the reason why there is none."""

import numpy as np

from hinfmpc.errors import SolverFailure
from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.admissible_start import largest_stretch
from hinfmpc.synthesis.attempt import Attempt, Synthesis, persevere
from hinfmpc.synthesis.diagnosis import MARGINAL, require_stabilisable, too_large

SUSPICIOUS = 20  # this far above what was expected, a gamma may belong to a borderline problem


def search_unconstrained(plants: PlantSet, spec: Spec, solver: str) -> Attempt:
    """The lowest gamma with no limits. The attempt returned has a certificate."""
    task = Task(plants, spec.without_limits())
    origin = Situation(np.zeros(plants.n_states), 0.0, 0.0, task.spec.y_max)
    conditioning = Conditioning(Scaling.guess(plants, spec))
    attempt = Synthesis(task, conditioning, solver).attempt(origin)
    if attempt.optimal and attempt.gamma < SUSPICIOUS / conditioning.scaling.eta**0.5:
        return attempt
    stabilising = require_stabilisable(plants, solver)
    attempt = persevere(attempt, origin, conditioning)
    if attempt.certificate is None and stabilising is not None:
        attempt = persevere(attempt, origin, _within_outputs(task, stabilising))
    return _certified(attempt)


def search(
    task: Task, situation: Situation, conditioning: Conditioning, solver: str, ideal_gamma: float
) -> Attempt:
    """The lowest gamma within the limits, for a set that reaches ``ideal_gamma`` without them."""
    attempt = Synthesis(task, conditioning, solver).attempt(situation)
    if attempt.optimal and attempt.gamma < SUSPICIOUS * ideal_gamma:
        return attempt
    stretch = largest_stretch(task, situation, conditioning.scaling, solver)
    if stretch is not None and stretch.fraction < 1 + MARGINAL:
        raise too_large(task, situation, stretch, solver)
    if stretch is not None and not attempt.optimal:
        attempt = persevere(attempt, situation, _within_outputs(task, stretch.scaling))
    return _certified(persevere(attempt, situation, conditioning))


def _within_outputs(task: Task, scaling: Scaling) -> Conditioning:
    """Resize an ellipsoid that was found without the outputs, so that they fit in it."""
    swing = float(np.linalg.norm(scaling.reach(task.spec.performance)))
    return Conditioning(scaling.resized(task.plants, task.spec, 0.3 / swing if swing else 1.0))


def _certified(attempt: Attempt) -> Attempt:
    if attempt.certificate is None:
        raise SolverFailure(
            "no solver found a design that passes the certificate check (the first ended with "
            f"{attempt.solution.outcome.name.lower()}), and none showed the problem impossible. "
            "It is badly conditioned: try a longer sample time, fewer states, or a small weight "
            "on every state and input"
        )
    return attempt
