"""How much of a start and its disturbances fits within the limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.lmi.formulation import MAX_STRETCH, Q_CEILING, Conditioning, Formulation
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.solvers import make_solver
from hinfmpc.solvers.solution import Outcome
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.attempt import solvers_to_try

BINDING_SHARE = 0.02


class Stretch(NamedTuple):
    """The largest factor on the amplitudes, the limits that set it, and coordinates around it."""

    fraction: float
    binding: tuple[int, ...]
    scaling: Scaling


def largest_stretch(
    task: Task, situation: Situation, scaling: Scaling, solver: str, thorough: bool = True
) -> Stretch | None:
    """Unlike the design problem, this one has an interior. None if the solvers fail on it."""
    plants, spec = task.plants, task.spec
    scaling = touching_limits(task, situation, scaling)
    for name in solvers_to_try(task, solver) if thorough else (solver,):
        conditioning = Conditioning(scaling)
        for round_ in range(5 if thorough else 2):
            formulation = Formulation(task, conditioning, stretch=True)
            backend = make_solver(formulation.program, name)
            parameters = formulation.parameters(situation)
            solution = backend.solve(parameters, 1e-9, 1e-4)
            better = conditioning.scaling.recentred(plants, spec, solution.matrix)
            fraction = formulation.fraction(situation, solution.scalars)
            if solution.outcome == Outcome.OPTIMAL or solution.gap < 2e-3:
                # Each dual says what share of the optimum is set by its block.
                duals = [dual / solution.scalars[0] for dual in backend.duals()]
                artificial = MAX_STRETCH * duals[0][0, 0]
                artificial += Q_CEILING * np.trace(duals[-1]) if conditioning.bounded else 0
                if fraction > 1.1 or artificial < 1e-3:
                    binding = _binding(formulation, situation, parameters, duals)
                    return Stretch(fraction, binding, better)
            conditioning = replace(conditioning, scaling=better, bounded=round_ >= 2)
    return None


def touching_limits(task: Task, situation: Situation, scaling: Scaling) -> Scaling:
    """In the stretch problem with r free, Q is the invariant ellipsoid, so it touches a limit."""
    crowding = (scaling.reach(task.spec.limited) / situation.y_max).max(initial=0.0)
    if task.r is not None or crowding == 0:
        return scaling
    return scaling.resized(task.plants, task.spec, 1 / crowding)


def _binding(
    formulation: Formulation, situation: Situation, parameters: Array, duals: list[Array]
) -> tuple[int, ...]:
    prices = np.array([duals[block][0, 0] for block in formulation.limit_blocks])
    room = parameters[formulation.first_limit : formulation.first_dissipation]
    sides, opposites = formulation.sides, formulation.opposites
    nearer = np.where(situation.y_max[sides] <= situation.y_max[opposites], sides, opposites)
    return tuple(int(row) for row in nearer[prices * room**2 > BINDING_SHARE])
