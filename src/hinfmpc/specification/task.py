"""The design task, and the claims that a solver makes about it."""

from dataclasses import dataclass
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec


@dataclass(frozen=True, eq=False)
class Task:
    """What stays the same at every step. ``decay`` is set for persistent disturbances."""

    plants: PlantSet
    spec: Spec
    r: float | None = None
    decay: float | None = None

    @property
    def constrained(self) -> bool:
        return len(self.spec.y_max) > 0 or self.r is not None


class Candidate(NamedTuple):
    """A solver's proposal in the user's units, not yet checked.

    With the Lyapunov matrix ``P`` and ``V(x) = x^T P x``, it claims the paper's dissipation
    inequality (17), ``V(x+) < V(x) - |y1|^2 + gamma^2 |w|^2``, and
    ``V(x+) < decay V(x) + growth |w|^2``. Without persistent disturbances, the second claim
    follows from the first with ``decay = 1`` and ``growth = gamma^2``. The multipliers are the
    ``alpha`` of the S-lemma (11), one for each form of the plant set.
    """

    K: Array
    P: Array
    gamma: float
    multipliers: Array
    decay: float
    growth: float
    decay_multipliers: Array
