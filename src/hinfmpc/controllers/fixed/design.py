"""One certified gain: the unconstrained design, or problem (20) of the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec, require_match
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.preparation import prepare, start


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

    @classmethod
    def of(cls, task: Task, certificate: Certificate, situation: Situation) -> Design:
        return cls(
            r=task.r or _stated_level(certificate, situation),
            plants=task.plants,
            spec=task.spec._replace(y_max=situation.y_max.copy()),
            x0=situation.x,
            energy=situation.energy,
            persistent=situation.persistent,
            **certificate.claims._asdict(),
        )

    def verify(self) -> bool:
        """Check every claim again, on the very numbers held here."""
        claims = Candidate(*(getattr(self, name) for name in Candidate._fields))
        certificate = certify(Task(self.plants, self.spec), claims, reference=True)
        situation = Situation(self.x0, self.energy, self.persistent, self.spec.y_max)
        return certificate is not None and certificate.covers(situation, self.r)

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.plants.guarantee

    @property
    def certified(self) -> bool:
        return self.verify()

    def __repr__(self) -> str:
        return f"Design(gamma={self.gamma:.6g}, r={self.r:.6g}, K={self.K.tolist()})"


def _stated_level(certificate: Certificate, situation: Situation) -> float:
    """Just inside the room, so that a check which rounds otherwise, or elsewhere, agrees."""
    return certificate.room(situation.y_max) * max(1 - 1e-6, (1 + certificate.usage(situation)) / 2)


def design(
    plants: PlantSet,
    spec: Spec,
    x0: ArrayLike | None = None,
    energy: float = 0.0,
    r: float | None = None,
    *,
    persistent: float | None = None,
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
    persistent
        A bound on ``|w|`` at every step. ``energy`` then bounds the gusts on top of that.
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
    steady = 0.0 if persistent is None else arrays.nonnegative("persistent", persistent)
    situation = Situation(x, arrays.nonnegative("energy", energy), steady, spec.y_max)
    prepared, certificate = start(prepare(plants, spec, r, solver), situation, roomy=False)
    return Design.of(prepared.task, certificate, situation)
