"""The reference governor: move the certificate's centre towards the target as fast as is safe."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.control.decision import NEW_LEDGER, NO_DESIGN, Decision, attempt, decide
from hinfmpc.control.retuner import Retuner
from hinfmpc.control.step import Status
from hinfmpc.lmi.situation import Situation
from hinfmpc.named.geometry import Geometry

ARRIVED, SETTING_OUT, LOST = 1.0, 0.5, 0.0
SHORTEST_STRIDE = 1e-4
ENTRY_SHARES = (0.0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
MOVE_HEADROOM = 1.03  # a design that only just fits would not serve for a second step
RETUNE_BELOW = 0.85  # of the usage for which the design was made
BEST_EFFORT_SHARE = 0.2


class Course(NamedTuple):
    """``stride`` is the share of the way to the target that the last move covered.

    ``usage`` is the share of its room that the design took up when it was made.
    """

    centre: Array
    stride: float
    decision: Decision
    usage: float = math.inf


class Outlook(NamedTuple):
    """The scaled state, the load that is taken for granted, and the gust budget."""

    x: Array
    baseline: Array
    budget: float


class Governor:
    def __init__(self, geometry: Geometry, retuner: Retuner) -> None:
        self.geometry, self.retuner, self.sizes = geometry, retuner, geometry.sizes

    def advance(self, course: Course, target: Array, outlook: Outlook) -> Course | None:
        """Move if a certificate allows it, and otherwise stay, which the last one does allow."""
        centre, stride, last, _ = course
        if stride == LOST:
            return None
        arrived = stride == ARRIVED
        if arrived and (kept := self._keep(course, target, outlook)):
            return kept
        for share in (1.0,) if arrived else (min(2 * stride, 1.0), stride / 2, stride / 8):
            moved = centre + share * (target - centre)
            situation = self.situation(moved, outlook, moving=True)
            if decision := attempt(self.retuner, situation, last, keep_ledger=arrived):
                usage = decision.certificate.usage(self.situation(moved, outlook))
                return Course(moved, share, decision, usage)
        decision = decide(self.retuner, self.situation(centre, outlook), last)
        stride = SETTING_OUT if arrived else max(stride / 16, SHORTEST_STRIDE)
        return decision and Course(centre, stride, decision)

    def _keep(self, course: Course, target: Array, outlook: Outlook) -> Course | None:
        """Follow the target with no solve, while the last design fits about as snugly as it did."""
        _, held, ledger, *_ = course.decision
        situation = self.situation(target, outlook)
        if not (held.covers(situation) and held.usage(situation) > RETUNE_BELOW * course.usage):
            return None
        if ledger is None:
            decision = Decision(situation, held, 0.0, Status.RESTARTED, NEW_LEDGER)
        else:
            decision = Decision(situation, held, ledger, Status.HELD)
        return Course(target, ARRIVED, decision, course.usage)

    def enter(
        self, way: tuple[Array, Array], home: Array, last: Decision, outlook: Outlook, gently: bool
    ) -> Course | None:
        """Look for any certified centre on the way from here to the target, or else at home."""
        here, target = way
        shares = ENTRY_SHARES if gently else ENTRY_SHARES[::-2]
        for centre in (*(here + share * (target - here) for share in shares), home):
            situation = self.situation(centre, outlook)
            if decision := attempt(self.retuner, situation, last, keep_ledger=False):
                return Course(centre, SETTING_OUT, decision)
        return None

    def best_effort(
        self, centre: Array, target: Array, outlook: Outlook, gain: Certificate
    ) -> Course:
        centre = centre + BEST_EFFORT_SHARE * (target - centre)
        situation = self.situation(centre, outlook)
        return Course(centre, LOST, Decision(situation, gain, None, Status.UNCERTIFIED, NO_DESIGN))

    def error(self, x: Array, centre: Array) -> Array:
        error: Array = x - self.geometry.repeat[: len(x)].dot(centre)
        return error

    def situation(self, centre: Array, outlook: Outlook, moving: bool = False) -> Situation:
        x, baseline, energy = outlook
        persistent = self.sizes.persistent + self.geometry.push(centre, baseline)
        if moving:
            refilled = self.sizes.energy if self.sizes.refill else 0.0
            energy = max(energy, refilled) * MOVE_HEADROOM**2
            persistent *= MOVE_HEADROOM
        return Situation(self.error(x, centre), energy, persistent, self.geometry.margins(centre))
