"""One step's design with its status, and the order in which a step falls back."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.step import Status
from hinfmpc.estimation.monitor import Evidence
from hinfmpc.specification.situation import Situation

SAME_LEVEL = 1 - 1e-5
DISSIPATION_INACTIVE = 1e-3  # with this share of its ceiling to spare, (27) did not bind
UNFINISHED = "the solve did not finish"
DISSIPATION_RESTARTED = (
    "the gamma bound on the output energy could not be carried over from the last step, so it "
    "counts from this one; the limits are still certified"
)
NO_DESIGN = "no design was found that keeps the limits under this forecast"


class Decision(NamedTuple):
    """A certificate for a situation, with the state of the dissipation inequality.

    ``dissipation_slack`` is the paper's Delta of (28): what a change of design at the next step may
    add to ``x^T P x``. It is None if the inequality must start anew. ``level`` is that of the
    situation for which the design is optimal, unless inequality (27) was active.
    """

    situation: Situation
    certificate: Certificate
    dissipation_slack: float | None
    status: Status
    reason: str = ""
    level: float = math.inf

    @classmethod
    def best_effort(cls, situation: Situation, gain: Certificate) -> Decision:
        return cls(situation, gain, None, Status.UNCERTIFIED, NO_DESIGN)

    def unimprovable(self, situation: Situation) -> bool:
        """Whether, within the same limits, the disturbances alone still need this very design."""
        if self.dissipation_slack is None or self.level == math.inf:
            return False
        held = self.certificate
        at_origin = held.level(0.0, situation.energy, situation.persistent)
        return at_origin >= SAME_LEVEL * self.level and held.covers(situation, held.task.r)

    def uncertified(self, reason: str) -> Decision:
        return Decision(self.situation, self.certificate, None, Status.UNCERTIFIED, reason)

    def ceiling(self, x: Array) -> float:
        """The most that the next design's ``x^T P x`` may be, by inequality (27)."""
        slack = self.dissipation_slack
        return math.inf if slack is None else self.certificate.storage(x) + slack

    def gust(self, evidence: Evidence, persistent: float, x_next: Array) -> Evidence:
        """What the step after this decision proves of the gust, beyond the persistent part."""
        least = evidence.least - persistent
        if self.dissipation_slack is not None:
            # The certificate bounds it too. Using that keeps this design feasible (Lemma 4).
            storage, claims = self.certificate.storage, self.certificate.claims
            rise = storage(x_next) - claims.decay * storage(self.situation.x)
            whole = math.sqrt(max(rise, 0.0) / claims.growth)
            least = max(least, whole - self.situation.persistent)
        return Evidence(max(least, 0.0), evidence.rounding, evidence.peak)


def attempt(
    retuner: Retuner,
    situation: Situation,
    last: Decision,
    keep_dissipation: bool,
    insist: bool = False,
) -> Decision | None:
    """A certified decision, if one is found. Only ``keep_dissipation`` imposes (27) on it."""
    ceiling = last.ceiling(situation.x)
    if keep_dissipation:
        situation = Situation(*situation[:4], ceiling)
    certificate, optimal = retuner.choose(situation, last.certificate, insist)
    if certificate is None:
        return None
    storage = certificate.storage(situation.x)
    slack = ceiling - storage
    if not 0 <= slack < math.inf:
        return Decision(situation, certificate, 0.0, Status.RESTARTED, DISSIPATION_RESTARTED)
    if not optimal:
        return Decision(situation, certificate, slack, Status.HELD, UNFINISHED)
    level = certificate.level(storage, situation.energy, situation.persistent)
    free = slack >= DISSIPATION_INACTIVE * ceiling
    return Decision(situation, certificate, slack, Status.SOLVED, "", level if free else math.inf)


def decide(retuner: Retuner, situation: Situation, last: Decision) -> Decision | None:
    """Keep the dissipation inequality if at all possible, and otherwise only the limits."""
    running = last.dissipation_slack is not None
    kept = attempt(retuner, situation, last, True, insist=True) if running else None
    return kept or attempt(retuner, situation, last, False, insist=True)
