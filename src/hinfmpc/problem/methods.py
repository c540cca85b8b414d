"""Build the controller of a method, or of the best method that has a certificate."""

from contextlib import suppress
from dataclasses import replace

from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.governor.controller import GovernorController
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.plan.regulator import planned_moves
from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.estimation.forecast import Forecast, Refilling
from hinfmpc.identification.model import Model
from hinfmpc.problem.ellipsoid_advice import advised_point
from hinfmpc.problem.rehearsal import rehearse
from hinfmpc.runtime import planning
from hinfmpc.specification.goals import RISK, Goals
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import find_operating_point
from hinfmpc.synthesis.plan_design import design_plan

NOT_COMPILED = (
    "Warning: hinfmpc's compiled runtime is not built, so this is the governor, which controls "
    "less well than a plan. Reinstall with a C compiler at hand."
)
ONLY_GOVERNOR = (
    "This is the governor, as no plan is certified for this log and these limits. It is slower; a "
    "longer or livelier log may allow a plan."
)


def build_controller(
    model: Model,
    goals: Goals,
    method: str | None,
    solver: str,
    forecast: Forecast | None,
    deadline: Deadline,
    best_effort: bool = True,
) -> Controller:
    """Without ``best_effort``, one that can certify no step is refused."""
    if method == "governor" or not planning.AVAILABLE:
        model = model if method == "governor" else _noted(model, NOT_COMPILED)
        if goals.risk != RISK:
            model = _noted(model, "Warning: the governor bears bounds, so the risk is not used.")
        home = advised_point(model, goals, solver, roomy=True)
        return GovernorController(_without_plan(model, goals), goals, home, forecast, deadline)
    planned_moves(goals.horizon, model.plants.n_inputs)
    announcing = None if isinstance(forecast, Refilling) else forecast

    def planner(partly: bool) -> PlanController:
        design = design_plan(model, goals, goals.all_setpoints, partly)
        notes = () if partly else rehearse(model, goals, design)
        return PlanController(_noted(model, *notes), goals, design, announcing, deadline)

    try:
        return planner(partly=False)
    except Infeasible as error:
        refusal = error
    with suppress(Infeasible, SolverFailure):
        home = find_operating_point(model, goals, Geometry(model, goals), solver, roomy=True)
        model = _without_plan(_noted(model, ONLY_GOVERNOR), goals)
        return GovernorController(model, goals, home, forecast, deadline)
    # If smaller stated bounds have a certificate, that is for the user to decide.
    if refusal.fraction or not best_effort:
        raise refusal
    return planner(partly=True)


def _without_plan(model: Model, goals: Goals) -> Model:
    if goals.input_setpoint is None:
        return model
    return _noted(model, "Warning: the governor does not use set-points for inputs; a plan does.")


def _noted(model: Model, *notes: str) -> Model:
    return replace(model, notes=(*model.notes, *notes)) if notes else model
