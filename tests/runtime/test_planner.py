"""The plan's solvers, tables and checks, each against something independent."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plant_tools import random_plant, regular_outputs, transitions

import hinfmpc as hm
from hinfmpc.certificate.plan_check import follow, plan_holds
from hinfmpc.controllers.deadline import Effort
from hinfmpc.controllers.plan.rung_planner import Outlook, RungPlanner
from hinfmpc.runtime import planning
from hinfmpc.synthesis.ladder import regulation_of, rung_of
from hinfmpc.synthesis.plan_storage import swept_gain
from hinfmpc.synthesis.riccati import solve_game
from hinfmpc.synthesis.tube import covering_ellipsoid, kernels_of

pytestmark = pytest.mark.skipif(not planning.AVAILABLE, reason="the planner is not compiled")
MOVES = 6


def planners(seed, noise=0.03):
    """For one gentle gain, with lopsided limits on a state and the inputs: native, and Clarabel."""
    rng = np.random.default_rng(seed)
    n, m = 2 + seed % 3, 1 + seed % 2
    A, B = random_plant(rng, n, m, radius=0.95)
    plants = hm.PlantSet.from_model(A, B)
    if noise:
        data = hm.Data(*transitions(rng, A, B, 80, noise))
        plants = hm.PlantSet(data, hm.EnergyBound(80 * noise**2))
    rows = np.kron([[1], [-1]], np.eye(n + m)[[0, *range(n, n + m)]])
    spec = hm.Spec(*regular_outputs(n, m), rows[:, :n], rows[:, n:], rng.uniform(1, 2, len(rows)))
    problem = regulation_of(plants, spec)
    gain = solve_game(problem.system.dynamics, np.zeros((n, 0)), np.diag([1.0] * n + [2.0] * m)).K
    kernels = kernels_of(problem.system._replace(gain=gain))
    gamma, multiplier = swept_gain(kernels.system, problem.E, problem.performance)
    rung = rung_of(problem, kernels, 1.1 * gamma, multiplier, MOVES)
    return RungPlanner(problem, rung, True), RungPlanner(problem, rung, False), rng


def search(planner, outlook):
    return planner.search(outlook, None, math.inf, Effort())


def edge(works):
    """The largest factor that works."""
    low, high = 1e-3, 1e3
    for _ in range(22):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if works(middle) else (low, middle)
    return low


def near_the_edge(planner, rng, share=0.95):
    x = np.r_[0, rng.standard_normal(planner.tube.system.gain.shape[1] - 1)]
    outlook = Outlook(x, 0.002, 0.002)
    return outlook.scaled(share * edge(lambda f: search(planner, outlook.scaled(f)).certified))


def output_energy(planner, outlook, offsets):
    path = follow(planner.claim(outlook, offsets), planner.tube.system.sides, 300).path
    return np.sum((path @ planner.problem.performance.T) ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_native_and_clarabel_find_the_same_plan(seed):
    native, clarabel, rng = planners(seed)
    outlook = near_the_edge(native, rng)
    ours, theirs = search(native, outlook), search(clarabel, outlook)
    assert ours.found is theirs.found is planning.Found.NEAREST
    energies = [output_energy(native, outlook, each.offsets) for each in (ours, theirs)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-3)
    assert not search(clarabel, outlook.scaled(1.01 / 0.95)).certified


@pytest.mark.parametrize("seed", [0, 1, 3, 5])  # from these starts, limits bind
def test_for_a_known_model_the_plan_is_that_of_daqp(seed):
    daqp = pytest.importorskip("daqp")
    native, _, rng = planners(seed, noise=0)
    outlook, (problem, system) = (
        near_the_edge(native, rng, 0.9),
        (native.problem, native.tube.system),
    )
    ours = search(native, outlook)
    size = ours.offsets[:-1].size

    def followed(offsets):
        offsets = np.vstack([offsets.reshape(MOVES, -1), ours.offsets[-1]])
        return follow(native.claim(outlook, offsets), system.sides, 150)

    free, widths, *_ = followed(np.zeros(size))
    slopes = np.stack([followed(unit).path - free for unit in np.eye(size)], axis=2)
    outputs, sides = (
        (rows @ slopes).reshape(-1, size) for rows in (problem.performance, system.sides)
    )
    values = free @ system.sides.T
    offsets, _, flag, _ = daqp.solve(
        outputs.T @ outputs, outputs.T @ (free @ problem.performance.T).ravel(), sides,
        (problem.high - widths - values).ravel(), (problem.low + widths - values).ravel(),
    )  # fmt: skip
    assert flag == 1
    assert ours.found is planning.Found.NEAREST
    assert ours.offsets[:-1].ravel() == pytest.approx(offsets, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_two_checks_agree_and_reject_tampered_plans(seed):
    native, _, rng = planners(seed)
    outlook = near_the_edge(native, rng)
    offsets = search(native, outlook).offsets
    claim = native.claim(outlook, offsets)
    assert plan_holds(claim)
    wider = claim.system._replace(spread=3 * claim.system.spread)
    for change in (
        {"x": 1.2 * claim.x}, {"energy": 1e4 * claim.energy}, {"persistent": 1.0},
        {"system": wider},
        {"offsets": 0 * offsets + 5}, {"offsets": offsets * np.nan},
        {"offsets": np.vstack([offsets[:-1], offsets[-1] + 50])},
        {"high": 0.99 * claim.high, "low": 0.99 * claim.low},
    ):  # fmt: skip
        assert not plan_holds(claim._replace(**change))
    verdicts = []
    for size in np.geomspace(0.01, 1, 20):
        smaller, other = outlook.scaled(0.9), 0.9 * offsets
        other[:-1] += size * rng.standard_normal(other[:-1].shape)
        verdicts.append(native.check(smaller, other)[0])
        assert plan_holds(native.claim(smaller, other)) == verdicts[-1]
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize("seed", range(6))
def test_the_tail_bound_covers_every_later_step(seed):
    """The tables' bound for one side, against the tube followed step by step."""
    native, _, rng = planners(seed, noise=0.06)
    tube, system = native.tube, native.tube.system
    (m, n), steps = system.gain.shape, tube.steps
    for _ in range(3):
        outlook = Outlook(5 * rng.standard_normal(n), *rng.uniform(0, 0.01, 2))
        offsets = rng.standard_normal((MOVES + 1, m)) * rng.choice([0.01, 1, 10], (MOVES + 1, 1))
        path, widths, *_ = follow(native.claim(outlook, offsets), system.sides, 400)
        rest = tube.steady @ offsets[-1]
        departures = np.linalg.norm((path[:steps] - rest) @ system.excitation.T, axis=1)
        bound = outlook.persistent * tube.per_persistent[:, -1]
        bound += math.sqrt(outlook.energy) * tube.per_gust[:, -1]
        bound += tube.error_sum * np.linalg.norm(system.excitation @ rest)
        bound += tube.envelope @ departures[::-1]
        bound += tube.tail_gain * np.linalg.norm(tube.tail @ (path[steps] - rest)[:n])
        assert (np.abs((path - rest) @ system.sides.T) + widths <= bound)[steps:].all()

        # The step's check accepts no more than the tube that is followed to its end.
        factor = edge(lambda f, o=outlook, c=offsets: native.check(o.scaled(f), f * c)[0])
        assert plan_holds(native.claim(outlook.scaled(factor), factor * offsets))
        assert not plan_holds(native.claim(outlook.scaled(1.5 * factor), 1.5 * factor * offsets))


def test_only_a_budget_that_is_drawn_down_is_lowered_to_what_a_plan_bears():
    native, _, rng = planners(1)
    outlook = near_the_edge(native, rng)
    held, more = search(native, outlook).offsets, outlook._replace(energy=2 * outlook.energy)
    assert native.borne(outlook, held, drawn_down=False) == outlook.energy
    assert native.borne(more, held, drawn_down=False) is None
    borne = native.borne(more, held, drawn_down=True)
    assert outlook.energy <= borne < more.energy
    assert plan_holds(native.claim(outlook._replace(energy=borne), held))
    assert not plan_holds(native.claim(outlook._replace(energy=1.001 * borne), held))


@pytest.mark.parametrize("noise", [0, 0.06])
def test_the_tube_holds_aimed_runs_and_is_tight_for_a_known_model(noise):
    native, _, rng = planners(1, noise)
    outlook, system = near_the_edge(native, rng), native.tube.system
    claim = native.claim(outlook, search(native, outlook).offsets)
    path, widths, *_ = follow(claim, system.sides, 4)
    loop, reached = system.closed(system.dynamics), []
    for side, k in np.ndindex(len(system.sides), len(path) - 1):
        row, x = system.closed(system.sides)[side], outlook.x
        aims = [row @ np.linalg.matrix_power(loop, k - j) for j in range(k + 1)]
        total = np.linalg.norm(aims @ system.channel)
        for j, aim in enumerate(aims):
            d = np.r_[x, system.gain @ x + claim.offsets[min(j, MOVES)]]
            w, q = aim @ system.channel, aim @ system.spread
            w = w * (outlook.persistent / np.linalg.norm(w) + math.sqrt(outlook.energy) / total)
            q = q * np.linalg.norm(system.excitation @ d) / (np.linalg.norm(q) or 1)
            x = system.dynamics @ d + system.channel @ w + system.spread @ q
        reached.append(row @ (x - path[k + 1, : len(x)]) / widths[k + 1, side])
    assert max(reached) == pytest.approx(1)
    assert min(reached) > (0.5 if noise else 1 - 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_outer_ellipsoid_holds_the_plants_and_beats_the_energy_bound(seed):
    rng = np.random.default_rng(seed)
    A, B = random_plant(rng, 1 + seed, 1)
    data = hm.Data(*transitions(rng, A, B, 80, 0.05))
    plants = hm.PlantSet(data, hm.SampleBound(0.05))
    outer, loose = covering_ellipsoid(plants), hm.PlantSet(data, hm.EnergyBound(80 * 0.05**2))

    def radius(plant):
        error = np.linalg.solve(outer.spread_factor, np.hstack(plant) - outer.centre)
        return np.linalg.norm(error @ np.linalg.inv(outer.whitener), 2)

    assert max(radius(plant) for plant in [(A, B), *(plants.sample(rng) for _ in range(50))]) <= 1
    assert radius(loose.sample(rng)) > 1


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc on Linux")
def test_the_c_is_clean_under_the_sanitisers(tmp_path):
    """Each search gets exactly the memory that it asks for."""
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined"]
    folder = Path(planning.__file__).with_name("plan")
    (tmp_path / "empty.c").write_text("int main(void) { return 0; }\n")
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}  # that needs ptrace
    for command in (["cc", *flags, "empty.c", "-o", "empty"], ["./empty"]):
        if subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True).returncode:
            pytest.skip("the sanitisers do not work here")

    def initialiser(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f".{k} = {initialiser(v)}" for k, v in value.items()) + "}"
        if not isinstance(value, np.ndarray):
            return repr(value)
        kind = "int" if value.dtype.kind == "i" else "double"
        return f"({kind}[]){{{', '.join(map(repr, value.ravel().tolist() or [0]))}}}"

    native, _, rng = planners(1)
    outlook, size = near_the_edge(native, rng, 1), 2 * MOVES
    tube, low, high, x, factor = map(initialiser, (
        planning.tube_fields(native.tube), native.problem.low, native.problem.high, outlook.x,
        np.eye(size)[np.tril_indices(size)],
    ))  # fmt: skip
    (tmp_path / "main.c").write_text(f"""
        #include <math.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include "planner.h"
        int main(void) {{
            const hm_tube tube = {tube};
            const double *far = {x}, *ease = {initialiser(np.ones(size))};
            const double factors[] = {{0, 0.5, 0.95, 1.1, 10, 1e300, NAN}};
            const double none[{size + 2}] = {{0}};
            const int kinds[] = {{HM_OUTPUT, HM_INPUT_LEVEL, HM_INPUT_RATE}};
            for (int i = 0; i < 7 * 4; i++) {{
                double x[3], offsets[{size + 2}], *work = malloc(8 * hm_planner_work(&tube));
                for (int j = 0; j < 3; j++) x[j] = factors[i / 4] * far[j];
                const hm_premises premises = {{x, none, 0, {{{low}, {high}, 1}}, 1e-3, 1e-2, 0}};
                const hm_request request = {{
                    {size}, {factor}, NULL, ease, NULL, none, i % 2 ? none : NULL}};
                hm_effort effort = {{0, i % 4 < 2 ? 500 : 0, NULL, NULL}};
                printf("%d ", hm_plan(&tube, &premises, &request, &effort, offsets, work).status);
                hm_plan_softly(&tube, &premises, &request, kinds, 1e-3, 0, &effort, offsets, work);
                free(work);
            }}
        }}
    """)
    sources = ["main.c", *folder.glob("*.c"), f"-I{folder}", "-fno-sanitize-recover=all"]
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", "main"], cwd=tmp_path, check=True)
    statuses = subprocess.check_output("./main", cwd=tmp_path, env=environment, text=True).split()
    assert {"0", "1", "3", "4"} <= set(statuses)
    assert set(statuses[-8:]) <= {"3", "4"}
