"""Exported C, built strictly and under the sanitizers, against the Python controller."""

import contextlib
import functools
import os
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import thermal_lab
from lab_log import AMBIENT, advance, write_lab_log

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.cli.main import main
from hinfmpc.solvers import native_available
from tests.controllers.test_governor import FRAME, LIMITS, make

pytestmark = pytest.mark.skipif(
    not (shutil.which("gcc") and native_available()), reason="needs gcc and the compiled solver"
)
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
QUICK = ["-O2", "-march=native"]  # the lab takes minutes under the sanitizers
DRIVER = Path(__file__).with_name("export_driver.c")
KERNEL = Path(hm.__file__).parent / "solvers/kernel"
STATUSES = list(hm.Status)


@functools.cache
def compiled_kernel(*flags):
    """Built once, as the last test shows that every export has the same one."""
    folder = tempfile.TemporaryDirectory()
    subprocess.run(["gcc", *STRICT, *flags, "-c", *KERNEL.glob("*.c")], cwd=folder.name, check=True)
    return folder


def build(folder, main_file, flags):
    sources = [path for path in folder.glob("*.c") if path.name != "main.c"]
    if (folder / "kernel").exists():
        sources += Path(compiled_kernel(*flags).name).glob("*.o")
    command = [
        "gcc",
        *STRICT,
        *flags,
        "-I",
        folder,
        main_file,
        *sources,
        "-lm",
        "-o",
        folder / "run",
    ]
    subprocess.run(command, check=True)
    return folder / "run"


@contextlib.contextmanager
def running(program):
    """Yields a step function that answers with the status, reachable, gamma and the inputs."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [program], env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}, **pipes
    ) as child:

        def step(readings, setpoint=None, energy=None):
            line = np.array([setpoint, energy, *readings], dtype=float)
            print(*map(repr, line.tolist()), file=child.stdin, flush=True)
            return np.array(child.stdout.readline().split(), dtype=float)

        yield step
    assert child.returncode == 0


def python_step(controller):
    def step(readings, setpoint=None, energy=None):
        extra = {} if setpoint is None else {"setpoint": {controller.outputs[0]: setpoint}}
        if not np.isnan(readings).any():
            result = controller.step(readings, energy=energy, **extra)
        else:
            result = controller.coast(
                *([readings] if isinstance(controller, hm.Controller) else [])
            )
        reachable = getattr(result, "reachable", True)
        return np.array([STATUSES.index(result.status), reachable, result.gamma, *result.u])

    return step


def compare(controller, folder, loop, flags, tolerance, **options):
    """C closes the loop and Python gets the same readings, which a quantiser could not ensure."""
    hm.export_c(controller, folder, **options)
    shadow, shadowed = python_step(controller), []
    with running(build(folder, DRIVER, flags)) as step:

        def both(*arguments, **keywords):
            shadowed.append(shadow(*arguments, **keywords))
            return step(*arguments, **keywords)

        exported, expected = np.array(list(loop(both))), np.array(shadowed)
    assert np.array_equal(exported[:, 0] < 3, expected[:, 0] < 3)
    assert np.array_equal(exported[:, 1], expected[:, 1])
    assert exported[:, 2] == pytest.approx(expected[:, 2], rel=2e-3)
    assert np.abs(exported[:, 3:] - expected[:, 3:]).max() < tolerance
    return exported


@pytest.mark.parametrize(
    ("r", "persistent", "x0"),
    [pytest.param(None, None, 0.95, marks=pytest.mark.slow), (10, 0.001, 0.7)],
)
def test_the_papers_example(tmp_path, r, persistent, x0):
    def loop(step):
        rng, x = np.random.default_rng(0), np.array([x0, 0, 0])
        for t in range(1000):
            answer = step(x * np.nan if t == 700 else x, energy=0.005 if t == 300 else None)
            x = paper.A @ x + paper.B @ answer[3:] + rng.uniform(-5e-4, 5e-4, 3) + 0.08 * (t == 500)
            yield answer

    controller = hm.MovingHorizon(paper.make_plants(), paper.SPEC, 0.005, r, persistent=persistent)
    run = compare(controller, tmp_path, loop, SANITIZED, 1e-4, x0=[x0, 0, 0])
    assert 0.98 < (run[:, 0] < 3).mean() < 1


@pytest.mark.slow
def test_the_thermal_lab(tmp_path):
    def loop(step):
        random.seed(1)
        lab = thermal_lab.Lab()
        for t in range(1000):
            lab.model.Ta -= 3 * (t == 400)
            answer = step(list(lab.read().values()), 40 if t == 700 else None)
            lab.heat(*answer[3:])
            yield answer

    controller = thermal_lab.prepare(tmp_path).controller(method="governor")
    run = compare(controller, tmp_path / "c", loop, QUICK, 0.05)
    assert (run[:, 0] < 3).mean() > 0.9


def test_setpoints_loads_and_faults(tmp_path):
    def loop(step):
        rng, T, stuck = np.random.default_rng(0), np.full(2, AMBIENT), None
        for t in range(700):
            stuck = T[0] if t == 450 else stuck if t < 500 else None
            readings = [{300: np.nan, 350: -9999}.get(t, stuck or T[0]), T[1]]
            answer = step(readings, {60: 90, 120: 0, 180: 45, 460: 50}.get(t))
            T = advance(T, answer[3:], AMBIENT - 5 * (t > 220)) + rng.uniform(-0.02, 0.02, 2)
            yield answer

    run = compare(make(), tmp_path, loop, SANITIZED, 0.05)
    assert set(run[:, 0]) == {0, 1, 2, 3}
    assert set(run[:, 1]) == {0, 1}


def test_names_stay_text_and_no_limits_are_needed(tmp_path):
    names = {"T1": 'a"); */ system("x\\??/', "T2": "température %s", "Q1": "q 1", "Q2": "Q_1"}
    frame, (*outputs, first, second) = FRAME.rename(columns=names), names.values()
    problem = hm.Problem(hm.Settings(frame, outputs, [first, second], lags=1))
    hm.export_c(problem.controller(method="governor"), tmp_path)
    printed = subprocess.check_output([build(tmp_path, tmp_path / "main.c", ["-O2"])]).decode()
    assert printed.split("\t")[:4] == list(names.values())
    assert 'system("' not in (tmp_path / "hinfmpc_data.c").read_text()


@pytest.mark.parametrize(("real", "tolerance"), [("double", 1e-8), ("float", 1e-2)])
def test_the_fixed_gain(tmp_path, real, tolerance):
    settings = hm.Settings(FRAME, ["T1", "T2"], ["Q1", "Q2"], lags=2, limits=LIMITS)
    design = hm.Problem(settings).design()
    hm.export_c(design, tmp_path)
    point, x, rows, expected = np.array([*design.operating_point.values()]), np.zeros(6), [], []
    for y in np.random.default_rng(0).uniform(-0.05, 0.05, (20, 2)):
        x = np.r_[y, x[:2], expected[-1] if expected else [0, 0]]
        rows.append(point[:2] + y)
        expected.append(design.K @ x)
    text = "\n".join(" ".join(map(repr, row.tolist())) for row in [*rows, np.array([500.0, 0])])
    program = build(tmp_path, tmp_path / "main.c", [f"-DHINFMPC_REAL={real}"])
    printed = np.loadtxt(subprocess.check_output([program], input=text, text=True).splitlines())
    assert printed[:-1, :2] == pytest.approx(point[2:] + expected, abs=tolerance)
    assert printed[:, 2].tolist() == [0] * 20 + [1]
    assert printed[-1, :2].tolist() == [0, 100]


def test_the_command_copies_the_very_kernel_and_spares_edited_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lab_log(tmp_path / "lab.csv")
    Path("p.toml").write_text(
        '[data]\nfiles=["lab.csv"]\noutputs=["T1"]\ninputs=["Q1"]\nlags=1\n[controller]\nmethod="governor"'
    )
    assert main(["export", "p.toml", "out"]) == 0
    for source in KERNEL.glob("*.c"):
        assert source.read_bytes() == Path("out/kernel", source.name).read_bytes()
    Path("out/main.c").write_text("mine")
    Path("out/CMakeLists.txt").write_text("mine")
    assert main(["export", "p.toml", "out"]) == 2
    assert Path("out/CMakeLists.txt").read_text() == "mine"
    assert main(["export", "p.toml", "out", "--fixed-gain", "--force"]) == 0
    assert Path("out/main.c").read_text() == "mine"


def test_overwriting_an_old_export_removes_its_retired_files_but_not_the_users(tmp_path):
    (tmp_path / "watch.c").write_text("/* Keep the energy budget, and notice ... */\n")
    (tmp_path / "aim.c").write_text("/* Points the turret. */\n")
    hm.export_c(hm.design(paper.make_plants(), paper.SPEC), tmp_path, overwrite=True)
    assert not (tmp_path / "watch.c").exists()
    assert (tmp_path / "aim.c").read_text() == "/* Points the turret. */\n"
