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
    """The gain ``u = K x`` with its certificate. `design` makes one.

    For every plant in ``plants``, the loop is stable and its H-infinity norm from ``w`` to ``y1``
    is below ``gamma``. From ``x0``, under any disturbance of at most ``energy``, the state stays
    in the invariant ellipsoid ``x^T P x <= r``, and there the limits hold.

    Parameters
    ----------
    K : ndarray, shape (m, n)
        The gain, in the units of the data.
    P : ndarray, shape (n, n)
        The Lyapunov matrix of ``V(x) = x^T P x``.
    gamma : float
        The bound in ``V(x+) - V(x) < gamma^2 |w|^2 - |y1|^2``.
    r : float
        The level of the invariant ellipsoid; infinite if there are no limits.
    plants, spec, x0, energy, persistent
        What the gain was designed for, as in `design`.
    multipliers, decay_multipliers : ndarray
        The S-procedure's multipliers for the two inequalities, one for each quadratic form
        of ``plants``.
    decay, growth : float
        The rates in ``V(x+) < decay V(x) + growth |w|^2``.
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
        """The design that a checked certificate stands for.

        Parameters
        ----------
        task : Task
            The plants, the specification and any fixed level.
        certificate : Certificate
            A checked gain and Lyapunov matrix.
        situation : Situation
            The start, the disturbances and the limits that it covers.

        Returns
        -------
        Design
            With the level ``r`` stated.
        """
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
        """Check every claim again, on the very numbers held here.

        Returns
        -------
        bool
            Whether the dissipation inequality, the invariant ellipsoid and the limits all hold.
        """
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
        """Whether `verify` passes."""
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

    This is problem (20) of the paper. It maximises ``eta = gamma^-2`` over ``Q = P^-1`` and
    ``Y = K Q``, subject to the robust dissipation inequality (20b, 20c),
    ``x0^T P x0 + gamma^2 energy <= r`` (20d), and the limits on ``x^T P x <= r`` (20e).

    Parameters
    ----------
    plants : PlantSet
        The plants ``x+ = A x + B u + E w`` that fit the data, with n states and m inputs.
    spec : Spec
        The performance output ``y1 = C1 x + D1 u`` and the limits ``C2 x + D2 u <= y_max``.
    x0 : array_like, shape (n,), optional
        The start, in the units of the data; by default the origin.
    energy : float
        A bound on the sum of ``|w|^2`` over all time, in the units of ``w`` squared. With the
        default of 0, the limits are promised only without a disturbance.
    r : float, optional
        The paper's fixed level of the invariant ellipsoid ``x^T P x <= r``. By default it
        is optimised.
    persistent : float, optional
        A bound on ``|w|`` at every step, in the units of ``w``. ``energy`` then bounds the
        gusts on top of that.
    solver : {"native", "clarabel"}
        The solver of the matrix inequalities.

    Returns
    -------
    Design
        The gain with its certificate.

    Raises
    ------
    DataError
        If an argument has the wrong shape or is out of range.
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
