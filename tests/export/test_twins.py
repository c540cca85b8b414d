"""The governor and the paper's step in C, held to Python's through seeded runs with faults.

An optimal gain is not unique, so rounding in the solver would soon part two runs. C is therefore
given the answers of Python's solver, and must ask it the same questions. test_export.py runs C
with its own copy of that solver.
"""

import copy
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from lab_log import AMBIENT, advance, lab_rows

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.controllers.decision import NO_DESIGN
from hinfmpc.controllers.step import NO_READING
from hinfmpc.estimation.budget import CONTRADICTED
from hinfmpc.solvers.solution import GAP, Outcome
from tests.controllers.test_governor import FRAME, LIMITS
from tests.export.test_export import SANITIZED, STRICT, pytestmark  # noqa: F401

DRIVER = Path(__file__).with_name("twins_driver.c")
TWINS = Path(hm.__file__).parent / "export/c"
FAULTS = NO_DESIGN, CONTRADICTED, NO_READING, "seems to be stuck"  # as hinfmpc_fault, from 1
NEVER = 1e6  # seconds. With any deadline, Python does without the second solver, as C does
TOLERANCE = 1e-7
STATUS, FAULT, REACHABLE, ITERATIONS, GAMMA, ENERGY, INPUTS = range(7)
LOAD_GAIN = INPUTS + 3  # for two inputs


class Sample(NamedTuple):
    """``withdrawn`` are set-points that C alone is given, and that ``setpoint`` then replaces."""

    readings: np.ndarray
    applied: np.ndarray | None = None
    energy: float | None = None
    setpoint: dict | None = None
    withdrawn: dict | None = None


def python_answer(controller, sample):
    """In the order in which the driver prints."""
    readings, applied, energy, setpoint, _ = sample
    missing, more = np.isnan(readings).any(), []
    if isinstance(controller, hm.MovingHorizon):
        step = controller.coast() if missing else controller.step(readings, energy, applied=applied)
    else:
        acted = controller._setpoint
        controller.setpoint = setpoint
        loop = controller._in_use(acted if controller._memory else controller._setpoint)
        gain = controller.load_gains.gain(*loop)
        if missing:
            step = controller.coast(readings, applied=applied)
        else:
            step = controller.step(readings, applied=applied, energy=energy)
        more = ["steady before" in step.assumes, gain, *step.baseline.values()]
    fault = next((code for code, text in enumerate(FAULTS, 1) if text in step.reason), 0)
    status, reachable = list(hm.Status).index(step.status), getattr(step, "reachable", True)
    return [status, fault, reachable, step.iterations, step.gamma, step.energy, *step.u, *more]


@pytest.fixture
def solves(monkeypatch):
    """The questions that Python's solver is asked, each with its answer, as the driver has them."""
    from hinfmpc.solvers.native import NativeSolver

    solve, warm_start, made = NativeSolver.solve, NativeSolver.warm_start, []

    def recorded(self, parameters, floor=-np.inf, gap=GAP, guess=None, iterations=None, *others):
        found = solve(self, parameters, floor, gap, guess, iterations, *others)
        question = [iterations, floor, gap, parameters, *(guess or ())]
        answer = [list(Outcome).index(found.outcome), found.iterations, found.gap]
        if iterations is not None:  # a search offline has no bound
            made.append((flat(question), flat([*answer, found.matrix, found.scalars])))
        return found

    def with_duals(self, solution):
        guess, (question, answer) = warm_start(self, solution), made[-1]
        made[-1] = question, flat([answer, guess[2]])
        return guess

    monkeypatch.setattr(NativeSolver, "solve", recorded)
    monkeypatch.setattr(NativeSolver, "warm_start", with_duals)
    return made


def flat(parts):
    return np.concatenate([np.array(part, float).ravel() for part in parts])


def program_of(folder):
    """Without the kernel, whose place the driver takes."""
    sources = [path for path in folder.glob("*.c") if not path.name.endswith("main.c")]
    flags = [*STRICT, *SANITIZED, "-O0", "-I", folder, "-o", folder / "run"]
    subprocess.run(["gcc", *flags, DRIVER, *sources, "-lm"], check=True)
    return folder / "run"


def c_answer(child, line, solves):
    def reply(values):
        print(*map(repr, values.tolist()), file=child.stdin, flush=True)
        kind, *numbers = child.stdout.readline().split()
        return kind, np.array(numbers, float)

    kind, numbers = reply(line)
    for question, answer in solves:
        assert kind == "solve"
        np.testing.assert_allclose(numbers, question, TOLERANCE, TOLERANCE)
        kind, numbers = reply(answer)
    assert kind == "step"
    return numbers


def side_by_side(program, controller, run, solves):
    """Python closes the loop of ``run``, a generator of samples, and C is given the same ones."""
    sample, rows = next(run), []
    named = isinstance(controller, hm.Controller)
    outputs = controller.outputs if named else range(len(sample.readings))
    m = len(controller.inputs) if named else controller.plants.n_inputs
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    with subprocess.Popen([program], env=environment, **pipes) as child:
        while sample:
            solves.clear()
            expected = np.array(python_answer(controller, sample), float)
            readings, applied, energy, setpoint, withdrawn = sample
            bound = (controller.deadline.iterations or 0) if rows else -1
            wanted = [(each or {}).get(name) for each in (withdrawn, setpoint) for name in outputs]
            line = bound, energy, readings, [None] * m if applied is None else applied, wanted
            row, step = c_answer(child, flat(line), solves), f"step {len(rows)}"
            assert row[:GAMMA].tolist() == expected[:GAMMA].tolist(), step
            assert row[ENERGY] == pytest.approx(expected[ENERGY], rel=TOLERANCE, abs=1e-12), step
            np.testing.assert_allclose(row, expected, TOLERANCE, TOLERANCE, err_msg=step)
            rows.append(row)
            sample = run.send(expected[INPUTS : INPUTS + m])
    assert child.returncode == 0
    return np.array(rows)


def lab_run(seed, first, energy):
    """Each event comes at a random time, so that they overlap in other ways for each seed."""
    rng, T = np.random.default_rng(seed), np.full(2, AMBIENT)
    missing, wild, stuck, load, slip, gust, jump, second = rng.integers(20, 200, 8)
    wanted, applied, frozen = {}, None, None
    for t in range(260):
        readings = T.copy()
        frozen = frozen if stuck < t < stuck + 40 else T[0]
        readings[0] = frozen
        readings[seed % 2] += -500 * (t == wild)
        if missing <= t < missing + 3:
            readings[: 1 + t % 2] = np.nan
        other = "T2" if first == "T1" else "T1"
        times = {seed % 3 * 4: (first, 40), jump: (first, 90), jump + 30: (first, 42)}
        times |= {stuck + 5: (first, 33), second: (other, 36)}
        wanted |= dict([times[t]] if t in times else [])
        news = {gust: 2 * energy, 230: 1e3, 232: energy}  # no design bears the second
        stated = None if np.isnan(readings).any() else news.get(t)
        withdrawn = dict.fromkeys(wanted, 25.0) if t % 7 == 0 else None
        u = yield Sample(readings, applied, stated, dict(wanted), withdrawn)
        applied = 0.8 * u if slip <= t < slip + 4 else None
        T = advance(T, u if applied is None else applied, AMBIENT - 5 * (load < t < load + 50))
        T += rng.uniform(-0.02, 0.02, 2)
    yield None


def governor(frame=FRAME, bound=None, **changes):
    options = {"lags": 1, "limits": LIMITS, "rate_limits": {"Q1": 10}, **changes}
    problem = hm.Problem(hm.Settings(frame, ["T1", "T2"], ["Q1", "Q2"], **options))
    return problem.controller(method="governor", deadline=NEVER, max_iterations=bound)


def lab_runs(folder, solves, seeds, **options):
    """Odd seeds have a bound on iterations. C is exported without, and given it at each step."""
    controllers = governor(**options), governor(bound=12, **options)
    hm.export_c(controllers[0], folder)
    program, first = program_of(folder), next(iter(controllers[0].setpoint), "T1")
    energy = controllers[0].disturbances.energy
    runs = [(copy.copy(controllers[seed % 2]), lab_run(seed, first, energy)) for seed in seeds]
    return np.vstack([side_by_side(program, *run, solves) for run in runs])


@pytest.mark.parametrize(
    ("lags", "setpoint", "seeds"),
    [
        (1, {}, (1, 2)),
        pytest.param(1, {"T1": 45}, range(3, 7), marks=pytest.mark.slow),
        pytest.param(4, {"T2": 35}, (12, 13), marks=pytest.mark.slow),  # with a table of designs
    ],
)
def test_the_governor(tmp_path, solves, lags, setpoint, seeds):
    rows = lab_runs(tmp_path, solves, seeds, lags=lags, setpoint=setpoint)
    assert set(rows[:, FAULT]) == {0, 1, 2, 3, 4}
    assert set(rows[:, REACHABLE]) == {0, 1}
    assert rows[:, ITERATIONS].any() == (lags == 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")
def test_an_outputs_first_setpoint_needs_a_new_proof_of_the_loop(tmp_path, solves):
    """From so poor a log, the load estimate may move while one output is steered, but not two."""
    frame = pd.DataFrame(lab_rows(40, noise=0.3), columns=FRAME.columns)
    options = {"limits": {}, "rate_limits": {}}  # so the design stays, and its old proof must go
    rows = lab_runs(tmp_path, solves, [0], frame=frame, setpoint={"T1": 45}, **options)
    assert rows[[0, -1], LOAD_GAIN].tolist() == [0.05, 0]


def paper_run(seed, x):
    rng, applied, frozen = np.random.default_rng(seed), None, None
    missing, wild, stuck, load, slip, gust, news = rng.integers(3, 120, 7)
    for t in range(160):
        frozen = frozen if stuck < t < stuck + 8 else x[0]
        readings = np.r_[frozen, x[1:]] + 30 * (t == wild)
        if missing <= t < missing + 2:  # Python's coast() takes nothing else
            u = yield Sample(readings * np.nan)
        else:
            u = yield Sample(readings, applied, {news: 0.02, news + 9: 50, news + 12: 0.005}.get(t))
        applied = 0.5 * u if slip <= t < slip + 3 else None
        w = rng.uniform(-5e-4, 5e-4, 3) + 0.03 * (t == gust) + 0.01 * (load < t < load + 10)
        x = paper.A @ x + paper.B @ (u if applied is None else applied) + w
    yield None


@pytest.mark.parametrize(
    ("energy", "r", "persistent", "seeds"),
    [
        pytest.param(0.005, None, None, range(6), marks=pytest.mark.slow),
        (hm.Refilling(0.005, 1e-4), 10, 0.001, (6, 7)),
    ],
)
def test_the_papers_step(tmp_path, solves, energy, r, persistent, seeds):
    def make(bound=None):
        options = {"persistent": persistent, "deadline": NEVER, "max_iterations": bound}
        return hm.MovingHorizon(paper.make_plants(), paper.SPEC, energy, r, **options)

    x0 = np.array([0.7, 0, 0])
    hm.export_c(make(), tmp_path, x0=x0)
    program = program_of(tmp_path)
    runs = [
        side_by_side(program, make(6 if seed % 2 else None), paper_run(seed, x0), solves)
        for seed in seeds
    ]
    assert set(np.vstack(runs)[:, STATUS]) == {0, 1, 2, 3}
    assert set(np.vstack(runs)[:, FAULT]) == {0, 1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paper", "governor", "table"])
def test_they_compile_as_cpp(tmp_path, kind):
    """C++11 lacks C's designated initialisers, and C++20 deprecates mixing enumerations."""
    if kind == "paper":
        hm.export_c(hm.MovingHorizon(paper.make_plants(), paper.SPEC, 0.005), tmp_path)
    else:
        hm.export_c(governor(lags=4 if kind == "table" else 1), tmp_path)
    folders = "common", "regulator" if kind == "paper" else "named"
    sources = [tmp_path / path.name for each in folders for path in (TWINS / each).glob("*.c")]
    for compiler, standard in (("g++", "c++11"), ("clang++", "c++20")):
        if not shutil.which(compiler):
            pytest.skip(f"there is no {compiler}")
        flags = ["-x", "c++", f"-std={standard}", *STRICT[1:], "-Wvla", "-fsyntax-only"]
        subprocess.run([compiler, *flags, *sources], check=True)
    assert not re.search(r"\b(NAN|INFINITY)\b", (tmp_path / "hinfmpc_data.c").read_text())
