"""One certified gain: the unconstrained design, or problem (20) of the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import certify
from hinfmpc.control.preparation import prepare, start
from hinfmpc.lmi.formulation import Candidate, Task
from hinfmpc.lmi.situation import Situation
from hinfmpc.lmi.spec import Spec, require_match
from hinfmpc.plants.plant_set import PlantSet


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The gain ``u = K x`` with its certificate.

    For every plant in ``plants``, the loop is stable and its H-infinity norm from ``w`` to ``y1``
    is below ``gamma``. From ``x0``, under any disturbance of at most ``energy``, the state stays
    in ``x^T P x <= r``, and there the limits hold. ``r`` is infinite if there are no limits.
    """

    K: Array
    P: Array
    gamma: float
    r: float
    plants: PlantSet
    spec: Spec
    x0: Array
    energy: float
    persistent: float
    multipliers: Array
    decay: float
    growth: float
    decay_multipliers: Array

    def verify(self) -> bool:
        """Check every claim again, on the very numbers held here."""
        claims = Candidate(*(getattr(self, name) for name in Candidate._fields))
        certificate = certify(Task(self.plants, self.spec), claims)
        situation = Situation(self.x0, self.energy, self.persistent, self.spec.y_max)
        return certificate is not None and certificate.covers(situation, self.r)

    @property
    def certified(self) -> bool:
        return self.verify()

    def __repr__(self) -> str:
        return f"Design(gamma={self.gamma:.6g}, r={self.r:.6g}, K={self.K.tolist()})"


def design(
    plants: PlantSet,
    spec: Spec,
    x0: ArrayLike | None = None,
    energy: float = 0.0,
    r: float | None = None,
    *,
    solver: str = "native",
) -> Design:
    """The fixed gain of lowest gamma that keeps the limits for every plant in the set.

    Parameters
    ----------
    x0
        The start; by default the origin.
    energy
        A bound on the sum of ``|w|^2`` over all time.
    r
        The paper's fixed level of ``x^T P x``. By default it is optimised.
    solver
        ``"native"`` or ``"clarabel"``.

    Raises
    ------
    Infeasible
        If no gain can be certified. The message says why, and what would work.
    SolverFailure
        If the numerics fail.
    """
    require_match(plants, spec)
    n = plants.n_states
    x = arrays.state("x0", np.zeros(n) if x0 is None else x0, n)
    situation = Situation(x, arrays.nonnegative("energy", energy), 0.0, spec.y_max)
    (task, *_), certificate = start(prepare(plants, spec, r, solver), situation)
    return Design(
        r=task.r or certificate.room(spec.y_max),
        plants=task.plants,
        spec=spec,
        x0=x,
        energy=situation.energy,
        persistent=situation.persistent,
        **certificate.claims._asdict(),
    )
