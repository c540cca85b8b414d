"""A control problem in the user's own names and units."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.control.deadline import Deadline
from hinfmpc.control.design import Design
from hinfmpc.control.forecast import Forecast, Refilling, as_forecast
from hinfmpc.control.watch import Watch
from hinfmpc.errors import Error
from hinfmpc.named.controller import Controller
from hinfmpc.named.disturbances import Disturbances, disturbances_of
from hinfmpc.named.geometry import Geometry
from hinfmpc.named.goals import Goals, resolve_goals
from hinfmpc.named.model import Model, build_model
from hinfmpc.named.problem_file import read_settings
from hinfmpc.named.resting import Rest, find_rest, shortfall
from hinfmpc.named.settings import Settings
from hinfmpc.plants.frequency import peak_gain


@dataclass(frozen=True, eq=False, repr=False)
class NamedDesign:
    """A fixed gain about an operating point: ``u - u0 = K (x - x0)``, with ``x`` as in ``states``.

    ``design`` is its certificate, for signals measured in standard deviations. It starts at rest.
    Save it with ``hinfmpc.save(named_design, path)``.
    """

    design: Design
    model: Model
    goals: Goals
    centre: Array
    disturbances: Disturbances
    notes: tuple[str, ...]

    @property
    def gamma(self) -> float:
        return self.design.gamma

    @property
    def states(self) -> tuple[str, ...]:
        return self.model.plants.names[: self.model.layout.n_states]

    @property
    def K(self) -> Array:
        """The gain in the user's units."""
        layout, scale = self.model.layout, self.model.scale
        signals = [signal for signal, _ in layout.entries[: layout.n_states]]
        gain: Array = scale[layout.outputs :, None] * self.design.K / scale[signals]
        return gain

    @property
    def operating_point(self) -> dict[str, float]:
        return self.model.named(self.centre)

    @property
    def guarantee(self) -> str:
        return self.design.guarantee

    @property
    def certified(self) -> bool:
        return self.verify()

    def verify(self) -> bool:
        """Check the certificate again, and that it is for these limits and disturbances."""
        geometry, design, sizes = Geometry(self.model, self.goals), self.design, self.disturbances
        push = geometry.push(self.centre, np.zeros(geometry.outputs))
        return (
            np.array_equal(design.plants.centre, self.model.plants.centre)
            and np.allclose(design.spec.limited, geometry.spec.limited, rtol=1e-12, atol=0)
            and np.allclose(design.spec.performance, geometry.spec.performance, rtol=1e-12, atol=0)
            and np.array_equal(design.plants.shape, sizes.shape)
            and design.energy >= sizes.energy
            and design.persistent >= sizes.persistent + push
            and replace(
                design, spec=design.spec._replace(y_max=geometry.margins(self.centre))
            ).verify()
        )

    def __repr__(self) -> str:
        return f"NamedDesign(gamma={self.gamma:.6g}, at {self.operating_point})"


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
            goals = replace(goals, energy=Watch.first(energy, None).budget, refill=refill)
        return Controller(self.model, goals, self._rest(goals, solver, roomy=True), energy, bound)

    def _rest(self, goals: Goals, solver: str, roomy: bool) -> Rest:
        model = self.model
        try:
            return find_rest(model, goals, Geometry(model, goals), solver, roomy)
        except Error as error:
            for note in model.notes:
                error.add_note(note)
            raise


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file; see docs/problem-file.md."""
    return Problem(read_settings(path))
