"""The certificate for a plant at rest at its set-point, or as near to it as one exists."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.control.preparation import Prepared, prepare, start
from hinfmpc.errors import Infeasible
from hinfmpc.lmi.situation import Situation
from hinfmpc.named.geometry import Geometry
from hinfmpc.named.goals import Goals
from hinfmpc.named.model import Model
from hinfmpc.named.steady_state import SteadyState

CLEARANCES = tuple(0.999 * 2 ** (-k / 4) for k in range(31, -1, -1))
"""Distances from the limits, as shares of their spans, at which a centre may be placed."""

HEADROOM = 1.1  # a resting place must bear this much more, or the way to it would take for ever


class Disturbances(NamedTuple):
    """In standard deviations of the outputs. ``refill`` is the energy regained in a step."""

    persistent: float
    energy: float
    refill: float


class Rest(NamedTuple):
    prepared: Prepared
    certificate: Certificate
    centre: Array
    situation: Situation


def disturbances_of(model: Model, goals: Goals) -> Disturbances:
    """By default, the persistent bound covers 99 % of the log, and gusts cover the rest."""
    persistent = model.residual_quantile if goals.persistent is None else goals.persistent
    energy = goals.energy
    if energy is None:
        energy = max(2 * (model.residual_peak - persistent), model.residual_rms) ** 2
    return Disturbances(persistent, energy, energy / 100)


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
    values = model.offset + model.scale * centre
    missed = [
        f"{model.names[i]} = {values[i]:.5g} (asked for {wanted:g})"
        for i, wanted in enumerate(setpoint.tolist())
        if abs(values[i] - wanted) > 1e-3 * model.scale[i]
    ]
    if not missed:
        return ""
    return "the set-point is unreachable; the nearest that is certified has " + ", ".join(missed)


def at_rest(geometry: Geometry, centre: Array, baseline: Array, sizes: Disturbances) -> Situation:
    persistent = sizes.persistent + geometry.push(centre, baseline)
    situation = Situation(
        np.zeros(geometry.n_states), sizes.energy, persistent, geometry.margins(centre)
    )
    return situation.scaled(HEADROOM)


def find_rest(model: Model, goals: Goals, geometry: Geometry, solver: str, roomy: bool) -> Rest:
    """Search offline, from the set-point towards the middle of the limits."""
    prepared = prepare(model.plants, geometry.spec, None, solver)
    sizes, no_load = disturbances_of(model, goals), np.zeros(geometry.outputs)
    steady = SteadyState(geometry, setpoint_weights(goals, goals.setpoint))
    setpoint = scaled_setpoint(model, goals.setpoint)
    refusals: list[Infeasible] = []
    tried: dict[bytes, Rest | None] = {}

    def attempt(centre: Array) -> Rest | None:
        if centre.tobytes() not in tried:
            situation = at_rest(geometry, centre, no_load, sizes)
            try:
                rest = Rest(*start(prepared, situation, roomy), centre, situation)
            except Infeasible as refusal:
                refusals.append(refusal)
                rest = None
            tried[centre.tobytes()] = rest
        return tried[centre.tobytes()]

    # Far from the log, the model's own doubt may be the obstacle, so the aim retreats too.
    for aim in (setpoint, setpoint / 2, setpoint / 8, 0 * setpoint):
        low, high, best = 0, len(CLEARANCES) - 1, None
        index = 0
        while low <= high:
            centre = steady.nearest(aim, no_load, CLEARANCES[index])
            rest = None if centre is None else attempt(centre)
            best = rest or best
            low, high = (low, index - 1) if centre is None or rest else (index + 1, high)
            index = (low + high + 1) // 2
        if best is not None:
            return best
    raise _refusal(geometry, sizes, refusals)


def _refusal(geometry: Geometry, sizes: Disturbances, refusals: list[Infeasible]) -> Infeasible:
    if not refusals:
        return Infeasible(
            "the fitted plant has no steady state within all the limits: "
            + ", ".join(geometry.limit_names)
        )
    best = max(refusals, key=lambda refusal: refusal.fraction or 0.0)
    binding = " and ".join(f"'{geometry.limit_names[row]}'" for row in best.limits)
    fraction = best.fraction or 0.0
    return Infeasible(
        f"at no steady state can {binding or 'the limits'} be certified against the disturbances "
        f"(persistent {sizes.persistent:.3g} and energy {sizes.energy:.3g}, in standard deviations "
        f"of the outputs) together with the doubt in the model. All of these would have to shrink "
        f"to {fraction:.3g} times their amplitude, or the room to the limits grow "
        f"{1 / fraction if fraction else math.inf:.3g} times. A longer log with larger moves "
        "lessens the doubt, and a longer sample time often helps",
        "limits",
        fraction,
        best.limits,
    )
