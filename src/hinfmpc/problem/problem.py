"""A control problem in the user's own names and units."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hinfmpc.controllers.assignment import is_ignored
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.signals import Samples
from hinfmpc.controllers.summary import WEAKER
from hinfmpc.errors import DataError, Error, ModelWarning
from hinfmpc.estimation.budget import EnergyBudget
from hinfmpc.estimation.forecast import Forecast, Refilling, as_forecast
from hinfmpc.files import printable, without_folders
from hinfmpc.identification.model import Model
from hinfmpc.logs import Log
from hinfmpc.models.frequency import peak_gain
from hinfmpc.problem.ellipsoid_advice import advised_point
from hinfmpc.problem.goals import resolve_goals
from hinfmpc.problem.methods import build_controller
from hinfmpc.problem.modelling import build_model
from hinfmpc.problem.problem_file import read_settings
from hinfmpc.problem.settings import Settings, known_method
from hinfmpc.progress import working
from hinfmpc.solvers import require_solver
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import disturbances_of
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import OperatingPoint, find_operating_point, shortfall

WELL_KNOWN = 4.0  # the inputs' effect is known if it is this many times its uncertainty


class Problem:
    """Logs, named signals, limits and set-points. The logs are read when first needed.

    Parameters
    ----------
    settings : Settings
        All that is stated about the problem. Assigning others starts the problem afresh.
    """

    has_logs = True

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "settings":
            if not isinstance(value, Settings):
                raise DataError(f"settings must be a Settings, not {type(value).__name__}")
            vars(self).pop("model", None)
            self._stated = _changeable(value)
        elif name not in ("model", "goals") and is_ignored(self, name, ()):
            raise AttributeError(
                f"assigning to {name!r} would not change the problem; use "
                "problem.settings = dataclasses.replace(problem.settings, ...)"
            )
        if name in ("settings", "model"):
            vars(self).pop("goals", None)
        super().__setattr__(name, value)

    @cached_property
    def model(self) -> Model:
        """The model of the logs with its uncertainty set, fitted on first use.

        Raises
        ------
        DataError
            If a log cannot be read, or contradicts the settings.
        Infeasible
            If no model has a certificate, even without limits.
        """
        return self._fitted("native")

    @cached_property
    def goals(self) -> Goals:
        """The weights, limits and set-points, matched to the signals of `model`.

        Raises
        ------
        DataError
            If a name matches no signal or several, or no output has a weight.
        """
        return resolve_goals(self.settings, self.model)

    def design(self, solver: str = "native", *, advice: bool = True) -> NamedDesign:
        """The best fixed gain at the set-point, or at the nearest place that can be certified.

        This solves the paper's problem (20): the least gamma for which ``u = K x`` keeps the limits
        for every plant in the set, here around a steady state.

        Parameters
        ----------
        solver : {"native", "clarabel"}
            The solver of the LMIs.
        advice : bool
            False spares the search for disturbances that would work, so a refusal comes sooner.

        Returns
        -------
        NamedDesign
            The gain in the log's units, with its certificate.

        Raises
        ------
        DataError
            If an argument is malformed, or a log cannot be read or contradicts the settings.
        Infeasible
            If no controller can be certified. The message and its notes say why.
        SolverFailure
            If the numerics fail.

        Warns
        -----
        ModelWarning
            For each of the design's notes that is a warning.
        """
        model, goals = self._model_by(solver), self.goals
        prepared, certificate, centre, situation = self._operating_point(goals, solver, advice)
        notes, plants, spec = list(model.notes), model.plants, prepared.task.spec
        # Feedback gains nothing against sensor noise, so a poor gamma alone does not blame the log.
        evidence = _input_evidence(model)
        excess = 1.0 if evidence < 1 else 1.05  # below 1, the inputs may have no effect at all
        ideal, free = prepared.ideal.claims.gamma, peak_gain(plants.A, plants.E, spec.C1)
        if evidence < WELL_KNOWN and ideal > excess * free:
            notes.append(
                "Warning: the guarantee is weaker than the fitted plant with no control, so the "
                "log says little of what the inputs do. `hinfmpc excite` plans a better one."
            )
        if (gamma := certificate.claims.gamma) > max(free, WEAKER * ideal):
            notes.append(
                f"Warning: the fixed gain's guarantee is weaker than no control: its gamma is "
                f"{gamma:.4g}, against {free:.4g} for the fitted plant left alone. The limits are "
                f"the cause: without them it would be {ideal:.4g}."
            )
        if goals.input_setpoint is not None:
            notes.append("The fixed gain does not use the set-points for inputs.")
        if missed := shortfall(model, goals.setpoint, centre):
            notes.append(f"Warning: {missed}.")
        _warn(notes)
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
        method: str | None = None,
        deadline: float | None = None,
        max_iterations: int | None = None,
        past: Samples | None = None,
    ) -> Controller:
        """A new controller, which takes readings and returns inputs by name, in the log's units.

        Parameters
        ----------
        solver : {"native", "clarabel"}
            The solver of the LMIs. Plans are always found by the compiled runtime.
        energy : float, Refilling or callable, optional
            The forecast of gusts, as for `MovingHorizon`, in squared standard deviations of the
            outputs. By default it follows ``energy`` and ``refill`` of the settings.
        method : {"plan", "governor"}, optional
            ``"governor"`` is the paper's controller, behind a reference governor. By default the
            settings decide; or else it plans, unless only the governor has a certificate.
        deadline : float, optional
            Seconds after which a step returns the best certified design that it has.
        max_iterations : int, optional
            The same bound, in solver iterations.
        past : data frame or mapping from names to sequences, optional
            The samples before the first step, as for `Controller.reset`.

        Returns
        -------
        Controller

        Raises
        ------
        DataError
            If an argument is malformed, or a log cannot be read or contradicts the settings.
        Infeasible
            If no controller can be certified. The message and its notes say why.
        SolverFailure
            If the numerics fail.

        Warns
        -----
        ModelWarning
            For each of the controller's notes that is a warning.
        """
        method = self.settings.method if method is None else known_method("method", method)
        require_solver(solver)
        bound = Deadline.of(deadline, max_iterations)
        model, goals = self._model_by(solver), self.goals
        if energy is not None:
            energy = as_forecast(energy)
            refill = energy.rate if isinstance(energy, Refilling) else 0.0
            goals = replace(goals, energy=EnergyBudget.first(energy, None).remaining, refill=refill)
        try:
            with working("Designing the controller"):
                controller = build_controller(model, goals, method, solver, energy, bound)
        except Error as error:
            _add_notes(error, model, self.settings)
            raise
        controller.reset(past)
        _warn(controller.notes)
        return controller

    def _model_by(self, solver: str) -> Model:
        """The model, whose choice takes certificates from this solver if it is not made yet."""
        require_solver(solver)
        if getattr(self, "_stated", None) not in (None, _changeable(self.settings)):
            self.settings = replace(self.settings)  # a table was changed in place
        if "model" not in vars(self):
            vars(self)["model"] = self._fitted(solver)
        return self.model

    @working("Fitting the model")
    def _fitted(self, solver: str) -> Model:
        model = build_model(self.settings, solver)
        sources = (each.name if isinstance(each, Log) else each for each in self.settings.files)
        paths = [each for each in sources if isinstance(each, str | os.PathLike)]
        return replace(model, notes=tuple(without_folders(note, paths) for note in model.notes))

    @working("Designing the fixed gain")
    def _operating_point(self, goals: Goals, solver: str, advice: bool) -> OperatingPoint:
        model = self.model
        try:
            if advice:
                return advised_point(model, goals, solver, False)
            return find_operating_point(model, goals, Geometry(model, goals), solver, roomy=False)
        except Error as error:
            _add_notes(error, model, self.settings)
            raise


def _add_notes(error: Error, model: Model, settings: Settings) -> None:
    for note in model.notes:
        error.add_note(note)
    if model.sample_time is None and "longer sample time" in str(error):
        rows = 2 * (settings.rows_per_step or 1)
        error.add_note(
            "The log has no time, so a longer sample time is given in rows: twice is "
            f"--rows-per-step {rows}, or rows_per_step = {rows}."
        )


def _changeable(settings: Settings) -> str:
    """The parts of the settings that can be changed in place."""
    return repr([settings.noise, *(v for v in vars(settings).values() if isinstance(v, dict))])


def _warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        if note.startswith("Warning"):
            warnings.warn(printable(note), ModelWarning, stacklevel=3)


def _input_evidence(model: Model) -> float:
    """How many times the set must widen to hold a plant on which the inputs have no effect."""
    plants, p = model.plants, model.layout.outputs
    columns = [signal >= p for signal, _ in model.layout.entries]
    cancelling = plants.centre[:p, columns] @ np.linalg.pinv(plants.whitener[:, columns])
    return float(np.linalg.norm(np.linalg.solve(plants.spread_factor[:p], cancelling), 2))


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file; see docs/reference/problem-file.md.

    Parameters
    ----------
    path : str or path-like
        A TOML file. The logs that it names are relative to it, and are not opened yet.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If the file cannot be read, is not valid TOML, or has an unknown or malformed entry.
    """
    return Problem(read_settings(path))
