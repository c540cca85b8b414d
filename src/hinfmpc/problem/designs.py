"""A problem's controller and its fixed gain, of which either may be refused."""

import warnings
from typing import NamedTuple

from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.summary import Summary
from hinfmpc.errors import Infeasible, ModelWarning, SolverFailure
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.rehearsal import SELDOM
from hinfmpc.synthesis.plan_design import is_hard


class Designs(NamedTuple):
    """``notes`` are those of both, and say why one is missing. The governor has no summary."""

    controller: Controller | None
    summary: Summary | None
    fixed: NamedDesign | None
    notes: tuple[str, ...]

    @property
    def controller_is_certified(self) -> bool:
        if self.controller is None or any(note.startswith(SELDOM) for note in self.notes):
            return False
        return self.summary is None or self.summary.certified

    @property
    def either(self) -> Controller | NamedDesign:
        """The fixed gain if there is one, or else the controller."""
        found = self.fixed or self.controller
        assert found is not None
        return found


def designs_of(problem: Problem, solver: str) -> Designs:
    """If both are refused, this raises the controller's refusal, whose advice has been tried."""
    controller = summary = fixed = first_refusal = None
    notes: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # kept as notes
            controller = problem.controller(solver)
    except (Infeasible, SolverFailure) as refusal:
        if "model" not in vars(problem):  # it is the log that is refused
            raise
        first_refusal = refusal
        notes.append(f"Warning: only the fixed gain is certified, and no controller: {refusal}")
    try:
        fixed = problem.design(solver, advice=controller is not None and is_hard(problem.goals))
    except (Infeasible, SolverFailure) as refusal:
        if first_refusal:
            raise first_refusal from None
        notes.append(_no_fixed_gain(problem, refusal))
    if controller is not None and controller.method == "plan":
        summary = controller.summary()
    found = [note for each in (controller, fixed) if each for note in each.notes]
    found += summary.warnings if summary else ()
    return Designs(controller, summary, fixed, tuple(dict.fromkeys([*found, *notes])))


def _no_fixed_gain(problem: Problem, refusal: Exception) -> str:
    why = str(refusal).rstrip(".")
    if getattr(refusal, "cause", None) == "limits" and not is_hard(problem.goals):
        why = (
            "it would have to keep the limits against the model error and, at every step, a "
            "disturbance like the largest in the log. You did not state that size, and the "
            "controller does not assume it"
        )
    return f"There is a controller, but no fixed gain: {why}."
