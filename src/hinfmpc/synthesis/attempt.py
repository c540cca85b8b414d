"""Solve and check, with better conditioning and then another solver until a certificate holds."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.lmi.formulation import Conditioning, Formulation
from hinfmpc.runtime import compiled
from hinfmpc.solvers import make_solver
from hinfmpc.solvers.solution import GAP, Outcome, Point, Solution
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Task

FLOOR = 1e-8  # a scaled eta below this is more likely an impossible problem than a solution
CLOSE_ENOUGH = 2e-4
CLARABEL_MAX_STATES = 30  # beyond this, a second try would take many minutes


class Attempt(NamedTuple):
    """``certificate`` is set only if it passed the check and covers the situation."""

    certificate: Certificate | None
    solution: Solution
    synthesis: Synthesis

    @property
    def optimal(self) -> bool:
        return self.certificate is not None and self.solution.gap <= CLOSE_ENOUGH

    @property
    def impossible(self) -> bool:
        """The solver's opinion, which is not a proof."""
        return self.solution.outcome in (Outcome.INFEASIBLE, Outcome.BELOW_FLOOR)

    @property
    def gamma(self) -> float:
        return self.certificate.claims.gamma if self.certificate else math.inf


class Synthesis:
    """One task, conditioned one way, on one solver."""

    def __init__(
        self, task: Task, conditioning: Conditioning, solver: str, dissipation: bool = False
    ) -> None:
        self.task, self.conditioning, self.solver_name = task, conditioning, solver
        self.formulation = Formulation(task, conditioning, dissipation)
        self.solver = make_solver(self.formulation.program, solver)
        self._translator: Formulation | compiled.CompiledFormulation = self.formulation
        if compiled.AVAILABLE:
            self._translator = compiled.CompiledFormulation(self.formulation)

    def attempt(
        self,
        situation: Situation,
        floor: float = FLOOR,
        guess: Point | None = None,
        iterations: int | None = None,
        seconds: float | None = None,
        keep_duals: bool = False,
    ) -> Attempt:
        parameters = self._translator.parameters(situation)
        solution = self.solver.solve(parameters, floor, GAP, guess, iterations, seconds)
        point = solution.matrix, solution.scalars
        kept = self.solver.warm_start(solution) if keep_duals else point
        certificate = certify(self.task, self._translator.candidate(*point), kept)
        if certificate is not None and not certificate.covers(situation, self.task.r):
            certificate = None
        return Attempt(certificate, solution, self)


def solvers_to_try(task: Task, solver: str) -> tuple[str, ...]:
    second_try = solver == "native" and task.plants.n_states <= CLARABEL_MAX_STATES
    return (solver, "clarabel") if second_try else (solver,)


def persevere(first: Attempt, situation: Situation, conditioning: Conditioning) -> Attempt:
    """The best attempt on a problem that should have a solution."""
    if first.optimal:
        return first
    task, best = first.synthesis.task, first
    for solver in solvers_to_try(task, first.synthesis.solver_name):
        for margin, bounded in ((1e-7, False), (1e-7, True), (1e-5, True), (1e-3, True)):
            # A bound on Q is relative to the coordinates, so they must not drift outwards.
            current = replace(conditioning, margin=margin, bounded=bounded)
            for _ in range(3):
                attempt = Synthesis(task, current, solver).attempt(situation, -math.inf)
                if attempt.gamma < best.gamma:
                    best = attempt
                if attempt.optimal:
                    return best
                scaling = current.scaling.recentred(task.plants, task.spec, attempt.solution.matrix)
                current = replace(current, scaling=scaling, bounded=False)
        if best.certificate is not None:
            break
    return best
