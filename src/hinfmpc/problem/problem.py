"""A control problem in the user's own names and units."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property

from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.errors import Error
from hinfmpc.estimation.budget import EnergyBudget
from hinfmpc.estimation.forecast import Forecast, Refilling, as_forecast
from hinfmpc.identification.model import Model
from hinfmpc.models.frequency import peak_gain
from hinfmpc.problem.goals import resolve_goals
from hinfmpc.problem.modelling import build_model
from hinfmpc.problem.problem_file import read_settings
from hinfmpc.problem.settings import Settings
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import disturbances_of
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import OperatingPoint, find_operating_point, shortfall


class Problem:
    """Logs, named signals, limits and set-points. The logs are read when first needed."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @cached_property
    def model(self) -> Model:
        return build_model(self.settings)

    @cached_property
    def goals(self) -> Goals:
        return resolve_goals(self.settings, self.model)

    def design(self, solver: str = "native") -> NamedDesign:
        """The best fixed gain at the set-point, or at the nearest place that can be certified."""
        model, goals = self.model, self.goals
        prepared, certificate, centre, situation = self._rest(goals, solver, roomy=False)
        notes, plants, spec = list(model.notes), model.plants, prepared.task.spec
        if prepared.ideal.claims.gamma > 1.05 * peak_gain(plants.A, plants.E, spec.C1):
            notes.append(
                "Warning: the guarantee is weaker than the fitted plant with no control, so the "
                "log says little of what the inputs do. `hinfmpc excite` plans a better one."
            )
        if missed := shortfall(model, goals.setpoint, centre):
            notes.append(f"Warning: {missed}.")
        return NamedDesign(
            Design.of(prepared.task, certificate, situation),
            model,
            goals,
            centre,
            disturbances_of(model, goals),
            tuple(notes),
        )

    def controller(
        self,
        solver: str = "native",
        energy: float | Forecast | None = None,
        *,
        deadline: float | None = None,
        max_iterations: int | None = None,
    ) -> Controller:
        """A new controller. The arguments are those of `MovingHorizon`."""
        bound = Deadline.of(deadline, max_iterations)
        goals = self.goals
        if energy is not None:
            energy = as_forecast(energy)
            refill = energy.rate if isinstance(energy, Refilling) else 0.0
            goals = replace(goals, energy=EnergyBudget.first(energy, None).remaining, refill=refill)
        return Controller(self.model, goals, self._rest(goals, solver, roomy=True), energy, bound)

    def _rest(self, goals: Goals, solver: str, roomy: bool) -> OperatingPoint:
        model = self.model
        try:
            return find_operating_point(model, goals, Geometry(model, goals), solver, roomy)
        except Error as error:
            for note in model.notes:
                error.add_note(note)
            raise


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file; see docs/problem-file.md."""
    return Problem(read_settings(path))
