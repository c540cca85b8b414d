"""The online choice of a certificate for one situation."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.certificate.certificate import Certificate
from hinfmpc.control.preparation import Prepared
from hinfmpc.control.synthesis import Attempt, Synthesis, solvers_to_try
from hinfmpc.lmi.situation import Situation

WORTHWHILE = 1e-4  # a smaller gain in gamma changes nothing, so that switching comes to an end


class Choice(NamedTuple):
    """``optimal`` is False when the certificate is only the best that was at hand."""

    certificate: Certificate | None
    optimal: bool


class Retuner:
    """Keeps the solvers between steps."""

    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared
        self.task, self.conditioning, self.solver, self.ideal = prepared
        self._syntheses: dict[str, Synthesis] = {}
        self.synthesis(self.solver)
        self.iterations = 0

    def begin_step(self) -> None:
        self.iterations = 0

    def synthesis(self, solver: str) -> Synthesis:
        if solver not in self._syntheses:
            self._syntheses[solver] = Synthesis(self.task, self.conditioning, solver, ledger=True)
        return self._syntheses[solver]

    def choose(self, situation: Situation, held: Certificate, insist: bool = False) -> Choice:
        """The best certificate that covers the situation, which is never worse than ``held``.

        With ``insist``, the slow reference solver has a second try if the first one fails.
        """
        r = self.task.r
        serves = held.covers(situation, r)
        to_beat = held.claims.gamma * (1 - WORTHWHILE) if serves else math.inf
        if to_beat <= self.ideal.claims.gamma:
            return Choice(held, True)
        if self.ideal.covers(situation, r):
            return Choice(self.ideal, True)
        if (situation.y_max <= 0).any():
            return Choice(None, False)
        for solver in solvers_to_try(self.task, self.solver)[: 1 + insist]:
            attempt = self._attempt(solver, situation)
            if attempt is None:
                continue
            self.iterations += attempt.solution.iterations
            if attempt.impossible and serves:  # the held design has used up the solver's margin
                return Choice(held, True)
            if attempt.certificate is not None:
                better = attempt.certificate if attempt.gamma < to_beat else held
                return Choice(better, attempt.optimal)
            if attempt.impossible:
                break
        return Choice(held if serves else None, False)

    def any_cover(self, situation: Situation, known: Certificate) -> Certificate | None:
        """A certificate that covers the situation, with no solve if ``known`` does."""
        if known.covers(situation, self.task.r):
            return known
        return self.choose(situation, known).certificate

    def _attempt(self, solver: str, situation: Situation) -> Attempt | None:
        try:
            return self.synthesis(solver).attempt(situation)
        except Exception:  # whatever a solver does, the plant still needs an input
            return None
