"""The offline work that fixed designs and moving-horizon controllers share."""

from typing import NamedTuple

import numpy as np

from hinfmpc import arrays
from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.errors import SolverFailure
from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec, require_match
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.decay import with_decay
from hinfmpc.synthesis.sample_weights import weighed_for_limits, weighed_for_stability
from hinfmpc.synthesis.search import search, search_unconstrained


class Prepared(NamedTuple):
    """A task, how to solve it, and ``ideal``, the best design that there is without limits.

    With no ``conditioning``, no LMI is solved: designs come from ``table``, in order of gamma.
    """

    task: Task
    conditioning: Conditioning | None
    solver: str
    ideal: Certificate
    table: tuple[Certificate, ...] = ()


def prepare(plants: PlantSet, spec: Spec, r: float | None, solver: str) -> Prepared:
    """All that does not depend on the state."""
    require_match(plants, spec)
    level = None if r is None else arrays.positive("r", r)
    plants = weighed_for_stability(plants, spec, solver)
    free = search_unconstrained(plants, spec, solver)
    task = Task(plants, spec, level)
    assert free.certificate is not None
    return Prepared(task, free.synthesis.conditioning, solver, _carried(task, free.certificate))


def start(prepared: Prepared, situation: Situation, roomy: bool) -> tuple[Prepared, Certificate]:
    """The best certificate for a first situation, and the preparation that found it."""
    task, conditioning, solver, ideal, _ = prepared
    assert conditioning is not None
    if situation.persistent > 0 and task.constrained and task.decay is None:
        task = with_decay(task, situation, conditioning, solver, roomy)
    elif ideal.covers(situation, task.r):
        return prepared, ideal
    task = weighed_for_limits(task, situation, conditioning.scaling, solver)
    attempt = search(task, situation, conditioning, solver, ideal.claims.gamma)
    assert attempt.certificate is not None
    conditioning = attempt.synthesis.conditioning
    return Prepared(task, conditioning, solver, _carried(task, ideal)), attempt.certificate


def _carried(task: Task, certificate: Certificate) -> Certificate:
    """The certificate for a task with other limits, or with more forms, which it leaves unused."""
    claims = certificate.claims
    padding = (0, len(task.plants.forms) - len(claims.multipliers))
    claims = claims._replace(
        multipliers=np.pad(claims.multipliers, padding),
        decay_multipliers=np.pad(claims.decay_multipliers, padding),
    )
    carried = certify(task, claims)
    if carried is None:
        raise SolverFailure("the design without limits is too badly conditioned to be checked")
    return carried
