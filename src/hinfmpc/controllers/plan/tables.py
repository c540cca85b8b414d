"""A plan's design as the tables of runtime/named/controller.h, and the layout of its memory."""

import enum

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.runtime.planning import tube_fields
from hinfmpc.runtime.structs import Fields, packed, sparse_rows
from hinfmpc.specification.goals import MOVE_WEIGHT, Goals
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.tube import gramian

DISCOUNT = 0.9  # in each step, of the cost of leaving the wanted law
RESTING_STEPS = 5.0  # a moved end of the plan costs as that error does over so many steps
SLOWER = 8.0  # than the load estimate is the one by which limits hold the target back
SCALARS = [
    "samples",
    "status",
    "fault",
    "reachable",
    "iterations",
    "borne",
    "stated",
    "budget",
    "distrust",
    "patience",
    "trusted",
    "blind",
    "wild",
    "surprises",
    "error_power",
    "effect_power",
    "cross_power",
]


class Fault(enum.IntEnum):
    NONE = 0
    NO_PLAN = 1
    CONTRADICTED = 2
    NO_READING = 3
    STUCK_SENSOR = 4
    WILD_READING = 5
    LASTING_MISFIT = 6
    INPUT_MISFIT = 7
    WIDE_SET = 8


def memory_layout(design: PlanDesign) -> dict[str, slice]:
    """Where each part of ``hm_memory`` is. Saved files hold the parts under these names."""
    plant, layout, start = design.plant, {}, 0
    p, m = plant.outputs, plant.inputs
    sizes = dict.fromkeys(SCALARS, 1) | {"u": m, "target": p + m, "centre": p + m}
    sizes |= dict.fromkeys(("baseline", "repeats", "anchors", "stuck", "readings", "settled"), p)
    for state in ("estimate", "premise", "echo"):
        sizes |= {f"{state}_x": plant.n, f"{state}_v": 1 + p}
    for name, size in (sizes | {"offsets": (design.tube.moves + 1) * m}).items():
        layout[name], start = slice(start, start + size), start + size
    return layout


def controller_fields(design: PlanDesign, goals: Goals) -> Fields:
    """An ``hm_tables``."""
    plant, targets, sizes = design.plant, design.targets, design.disturbances
    model, system, p, m, n = plant.model, design.tube.system, plant.outputs, plant.inputs, plant.n
    layout, actuators = model.layout, Actuators(goals, p)
    drift = system.dynamics[:p] @ plant.rest - np.eye(p, plant.rest.shape[1])
    gain, settling = drift[:, p : p + m], layout.depth + 1
    from_inputs = np.array([signal >= p for signal, _ in layout.entries]) @ plant.model_rows
    correction = np.delete(plant.correction(design.tuning.law.kalman), range(n, n + m), axis=0)
    wanted, factor, ease = _plan_of_the_law(design, goals)
    return {
        "outputs": p,
        "tube": tube_fields(design.tube),
        "estimator": {
            "first_load": plant.first_load,
            "lags": max(layout.lags, layout.noise_lags + 1),
            "settling": settling,
            "learns": int(design.tuning.law.speed > 0),
            "correction": sparse_rows(correction),
            "rest": sparse_rows(plant.rest[:n]),
            "drift": sparse_rows(drift),
            "holding": -np.linalg.pinv(gain, 1e-6),
            "usual_repeats": np.array(model.longest_repeat) + settling + 1.0,
            "noise": (design.surprise + sizes.persistent) * np.linalg.norm(sizes.shape, axis=1),
        },
        "forecast": {
            "proved": int(design.tuning.covered == 1),
            "hard": int(is_hard(goals)),
            "persistent": float(sizes.persistent),
            "energy": float(sizes.energy),
            "refill": float(sizes.refill),
            "surprise": float(design.surprise),
            "unshape": plant.geometry.unshape,
            "spread": (plant.geometry.unshape @ system.spread[:p]).T,
            "input_effect": sparse_rows(system.dynamics[:p] * from_inputs),
        },
        "target": {
            "settling_gain": design.tuning.law.speed / SLOWER,
            "nearest": targets.nearest,
            "directions": targets.directions,
            "slopes": system.sides @ targets.slopes,
            "excitation_slopes": system.excitation @ targets.slopes,
        },
        "offset": model.offset,
        "scale": model.scale,
        "lowest": actuators.low,
        "highest": actuators.high,
        "low": plant.low.astype(float),
        "high": plant.high.astype(float),
        "input_slopes": system.sides[:, n : n + m],
        "kinds": plant.kinds,
        "aim": design.aim,
        "wanted": wanted,
        "factor": packed(factor),
        "ease": ease,
    }


def _plan_of_the_law(design: PlanDesign, goals: Goals) -> tuple[Array, Array, Array]:
    """The law's offsets from the state; how they answer a change of each input; and its ease.

    A change ``e`` at one step adds ``e' R e`` to the law's cost, so ``z`` is ``R^(1/2) e``.
    """
    plant, tube, law = design.plant, design.tube, design.tuning.law
    n, m, moves = plant.n, plant.inputs, tube.moves
    running = tube.system._replace(gain=law.gain)
    loop, drive = running.closed(running.dynamics), running.dynamics[:, n : n + m]
    on_moves = np.full(m, MOVE_WEIGHT) if goals.move_weights is None else goals.move_weights
    weights = np.maximum(goals.weights, 1e-2 * goals.weights.max()) / goals.weights.max()
    weighted = np.vstack(
        [weights[:, None] * plant.signals, on_moves[:, None] / goals.weights.max() * plant.moves]
    )
    direct = weighted[:, n : n + m]
    curvature = direct.T @ direct + drive.T @ gramian(loop, running.closed(weighted)) @ drive
    root = np.linalg.cholesky(np.linalg.inv(curvature))

    wanted = [law.gain - tube.system.gain]
    for _ in range(moves - 1):
        wanted.append(wanted[-1] @ loop)
    echoes = [root, *(rows @ drive @ root for rows in wanted[:-1])]
    factor = np.pad(
        sum(np.kron(np.eye(moves, k=-k), echo) for k, echo in enumerate(echoes)), (0, m)
    )
    resting = weights[:, None] * plant.signals[:, : n + m] @ tube.steady[:, :m]
    factor[-m:, -m:] = np.linalg.cholesky(np.linalg.inv(RESTING_STEPS * resting.T @ resting))
    return (
        np.vstack(wanted),
        factor,
        np.repeat(DISCOUNT ** -(np.minimum(np.arange(moves + 1), 60) / 2), m),
    )
