"""The certificate for a plant in steady state at its set-point, or as near to it as one exists."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.identification.model import Model
from hinfmpc.solvers import alone, require_solver
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.design_table import (
    MOST_FALLBACK_STATES,
    MOST_LMI_STATES,
    Tabulator,
    is_tabled,
)
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.preparation import Prepared, prepare, start
from hinfmpc.synthesis.steady_state import SteadyState

CLEARANCES = tuple(0.999 * 2 ** (-k / 4) for k in range(31, -1, -1))
"""Distances from the limits, as shares of their spans, at which a centre may be placed."""

REACHED = 1e-3  # standard deviations
HEADROOM = 1.05  # a steady state must bear this much more, or the way to it would take for ever
MOST_SHARPENED_STATES, NEAR_IDEAL = 20, 1.1

Proof = TypeVar("Proof")


class OperatingPoint(NamedTuple):
    prepared: Prepared
    certificate: Certificate
    centre: Array
    situation: Situation


def scaled_setpoint(model: Model, setpoint: Array) -> Array:
    """An output with no set-point, marked NaN, leans towards the operating point."""
    count = len(setpoint)
    return np.nan_to_num((setpoint - model.offset[:count]) / model.scale[:count])


def setpoint_weights(goals: Goals, setpoint: Array) -> Array:
    given = ~np.isnan(setpoint)
    weights: Array = np.maximum(goals.weights[: len(given)], 1e-2 * goals.weights.max())
    return weights * given if given.any() else weights


def shortfall(model: Model, setpoint: Array, centre: Array) -> str:
    """Words for a centre that is not at the set-point; empty if it is."""
    values = (model.offset + model.scale * centre).tolist()
    return missed_setpoints(model.names, model.scale.tolist(), setpoint.tolist(), values)


def missed_setpoints(
    names: Sequence[str],
    scales: list[float],
    setpoint: list[float],
    values: list[float],
    nearest: str = "that is certified",
) -> str:
    missed = [
        f"{name} = {value:.5g} (asked for {wanted:g})"
        for name, scale, wanted, value in zip(names, scales, setpoint, values, strict=False)
        if abs(value - wanted) > REACHED * scale
    ]
    if not missed:
        return ""
    return f"the set-point is unreachable; the nearest {nearest} has " + ", ".join(missed)


def at_steady_state(geometry: Geometry, centre: Array, baseline: Array) -> Situation:
    sizes = geometry.sizes
    persistent = sizes.persistent + geometry.push(centre, baseline)
    situation = Situation(
        np.zeros(geometry.n_states), sizes.energy, persistent, geometry.margins(centre)
    )
    return situation.scaled(HEADROOM)


def least_clearance(
    steady: SteadyState, setpoint: Array, load: Array, certify: Callable[[Array], Proof | None]
) -> tuple[float, Proof] | None:
    """Bisect for the least distance from the limits at which ``certify`` accepts the centre."""
    low, high, index, best, refused = 0, len(CLEARANCES) - 1, 0, None, None
    while low <= high:
        centre = steady.nearest(setpoint, load, CLEARANCES[index])
        proof = None
        # Until a limit is within the clearance, the centre stays the same.
        if centre is not None and (refused is None or not np.array_equal(centre, refused)):
            proof = certify(centre)
        if proof is not None:
            best = CLEARANCES[index], proof
        elif centre is not None:
            refused = centre
        low, high = (low, index - 1) if centre is None or proof is not None else (index + 1, high)
        index = (low + high + 1) // 2
    return best


def find_operating_point(
    model: Model, goals: Goals, geometry: Geometry, solver: str, roomy: bool
) -> OperatingPoint:
    """Search offline, from the set-point towards the middle of the limits."""
    require_solver(solver)
    if not is_tabled(geometry):
        small = geometry.n_states <= MOST_LMI_STATES
        return _by_lmi(model, goals, geometry, solver if small else alone(solver), roomy)
    affordable = geometry.n_states <= MOST_FALLBACK_STATES
    try:
        tabulator = Tabulator(geometry)
        _, centre, situation = _nearest(model, goals, geometry, tabulator.cover)
    except (Infeasible, SolverFailure):
        if not affordable:
            raise
        return _by_lmi(model, goals, geometry, alone(solver), roomy)
    if affordable and shortfall(model, goals.setpoint, centre):
        with suppress(Infeasible, SolverFailure):
            return _at_setpoint(model, goals, geometry, alone(solver), roomy)
    found = OperatingPoint(*tabulator.prepared(situation, solver, roomy), centre, situation)
    return found if roomy else _sharpened(found, geometry, alone(solver))


def _sharpened(found: OperatingPoint, geometry: Geometry, solver: str) -> OperatingPoint:
    """Under tight limits the LMI finds a better fixed gain, so it gets a try if it is quick."""
    gamma, ideal = found.certificate.claims.gamma, found.prepared.ideal.claims.gamma
    if geometry.n_states <= MOST_SHARPENED_STATES and gamma > NEAR_IDEAL * ideal:
        with suppress(Infeasible, SolverFailure):
            prepared = prepare(geometry.plants, geometry.spec, None, solver)
            prepared, certificate = start(prepared, found.situation, roomy=False)
            if certificate.claims.gamma < gamma:
                return found._replace(prepared=prepared, certificate=certificate)
    return found


def _by_lmi(
    model: Model, goals: Goals, geometry: Geometry, solver: str, roomy: bool
) -> OperatingPoint:
    prepared = prepare(geometry.plants, geometry.spec, None, solver)
    found, centre, situation = _nearest(model, goals, geometry, lambda s: start(prepared, s, roomy))
    return OperatingPoint(*found, centre, situation)


def _at_setpoint(
    model: Model, goals: Goals, geometry: Geometry, solver: str, roomy: bool
) -> OperatingPoint:
    """By the LMI, which fits closer to the limits than a table does."""
    no_load = np.zeros(geometry.outputs)
    steady = SteadyState(geometry, setpoint_weights(goals, goals.setpoint))
    centre = steady.nearest(scaled_setpoint(model, goals.setpoint), no_load, CLEARANCES[0])
    if centre is None or shortfall(model, goals.setpoint, centre):
        raise Infeasible("the set-point is no steady state within the limits")
    prepared = prepare(geometry.plants, geometry.spec, None, solver)
    situation = at_steady_state(geometry, centre, no_load)
    return OperatingPoint(*start(prepared, situation, roomy), centre, situation)


def _nearest(
    model: Model, goals: Goals, geometry: Geometry, prove: Callable[[Situation], Proof]
) -> tuple[Proof, Array, Situation]:
    """The centre nearest the set-point for which ``prove`` does not raise `Infeasible`."""
    no_load = np.zeros(geometry.outputs)
    steady = SteadyState(geometry, setpoint_weights(goals, goals.setpoint))
    setpoint = scaled_setpoint(model, goals.setpoint)
    refusals: list[Infeasible] = []

    def attempt(centre: Array) -> tuple[Proof, Array, Situation] | None:
        situation = at_steady_state(geometry, centre, no_load)
        try:
            return prove(situation), centre, situation
        except Infeasible as refusal:
            refusals.append(refusal)
            return None

    # Far from the log, the model error may be the obstacle, so the target retreats too.
    for target in (setpoint, setpoint / 2, setpoint / 8, 0 * setpoint):
        if found := least_clearance(steady, target, no_load, attempt):
            return found[1]
    raise _refusal(geometry, refusals)


def _refusal(geometry: Geometry, refusals: list[Infeasible]) -> Infeasible:
    if not refusals:
        return Infeasible(
            "the fitted plant has no steady state within all the limits: "
            + ", ".join(geometry.limit_names)
        )
    best = max(refusals, key=lambda refusal: refusal.fraction or 0.0)
    binding = " and ".join(f"'{geometry.limit_names[row]}'" for row in best.limits)
    fraction, sizes = best.fraction or 0.0, geometry.sizes
    return Infeasible(
        f"at no steady state can {binding or 'the limits'} be certified against the disturbances "
        f"(persistent {sizes.persistent:.3g} and energy {sizes.energy:.3g}, in standard deviations "
        f"of the outputs) together with the model error. All of these would have to shrink "
        f"to {fraction:.3g} times their amplitude, or the room to the limits grow "
        f"{1 / fraction if fraction else math.inf:.3g} times. A longer log with larger moves "
        "lessens the model error, and a longer sample time often helps",
        "limits",
        fraction,
        best.limits,
    )
