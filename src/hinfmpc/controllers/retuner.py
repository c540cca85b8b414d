"""The online choice of a certificate for one situation."""

import importlib
import math
import time
from typing import NamedTuple

from hinfmpc.certificate.certificate import Certificate
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.attempt import FLOOR, Attempt, Synthesis, solvers_to_try
from hinfmpc.synthesis.preparation import Prepared

SECOND_TRY_NEEDS = "clarabel", "scipy.sparse"
WORTHWHILE = 1e-4  # a smaller gain in gamma changes nothing, so that switching comes to an end
MOST_ITERATIONS = 100  # of one solve


class Choice(NamedTuple):
    """``optimal`` is False when the certificate is only the best that was at hand."""

    certificate: Certificate | None
    optimal: bool


class Retuner:
    """Keeps the solvers between steps.

    With ``keep_duals`` each design holds its duals, which shorten the next solve but take memory.
    """

    def __init__(self, prepared: Prepared, deadline: Deadline, keep_duals: bool = False) -> None:
        self.prepared, self.deadline, self._keep_duals = prepared, deadline, keep_duals
        self.task, self.conditioning, self.solver, self.ideal, self.table = prepared
        self._solvers = solvers_to_try(self.task, self.solver)
        self._syntheses: dict[str, Synthesis] = {}
        if self.conditioning is not None:
            for module in SECOND_TRY_NEEDS:  # now, so that no step has to wait for them
                importlib.import_module(module)
            self.synthesis(self.solver)
        self.begin_step()

    def begin_step(self, bounded: bool = True) -> None:
        seconds, iterations = self.deadline if bounded else Deadline()
        self.iterations, self._most = 0, iterations
        self._expiry = None if seconds is None else time.perf_counter() + seconds

    @property
    def expired(self) -> bool:
        if self._most is not None and self.iterations >= self._most:
            return True
        return self._expiry is not None and time.perf_counter() >= self._expiry

    def synthesis(self, solver: str) -> Synthesis:
        assert self.conditioning is not None
        if solver not in self._syntheses:
            self._syntheses[solver] = Synthesis(
                self.task, self.conditioning, solver, dissipation=True
            )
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
        if min(situation.y_max.tolist(), default=1) <= 0:
            return Choice(None, False)
        if self.conditioning is None:
            entries = (entry for entry in self.table if entry.claims.gamma < to_beat)
            found = next((entry for entry in entries if entry.covers(situation, r)), None)
            return Choice(found or (held if serves else None), True)
        # Setting up the second solver could not be interrupted, so a deadline rules it out.
        for solver in self._solvers if insist and self._expiry is None else self._solvers[:1]:
            attempt = None if self.expired else self._attempt(solver, situation, held)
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

    def _attempt(self, solver: str, situation: Situation, held: Certificate) -> Attempt | None:
        iterations = MOST_ITERATIONS
        if self._most is not None:
            iterations = min(iterations, self._most - self.iterations)
        seconds = None if self._expiry is None else max(self._expiry - time.perf_counter(), 0.0)
        try:
            return self.synthesis(solver).attempt(
                situation, FLOOR, held.point, iterations, seconds, self._keep_duals
            )
        except Exception:  # whatever a solver does, the plant still needs an input
            return None
