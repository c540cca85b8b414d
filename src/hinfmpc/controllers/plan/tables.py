"""A plan's design as the tables of runtime/named/controller.h."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.feedback import largest_pole
from hinfmpc.runtime.planning import tube_fields
from hinfmpc.runtime.structs import Fields, sparse_rows
from hinfmpc.specification.goals import MOVE_WEIGHT
from hinfmpc.synthesis.load_model import LoadModel, sole_signal
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.risk import notice_steps
from hinfmpc.synthesis.tube import gramian
from hinfmpc.synthesis.wanted_law import law_cost

DISCOUNT = 0.9  # in each step, of the cost of leaving the wanted law
RESTING_STEPS = 5.0  # a moved end of the plan costs as that error does over so many steps
SLOWER = 8.0  # than the load estimate is the one by which limits hold the target back
QUICKEST_GLIDE, SLOWEST_GLIDE = 15.0, 100.0  # time constants, in steps


def controller_fields(design: PlanDesign) -> Fields:
    """An ``hm_tables``."""
    plant, targets, system = design.plant, design.targets, design.tube.system
    model, measured = plant.model, plant.model.measured
    pole = largest_pole(model.plants)
    settling = -1 / math.log(pole) if 0 < pole < 1 else 0.0
    return {
        "outputs": plant.outputs,
        "measured": plant.measured,
        "tube": tube_fields(design.tube),
        "estimator": _estimator(design),
        "forecast": _forecast(design),
        "limits": _limits(plant),
        "target": {
            "settling_gain": design.tuning.law.speed / SLOWER,
            "glide_gain": 1 / min(max(settling / 3, QUICKEST_GLIDE), SLOWEST_GLIDE),
            "steered": targets.steered,
            "nearest": targets.nearest,
            "directions": targets.directions,
            "slopes": system.sides @ targets.slopes,
            "excitation_slopes": system.excitation @ targets.slopes,
        },
        "law": _law(design),
        "override": _override(design),
        "offset": np.r_[model.offset, measured.offset if measured else []],
        "scale": np.r_[model.scale, measured.scale if measured else []],
        "aim": design.aim[0],
        "filter_aim": design.aim[1],
    }


def preview_steps(design: PlanDesign) -> int:
    """How far ahead the law looks: a move must be made a dead time before it is to show."""
    return design.tube.moves + max(design.plant.model.layout.delays)


def _estimator(design: PlanDesign) -> Fields:
    plant, sizes, law = design.plant, design.disturbances, design.tuning.law
    layout, p, m, n = plant.model.layout, plant.outputs, plant.inputs, plant.n
    drift = plant.system.dynamics[:p] @ plant.rest - np.eye(p, plant.rest.shape[1])
    first_reading, settling = plant.first_reading.copy(), layout.depth + 1
    first_reading[len(first_reading) - plant.measured :] = 0  # the reading itself is there already
    return {
        "first_load": plant.first_load,
        "lags": max(layout.lags, layout.noise_lags + 1),
        "settling": settling,
        "learns": int(law.speed > 0),
        "correction": sparse_rows(np.delete(plant.correction(law.kalman), range(n, n + m), 0)),
        "first_reading": sparse_rows(
            np.delete(first_reading * (law.speed > 0), range(n, n + m), 0)
        ),
        "rest": sparse_rows(plant.rest[:n]),
        "drift": sparse_rows(drift),
        "holding": -np.linalg.pinv(drift[:, p : p + m], 1e-6),
        "usual_repeats": np.array(plant.model.longest_repeat) + settling + 1.0,
        "noise": (design.surprise + sizes.persistent) * np.linalg.norm(sizes.shape, axis=1),
    }


def _forecast(design: PlanDesign) -> Fields:
    plant, sizes, system = design.plant, design.disturbances, design.tube.system
    model, p, unshape = plant.model, plant.outputs, plant.geometry.unshape
    from_inputs = np.array([signal >= p for signal, _ in model.layout.entries]) @ plant.model_rows
    changes = np.abs(model.measured.changes).max(axis=0) if model.measured else np.zeros(0)
    return {
        "proved": int(design.tuning.covered == 1),
        "hard": int(is_hard(plant.goals)),
        "notice": notice_steps(plant, design.tube),
        "persistent": float(sizes.persistent),
        "energy": float(sizes.energy),
        "refill": float(sizes.refill),
        "surprise": float(design.surprise),
        "unshape": unshape,
        "spread": (unshape @ system.spread[:p]).T,
        "changes": changes + 1e-12,
        "input_effect": sparse_rows(system.dynamics[:p] * from_inputs),
    }


def _limits(plant: LoadModel) -> Fields:
    sole, factors = np.full(len(plant.kinds), -1), np.ones(len(plant.kinds))
    for side, limit in enumerate(plant.limits):
        if (signal := sole_signal(limit)) >= plant.outputs:
            sole[side], factors[side] = signal - plant.outputs, limit.coefficients[signal]
    return {
        "designed": plant.stated_bounds.astype(float),
        "middle": plant.side_middles,
        "unit": plant.side_units,
        "input_slopes": plant.system.sides[:, plant.n : plant.n + plant.inputs],
        "kinds": plant.kinds,
        "sole_input": sole,
        "sole_factor": factors,
    }


def _law(design: PlanDesign) -> Fields:
    """The law; how its offsets answer a change of each input; and the ease of such a change.

    A change ``e`` at one step adds ``e' R e`` to the law's cost, so ``z`` is ``R^(1/2) e``.
    """
    plant, tube, law, goals = design.plant, design.tube, design.tuning.law, design.plant.goals
    n, m, moves = plant.n, plant.inputs, tube.moves
    running = tube.system._replace(gain=law.gain)
    loop, drive = running.closed(running.dynamics), running.dynamics[:, n : n + m]

    def cost_to_go(rows: Array) -> tuple[Array, Array]:
        direct, P = rows[:, n : n + m], gramian(loop, running.closed(rows))
        return P, direct.T @ direct + drive.T @ P @ drive

    own_cost = law_cost(plant, goals, design.targets, law.caution)
    P, curvature = cost_to_go(own_cost)
    ahead, costate = [], P @ plant.rest[:n]
    for _ in range(preview_steps(design)):
        ahead.append(np.linalg.solve(curvature, drive.T @ costate))
        costate = loop.T @ costate

    on_moves = np.full(m, MOVE_WEIGHT) if goals.move_weights is None else goals.move_weights
    weights = np.maximum(goals.weights, 1e-2 * goals.weights.max()) / goals.weights.max()
    weighted = np.vstack(
        [weights[:, None] * plant.signals, on_moves[:, None] / goals.weights.max() * plant.moves]
    )
    root = np.linalg.cholesky(np.linalg.inv(cost_to_go(weighted)[1]))
    echoes, gap = [root], drive @ root
    for _ in range(moves - 1):
        echoes.append((law.gain - tube.system.gain) @ gap)
        gap = loop @ gap
    resting = weights[:, None] * plant.signals[:, : n + m] @ tube.steady[:, :m]
    return {
        "ahead": len(ahead),
        "gain": law.gain,
        "anticipation": np.hstack(ahead),
        "factor": np.hstack(echoes[::-1]),
        "end_factor": np.linalg.cholesky(np.linalg.inv(RESTING_STEPS * resting.T @ resting)),
        "ease": np.repeat(DISCOUNT ** -(np.minimum(np.arange(moves + 1), 60) / 2), m),
        "unroot": np.linalg.inv(root),
    }


def _override(design: PlanDesign) -> Fields:
    gain, slopes, n = design.tuning.override, design.targets.slopes, design.plant.n
    if gain is None:
        gain = per_z = np.zeros((0, 0))
    else:
        per_z = slopes[n : n + len(gain)] - gain @ slopes[:n]
    return {
        "used": int(bool(len(gain))),
        "guarded": design.targets.guarded,
        "gain": gain,
        "per_z": per_z,
        "to_z": np.linalg.inv(per_z),
    }
