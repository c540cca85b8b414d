"""The exported default controller against Python, built strictly and under the sanitizers."""

import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab_log import AMBIENT, advance, write_lab_log
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.cli.main import main
from hinfmpc.controllers.plan.memory import Fault
from tests.campaign.faulty_logs import CASES
from tests.controllers.test_governor import FRAME, LIMITS
from tests.export.test_export import SANITIZED, STATUSES, STRICT, build
from tests.export.test_export import pytestmark as needs_a_compiler

pytestmark = [needs_a_compiler, pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")]
HERE, RUNTIME = Path(__file__).parent, Path(hm.__file__).parent / "runtime"
SHARED = [*RUNTIME.glob("plan/*.[ch]"), *RUNTIME.glob("named/*.[ch]")]
REFUSED, STATUS, FAULT, CERTIFIED, REACHABLE, ASSUMES_PAST, ITERATIONS = range(7)


@functools.cache
def compiled_runtime():
    """Built once, as `program_of` checks that every export has these very files."""
    folder, sources = tempfile.TemporaryDirectory(), [p for p in SHARED if p.suffix == ".c"]
    command = ["gcc", *STRICT, *SANITIZED, "-I", RUNTIME / "plan", "-c", *sources]
    subprocess.run(command, cwd=folder.name, check=True)
    return folder


def program_of(controller, folder, main_file=HERE / "plan_driver.c"):
    assert controller.method == "plan"
    hm.export_c(controller, folder)
    assert all(path.read_bytes() == (folder / path.name).read_bytes() for path in SHARED)
    assert not re.search("NAN|INFINITY", (folder / "hinfmpc_data.c").read_text())
    sources = [main_file, *folder.glob("hinfmpc*.c")]
    sources += Path(compiled_runtime().name).glob("*.o")
    command = ["gcc", *STRICT, *SANITIZED, "-O0", "-I", folder, *sources, "-lm"]
    subprocess.run([*command, "-o", folder / "run"], check=True)
    return folder / "run"


def printed_by(program, text=""):
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.check_output([program], input=text, text=True, env=environment).splitlines()


class Recording:
    """Runs the Python controller, and keeps what the export must be told and must answer."""

    def __init__(self, controller):
        self.controller, self.lines, self.expected = controller, [], []

    def tell(
        self, readings, inputs=None, setpoint=None, recall=0, energy=None, most=None, polls=None
    ):
        wanted = [(setpoint or {}).get(name) for name in self.controller.outputs]
        inputs = [None] * len(self.controller.inputs) if inputs is None else inputs
        line = np.array([recall, energy, most, polls, *wanted, *readings, *inputs], dtype=float)
        self.lines.append(" ".join(map(repr, line.tolist())))

    def step(self, readings, applied=None, **options):
        self.tell(readings, applied, **options)
        if np.isnan(readings).any():
            step = self.controller.coast(readings, applied=applied)
        else:
            step = self.controller.step(readings, applied=applied, **options)
        flags = [
            STATUSES.index(step.status),
            step.certified,
            step.reachable,
            "steady" in step.assumes,
        ]
        numbers = [step.gamma, step.energy, self.controller.design.tuning.law.speed]
        self.expected.append([0, *flags, *numbers, *step.baseline.values(), *step.u])
        return step.u

    def answers(self, program):
        return [
            np.array(line.split(), float) for line in printed_by(program, "\n".join(self.lines))
        ]

    def check(self, program):
        rows = np.array([row for row in self.answers(program) if row.tolist() != [0]])
        compared = np.delete(rows, [FAULT, ITERATIONS], axis=1)
        np.testing.assert_allclose(compared, np.array(self.expected, float), rtol=1e-7, atol=1e-7)
        return rows


def lab(max_iterations=None, energy_forecast=None, **changes):
    options = {"lags": 1, "limits": LIMITS, "rate_limits": {"Q1": 10}}
    options |= {"setpoint": {"T1": 45, "T2": 35}, **changes}
    problem = hm.Problem(hm.Settings(FRAME, ["T1", "T2"], ["Q1", "Q2"], **options))
    return problem.controller(energy=energy_forecast, max_iterations=max_iterations)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"persistent": 0.005, "energy": 1e-3, "max_iterations": 8},
        {"limits": {}, "rate_limits": {}},
    ],
    ids=["risk", "stated bounds", "no limits"],
)
def test_setpoints_a_load_and_bad_readings(tmp_path, changes):
    run, rng, T = Recording(lab(**changes)), np.random.default_rng(0), np.full(2, AMBIENT)
    program, applied = program_of(run.controller, tmp_path), None
    for t in range(220):
        readings = [{150: np.nan, 170: -9999}.get(t, T[0]), T[1]]
        setpoint = {30: {"T1": 90}, 70: {"T1": 40, "T2": 38}}.get(t)
        u = run.step(readings, applied, setpoint=setpoint, energy=2e-3 if t == 90 else None)
        applied = 0.9 * u if t == 20 else None
        T = advance(T, u if applied is None else applied, AMBIENT - 5 * (t > 110))
        T += rng.uniform(-0.02, 0.02, 2)
    rows = run.check(program)
    assert rows[[150, 170], FAULT].tolist() == [Fault.NO_READING, Fault.WILD_READING]
    assert Fault.CONTRADICTED in rows[110:150, FAULT]
    assert rows[:, CERTIFIED].mean() > 0.5
    limited = bool(run.controller.goals.limits)
    assert rows[50, REACHABLE] != limited and rows[:, ITERATIONS].any() == limited
    assert rows[1:, ITERATIONS].max() <= changes.get("max_iterations", np.inf)


@pytest.mark.parametrize(("p", "m", "horizon"), [(3, 1, 1), (1, 4, 6)])
def test_unequal_sizes_with_many_limits_that_are_broken(tmp_path, p, m, horizon):
    rng = np.random.default_rng(1)
    gain, u = rng.uniform(0.3, 1, (p, m)) / m, np.repeat(rng.uniform(-1, 1, (100, m)), 5, axis=0)
    y = lfilter([0, 0.2], [1, -0.8], u @ gain.T + 0.02 * rng.normal(size=(500, p)), axis=0)
    outputs, inputs = [f"y{i}" for i in range(p)], [f"u{i}" for i in range(m)]
    names = outputs + inputs
    limits = dict.fromkeys(names, (-0.8, 0.8))
    limits |= {f"{a} {sign} {b}": (-1, 1) for a in names for b in names for sign in "+-" if a < b}
    settings = hm.Settings(
        pd.DataFrame(np.hstack([y, u]), columns=names), outputs, inputs, lags=1, horizon=horizon,
        limits=limits, rate_limits=dict.fromkeys(names, 0.2), setpoint={"y0": 0.2},
    )  # fmt: skip
    run, y = Recording(hm.Problem(settings).controller()), np.zeros(p)
    program = program_of(run.controller, tmp_path)
    for t in range(90):
        u = run.step(y, setpoint={"y0": 5.0 * (-1) ** (t // 15)})
        y = 0.8 * y + 0.2 * gain @ u + 3 * (t in (40, 41))
    assert {Fault.NONE, Fault.NO_PLAN} <= set(run.check(program)[:, FAULT])


@pytest.mark.parametrize("exported", [{}, {"T1": 45}, {"Q2": 30}], ids=str)
def test_an_output_is_free_until_it_gets_a_setpoint(tmp_path, exported):
    run, T = Recording(lab(setpoint=exported)), np.full(2, AMBIENT)
    program = program_of(run.controller, tmp_path)
    for t in range(90):
        T = advance(T, run.step(T, setpoint={20: {"T2": 38}, 55: {"T1": 42}}.get(t)), AMBIENT)
    assert run.check(program)[:, CERTIFIED].mean() > 0.5


def test_a_given_past(tmp_path):
    case, u = CASES["hidden"], 0.2 + 0.05 * np.sin(np.arange(400) / 9)
    controller = case.problem().controller()
    assert controller.model.layout.reflection
    program, y = program_of(controller, tmp_path), lfilter(*case.polynomials(), u)
    for count, read, assumed in [(400, True, 0), (2, True, 1), (80, False, 1), (0, False, 1)]:
        past = {"u": u[400 - count :]} | ({"y": y[400 - count :]} if read else {})
        controller.reset(past if count else None)
        run, inputs = Recording(controller), list(u)
        for k in range(400 - count, 400):
            run.tell([y[k] if read else np.nan], [u[k]], recall=1)
        for _ in range(50):
            inputs += list(run.step(lfilter(*case.polynomials(), [*inputs, 0])[-1:]))
        assert run.check(program)[[0, -1], ASSUMES_PAST].tolist() == [assumed, 0]


def test_refusals_change_nothing_and_deadlines_bound_a_step(tmp_path):
    run = Recording(lab())
    program, cold = program_of(run.controller, tmp_path), [AMBIENT, AMBIENT]
    run.tell(cold, [0, np.inf], recall=1)
    run.tell([np.nan, AMBIENT])
    run.tell([np.inf, AMBIENT], setpoint={"T1": np.inf})
    run.tell(cold, energy=-1)
    run.tell(cold, polls=0)
    run.tell(cold, [0, 0], recall=1)
    run.tell(cold, most=2, setpoint={"T1": 59})
    run.tell(cold, polls=1)
    rows = run.answers(program)
    assert [row[REFUSED] for row in rows] == [1, 0, 1, 0, 0, 1, 0, 0]
    assert [row[STATUS] for row in rows[1:5]] == [4, 4, 4, 0]
    assert rows[4][-2:] == pytest.approx(run.controller.step(cold).u, abs=1e-7)
    assert rows[4][ITERATIONS] > 2 >= rows[6][ITERATIONS] and rows[7][ITERATIONS] == 1


def test_the_example_of_the_first_release_still_runs(tmp_path):
    lines = printed_by(program_of(lab(), tmp_path, HERE / "released_main.c"))
    assert lines[0].split() == ["T1", "T2", "Q1", "Q2", "gamma", "status"]
    assert np.loadtxt(lines[1:])[-1, :2] == pytest.approx([45, 35], abs=0.1)


def test_a_forecast_function_is_refused(tmp_path):
    with pytest.raises(hm.DataError, match="forecast function"):
        hm.export_c(lab(energy_forecast=lambda step: 1e-3), tmp_path)


def test_the_command_replaces_a_governor_and_spares_the_users_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = write_lab_log(tmp_path / "lab.csv")
    hm.export_c(
        hm.Problem(hm.Settings(log, ["T1"], ["Q1"], lags=1)).controller(method="governor"), "c"
    )
    Path("c/mine.c").write_text("int mine;\n")
    listed = Path("c/CMakeLists.txt")
    listed.write_text(listed.read_text().replace("STATIC", "STATIC mine.c"))
    Path("p.toml").write_text('[data]\nfiles=["lab.csv"]\noutputs=["T1"]\ninputs=["Q1"]\nlags=1')
    assert main(["export", "p.toml", "c", "--force"]) == 0
    assert Path("c/mine.c").exists() and not list(Path("c/kernel").glob("*.c"))
    Path("c/kernel").rename("kernel")
    assert len(printed_by(build(tmp_path / "c", "c/main.c", []))) == 51
