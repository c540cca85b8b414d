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
DISSIPATION_INACTIVE = 1e-3  # with this share of its ceiling to spare, the ledger did not bind
UNFINISHED = "the solve did not finish"
DISSIPATION_RESTARTED = "the dissipation ledger could not be continued"
NO_DESIGN = "no design was found that keeps the limits under this forecast"


class Decision(NamedTuple):
    """``ledger`` is what the next step may add to ``x^T P x``; None if it must start anew.

    ``level`` is that of the situation for which the design is optimal, unless the ledger bound it.
    """

    situation: Situation
    certificate: Certificate
    dissipation_slack: float | None
    status: Status
    reason: str = ""
    level: float = math.inf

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
        return (
            math.inf
            if self.dissipation_slack is None
            else self.certificate.storage(x) + self.dissipation_slack
        )

    def gust(self, evidence: Evidence, persistent: float, x_next: Array) -> Evidence:
        """What the step after this decision proves of the gust, beyond the persistent part."""
        least = evidence.least - persistent
        if self.dissipation_slack is not None:
            # The certificate bounds it too. Using that keeps this design feasible (Lemma 4).
            certificate, claims = self.certificate, self.certificate.claims
            rise = certificate.storage(x_next) - claims.decay * certificate.storage(
                self.situation.x
            )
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
    """A certified decision, if one is found. Without ``keep_ledger``, the ledger may restart."""
    ceiling = last.ceiling(situation.x)
    if keep_dissipation:
        situation = Situation(*situation[:4], ceiling)
    certificate, optimal = retuner.choose(situation, last.certificate, insist)
    if certificate is None:
        return None
    storage = certificate.storage(situation.x)
    dissipation_slack = ceiling - storage
    if not 0 <= dissipation_slack < math.inf:
        return Decision(situation, certificate, 0.0, Status.RESTARTED, DISSIPATION_RESTARTED)
    if optimal:
        level = certificate.level(storage, situation.energy, situation.persistent)
        free = dissipation_slack >= DISSIPATION_INACTIVE * ceiling
        return Decision(
            situation,
            certificate,
            dissipation_slack,
            Status.SOLVED,
            "",
            level if free else math.inf,
        )
    return Decision(situation, certificate, dissipation_slack, Status.HELD, UNFINISHED)


def decide(retuner: Retuner, situation: Situation, last: Decision) -> Decision | None:
    """Keep the ledger if at all possible, and otherwise only the limits."""
    kept = (
        None
        if last.dissipation_slack is None
        else attempt(retuner, situation, last, True, insist=True)
    )
    return kept or attempt(retuner, situation, last, False, insist=True)
