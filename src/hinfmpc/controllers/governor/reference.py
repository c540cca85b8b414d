"""The reference governor: move the invariant ellipsoid to the target as fast as is safe."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.controllers.decision import DISSIPATION_RESTARTED, Decision, attempt, decide
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.step import Status
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.geometry import Geometry

AT_TARGET, FIRST_STEP, NO_REFERENCE = 1.0, 0.5, 0.0
SMALLEST_STEP = 1e-4
ENTRY_SHARES = (0.0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
MOVE_HEADROOM = 1.03  # a design that only just fits would not serve for a second step
RETUNE_BELOW = 0.85  # of the usage for which the design was made
BEST_EFFORT_SHARE = 0.2


class Reference(NamedTuple):
    """``step_size`` is the share of the way to the target that the last move covered.

    ``usage`` is the share of its room that the design took up when it was made.
    """

    centre: Array
    step_size: float
    decision: Decision
    usage: float = math.inf

    @property
    def arrived(self) -> bool:
        return self.step_size == AT_TARGET

    def redirected(self) -> Reference:
        """The same centre, about to leave for a new target."""
        return self if self.step_size == NO_REFERENCE else self._replace(step_size=FIRST_STEP)


class Conditions(NamedTuple):
    """The scaled state, the disturbance estimate that the premises include, and the gust budget."""

    x: Array
    baseline: Array
    budget: float


class Governor:
    def __init__(self, geometry: Geometry, retuner: Retuner) -> None:
        self.geometry, self.retuner, self.sizes = geometry, retuner, geometry.sizes

    def advance(
        self, reference: Reference, target: Array, conditions: Conditions
    ) -> Reference | None:
        """Move if a certificate allows it, and otherwise stay, which the last one does allow."""
        centre, step_size, last, _ = reference
        if step_size == NO_REFERENCE:
            return None
        arrived = reference.arrived
        if arrived and (kept := self._keep(reference, target, conditions)):
            return kept
        for share in (1.0,) if arrived else (min(2 * step_size, 1.0), step_size / 2, step_size / 8):
            moved = centre + share * (target - centre)
            situation = self.situation(moved, conditions, moving=True)
            if decision := attempt(self.retuner, situation, last, keep_dissipation=arrived):
                usage = decision.certificate.usage(self.situation(moved, conditions))
                return Reference(moved, share, decision, usage)
        decision = decide(self.retuner, self.situation(centre, conditions), last)
        step_size = FIRST_STEP if arrived else max(step_size / 16, SMALLEST_STEP)
        return decision and Reference(centre, step_size, decision)

    def _keep(
        self, reference: Reference, target: Array, conditions: Conditions
    ) -> Reference | None:
        """Follow the target with no solve, while the last design fits about as snugly as it did."""
        _, held, dissipation_slack, *_ = reference.decision
        situation = self.situation(target, conditions)
        if not (held.covers(situation) and held.usage(situation) > RETUNE_BELOW * reference.usage):
            return None
        if dissipation_slack is None:
            decision = Decision(situation, held, 0.0, Status.RESTARTED, DISSIPATION_RESTARTED)
        else:
            decision = Decision(situation, held, dissipation_slack, Status.HELD)
        return Reference(target, AT_TARGET, decision, reference.usage)

    def enter(
        self,
        way: tuple[Array, Array],
        home: Array,
        last: Decision,
        conditions: Conditions,
        gently: bool,
    ) -> Reference | None:
        """Look for any certified centre on the way from here to the target, or else at home."""
        here, target = way
        shares = ENTRY_SHARES if gently else ENTRY_SHARES[::-2]
        for centre in (*(here + share * (target - here) for share in shares), home):
            situation = self.situation(centre, conditions)
            if decision := attempt(self.retuner, situation, last, keep_dissipation=False):
                return Reference(centre, FIRST_STEP, decision)
        return None

    def best_effort(
        self, centre: Array, target: Array, conditions: Conditions, gain: Certificate
    ) -> Reference:
        centre = centre + BEST_EFFORT_SHARE * (target - centre)
        decision = Decision.best_effort(self.situation(centre, conditions), gain)
        return Reference(centre, NO_REFERENCE, decision)

    def error(self, x: Array, centre: Array) -> Array:
        error: Array = x - self.geometry.repeat[: len(x)].dot(centre)
        return error

    def situation(self, centre: Array, conditions: Conditions, moving: bool = False) -> Situation:
        x, baseline, energy = conditions
        persistent = self.sizes.persistent + self.geometry.push(centre, baseline)
        if moving:
            refilled = self.sizes.energy if self.sizes.refill else 0.0
            energy = max(energy, refilled) * MOVE_HEADROOM**2
            persistent *= MOVE_HEADROOM
        return Situation(self.error(x, centre), energy, persistent, self.geometry.margins(centre))
