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
from hinfmpc.runtime import planning
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import disturbances_of
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import find_operating_point
from hinfmpc.synthesis.plan_design import design_plan

DEFAULT_SHARES = 0.3, 0.03, 0.0  # of the disturbances that were not stated, if all is too much


def build_controller(
    model: Model,
    goals: Goals,
    method: str | None,
    solver: str,
    forecast: Forecast | None,
    deadline: Deadline,
) -> Controller:
    if method == "governor":
        return _governor(model, goals, solver, forecast, deadline)
    if not planning.AVAILABLE:
        note = (
            "Warning: hinfmpc's compiled runtime is not built, so this is the governor, which "
            "controls less well than a plan. Reinstall with a C compiler at hand."
        )
        return _second_choice(model, goals, solver, forecast, deadline, note)
    planned_moves(goals.horizon, model.plants.n_inputs)
    try:
        design = design_plan(model, goals, goals.setpoint)
    except Infeasible as refusal:
        note = (
            "This is the governor, as no plan is certified for this log and these limits. It is "
            "slower; a longer or livelier log may allow a plan."
        )
        with suppress(Infeasible, SolverFailure):
            return _second_choice(model, goals, solver, forecast, deadline, note)
        if refusal.cause == "limits":
            raise
        return _governor(model, goals, solver, forecast, deadline)  # for its own refusal
    announcing = None if isinstance(forecast, Refilling) else forecast
    return PlanController(model, goals, design, announcing, deadline)


def _governor(
    model: Model, goals: Goals, solver: str, forecast: Forecast | None, deadline: Deadline
) -> Controller:
    home = find_operating_point(model, goals, Geometry(model, goals), solver, roomy=True)
    return GovernorController(model, goals, home, forecast, deadline)


def _second_choice(
    model: Model,
    goals: Goals,
    solver: str,
    forecast: Forecast | None,
    deadline: Deadline,
    note: str,
) -> Controller:
    """The governor, with as much of the default disturbances as it can bear."""
    sizes, noted = disturbances_of(model, goals), replace(model, notes=(*model.notes, note))
    try:
        return _governor(noted, goals, solver, forecast, deadline)
    except Infeasible as refusal:
        stated = goals.persistent is not None and goals.energy is not None
        for share in () if stated or refusal.cause != "limits" else DEFAULT_SHARES:
            less = replace(
                goals,
                persistent=share * sizes.persistent
                if goals.persistent is None
                else goals.persistent,
                energy=share**2 * sizes.energy if goals.energy is None else goals.energy,
            )
            warning = (
                "Warning: the limits leave too little room for the noise in the log. They bear "
                f"{share:g} times the size that it suggests; see controller.disturbances."
            )
            with suppress(Infeasible, SolverFailure):
                warned = replace(noted, notes=(*noted.notes, warning))
                return _governor(warned, less, solver, forecast, deadline)
        raise
