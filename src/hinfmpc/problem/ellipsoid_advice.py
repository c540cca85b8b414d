"""The operating point of an invariant ellipsoid; or a refusal whose advice has been tried."""

from dataclasses import replace

from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.identification.model import Model
from hinfmpc.rounding import round_down
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import OperatingPoint, find_operating_point

SMALLEST = 1e-3
ADVICE = 0.9  # the sizes are printed in three digits, so advice leaves some room


def advised_point(model: Model, goals: Goals, solver: str, roomy: bool) -> OperatingPoint:
    """Model error does not shrink with the disturbances, so one factor on both is no advice."""
    geometry = Geometry(model, goals)
    try:
        return find_operating_point(model, goals, geometry, solver, roomy)
    except Infeasible as error:
        if error.cause != "limits" or error.fraction is None:
            raise
        share, limits, sizes = min(error.fraction, 1.0), error.limits, geometry.sizes

    def works(factor: float) -> bool:
        less = replace(goals, persistent=factor * sizes.persistent, energy=factor**2 * sizes.energy)
        try:
            find_operating_point(model, less, Geometry(model, less), solver, roomy)
        except (Infeasible, SolverFailure):
            return False
        return True

    binding = " and ".join(f"'{geometry.limit_names[row]}'" for row in limits)
    opening = f"at no steady state can {binding or 'the limits'} be certified against"
    least = min(SMALLEST, share / 10)
    if not works(least):
        raise Infeasible(
            f"{opening} the model error, even with no disturbance. A longer log with larger moves "
            "lessens it. The default controller, which plans, needs less room",
            "limits",
            0.0,
            limits,
        )
    while share > least and not works(share):
        share = max(share / 1.5, least)
    fraction = round_down(ADVICE * share)
    raise Infeasible(
        f"{opening} the disturbances (persistent {sizes.persistent:.3g} and energy "
        f"{sizes.energy:.3g}, in standard deviations of the outputs) together with the model "
        f"error. This would work: persistent = {round_down(fraction * sizes.persistent):g} with "
        f"energy = {round_down(fraction**2 * sizes.energy):g}",
        "limits",
        fraction,
        limits,
    )
