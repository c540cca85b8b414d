"""How far from the origin any controller could keep the limits, and how far a plan is certified.

It prints Markdown tables; docs/benchmarks/comparison.md explains them.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from compare import ROWS
from compare_cases import make_cell, paper_plant, published_plants, unit
from compare_methods import spec
from scipy import sparse
from scipy.optimize import linprog
from tables import print_table

import hinfmpc as hm
from hinfmpc.controllers.deadline import Effort
from hinfmpc.controllers.plan.rung_planner import Outlook

LENGTH, GUST_LENGTHS, HORIZON = 25, (1, 2, 4, 10), 20


def aimed_gusts(case, energy):
    """For each limited state and each length, the gust that moves it most, in both directions."""
    A, n = case["A"], len(case["A"])
    for row in np.eye(n)[np.isfinite(case["x_max"])]:
        for length in GUST_LENGTHS:
            gust = np.zeros((LENGTH, n))
            gust[:length] = [row @ np.linalg.matrix_power(A, k) for k in reversed(range(length))]
            gust *= math.sqrt(energy) / np.linalg.norm(gust)
            yield from (gust, -gust)


def outer_radius(case, direction, energy):
    """No controller keeps the true plant's limits from beyond this multiple of the direction.

    It is a linear program. Each gust has its own inputs, as if it were known in advance, but for
    the first, which is chosen before anything is seen.
    """
    (A, B), gusts = (case["A"], case["B"]), list(aimed_gusts(case, energy))
    n, each = len(A), sparse.eye(len(gusts))
    # The unknowns are each gust's states and later inputs, then the first input and the multiple.
    own = sparse.hstack([
        sparse.eye(LENGTH * n) - sparse.kron(sparse.eye(LENGTH, k=-1), A),
        -sparse.kron(sparse.eye(LENGTH, LENGTH - 1, k=-1), B),
    ])  # fmt: skip
    first = np.eye(LENGTH * n, n) @ np.column_stack([B, A @ direction])
    rows = sparse.hstack([sparse.kron(each, own), -np.tile(first, (len(gusts), 1))])
    sizes = np.r_[np.tile(case["x_max"], LENGTH), np.tile(case["u_max"], LENGTH - 1)]
    at_once = 1 / max(np.max(np.abs(direction) / case["x_max"]), 1e-300)
    sizes = np.r_[np.tile(sizes, len(gusts)), case["u_max"], at_once]
    cost = np.r_[np.zeros(len(sizes) - 1), -1]
    result = linprog(cost, A_eq=rows, b_eq=np.ravel(gusts), bounds=np.column_stack([-sizes, sizes]))
    if not result.success:
        raise RuntimeError(result.message)
    return -result.fun


def certified_radius(controller, direction, energy, outer):
    """By plans alone. A refusal's diagnosis would take most of the time, so it is passed by."""
    ladder, low, high = controller._ladder, 0.0, 1.1 * outer
    for _ in range(11):
        outlook = Outlook(
            (middle := (low + high) / 2) * direction / ladder.state_scale, 0.0, energy
        )
        found = ladder.first_course(outlook, math.inf, Effort())
        low, high = (middle, high) if found else (low, middle)
    assert low <= outer, "a plan is certified where no controller is safe"
    return low


def shares(case, count):
    """Of the outer bound's volume: for the known plant, and for the first log at each noise."""
    cells = [make_cell(case, noise, reach, [0]) for noise, reach in list(ROWS.values())[:3]]
    energy, n = cells[0]["energy"], len(case["A"])
    sets = [hm.PlantSet.from_model(case["A"], case["B"])]
    for cell in cells:
        data = hm.Data(cell["x_log"][0, :-1], cell["u_log"][0], cell["x_log"][0, 1:])
        sets.append(hm.PlantSet(data, hm.SampleBound(float(cell["eps"][0]))))
    # The directions are uniform where the paper's ellipsoid is a ball, so that none dominates.
    root = np.linalg.cholesky(hm.design(sets[0], spec(case), cells[0]["x0"], energy).P)
    directions = unit(np.random.default_rng(0).standard_normal((count, n))) @ np.linalg.inv(root)
    outer = np.array([outer_radius(case, direction, energy) for direction in directions])
    for plants in sets:
        controller = hm.MovingHorizon(plants, spec(case), energy, horizon=HORIZON)
        radii = np.array([
            certified_radius(controller, direction, energy, radius)
            for direction, radius in zip(directions, outer, strict=True)
        ])  # fmt: skip
        yield f"{np.sum(radii**n) / np.sum(outer**n):.0%} / {np.min(radii / outer):.0%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", type=Path, nargs="?", help="JSON; without it, the paper's alone")
    parser.add_argument("--directions", type=int, default=60)
    arguments = parser.parse_args()
    plants = {"the paper's": paper_plant()}
    plants |= published_plants(arguments.plants) if arguments.plants else {}

    def room(case, reach):
        cell = make_cell(case, 0.01, reach, [0])
        return f"{outer_radius(case, cell['x0'], cell['energy']):.3f}"

    print_table(
        "No controller is safe beyond this multiple of the start.",
        ["plant", "start", "far start"],
        [[name, room(case, 0.8), room(case, 1.15)] for name, case in plants.items()],
    )
    small = {name: case for name, case in plants.items() if len(case["A"]) <= 3}
    print_table(
        "The share of the outer bound that is certified: of its volume / in the worst direction.",
        ["plant", "known", *list(ROWS)[:3]],
        [[name, *shares(case, arguments.directions)] for name, case in small.items()],
    )


if __name__ == "__main__":
    main()
