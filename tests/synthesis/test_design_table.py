"""Large named models, whose designs come from a table in place of the LMI."""

import functools
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.report.trade_off import curves
from hinfmpc.solvers.clarabel import ClarabelSolver
from hinfmpc.synthesis import design_table, operating_point
from hinfmpc.synthesis.attempt import Synthesis, solvers_to_try
from tests.export.test_export import SANITIZED, build, compare, python_step

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
LIMITS = {"u": (-1, 1), "y": (-10, 5)}


def plant(delay):
    return np.r_[np.zeros(delay + 1), 1.0], [1, -0.9]


@functools.cache
def problem(delay):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 2000), rng.integers(1, 21, 2000))[:2000]
    log = pd.DataFrame({"y": lfilter(*plant(delay), u) + 0.04 * rng.normal(size=2000), "u": u})
    return hm.Problem(hm.Settings(log, ["y"], ["u"], limits=LIMITS, setpoint={"y": 3}))


@functools.cache
def design(delay):
    return problem(delay).design()


def closed_loop(step, delay, steps):
    """The true plant with a noisy sensor. The set-point goes beyond its limit half-way."""
    rng, inputs = np.random.default_rng(1), [0.0]
    for t in range(steps):
        y = lfilter(*plant(delay), inputs)[-1]
        answer = step([y + 0.02 * rng.normal()], 8 if t == steps // 2 else None)
        inputs[-1:] = answer[3], 0.0
        yield np.r_[answer, y]


def test_a_long_dead_time_is_controlled_within_its_limits_with_no_lmi(monkeypatch):
    monkeypatch.delattr(Synthesis, "attempt")
    controller = problem(32).controller(method="governor")
    run = np.array(list(closed_loop(python_step(controller), 32, 600)))
    assert (run[:, 0] < 3).all()
    assert run[280:300, -1] == pytest.approx(3, abs=0.1)
    assert 3.5 < run[-1, -1] <= run[:, -1].max() < 5
    assert np.abs(run[:, 3]).max() <= 1


def test_gamma_is_near_the_lmis(monkeypatch):
    tabled = design(9)
    assert tabled.model.layout.n_states > design_table.MOST_LMI_STATES
    monkeypatch.setattr(design_table, "MOST_LMI_STATES", 30)
    assert tabled.verify()
    assert 0.99 < tabled.gamma / problem(9).design().gamma < 1.05


def test_where_the_table_has_nothing_the_lmi_serves_without_clarabel(monkeypatch):
    def fail(task):
        raise hm.SolverFailure("no design")

    monkeypatch.setattr(design_table, "ideal_design", fail)
    monkeypatch.delattr(ClarabelSolver, "solve")
    prepared = problem(9).controller(method="governor").home.prepared
    assert prepared.conditioning is not None
    assert len(solvers_to_try(prepared.task, prepared.solver)) == 1
    monkeypatch.setattr(operating_point, "MOST_FALLBACK_STATES", 10)
    with pytest.raises(hm.SolverFailure):
        problem(9).design()


def test_a_refusal_names_the_limit():
    settings = problem(32).settings
    narrow = hm.Settings(settings.files, ["y"], ["u"], limits={"y": (2.99, 3.01)})
    with pytest.raises(hm.Infeasible, match=r"'y [<>]= ") as refusal:
        hm.Problem(narrow).design()
    assert "even with no disturbance" in str(refusal.value)
    assert refusal.value.fraction == 0


def test_a_saved_controller_goes_on_with_its_table(tmp_path):
    controller = problem(9).controller(method="governor")
    hm.save(controller, tmp_path / "saved")
    both = controller, hm.load(tmp_path / "saved")
    first, second = (np.array(list(closed_loop(python_step(c), 9, 100))) for c in both)
    assert len(set(first[:, 2])) > 1
    assert second == pytest.approx(first, abs=1e-9)


@needs_gcc
def test_exported_c_picks_from_the_table_and_carries_no_solver(tmp_path):
    controller = problem(9).controller(method="governor")
    run = compare(
        controller, tmp_path, lambda step: (a[:-1] for a in closed_loop(step, 9, 200)),
        SANITIZED, 1e-6,
    )  # fmt: skip
    assert len(set(run[:, 2])) > 1
    assert not (tmp_path / "kernel").exists()


def own_law(named, readings):
    """The inputs of the certified gain on the model's own state, and ``x' P x / r``."""
    model, own, x = named.model, named.design, np.zeros(len(named.states))
    for y in readings:
        x[0] = y / model.scale[0]
        yield model.scale[1] * (own.K @ x)[0], x @ own.P @ x / own.r
        x = model.layout.shifts @ np.r_[x, own.K @ x]


def test_the_gain_on_plain_lags_is_the_models_own_law():
    named, readings = design(9), np.random.default_rng(0).normal(size=60)
    assert named.model.layout.reflection
    past, inputs = {"y": [0.0] * 20, "u": [0.0] * 20}, []
    for y in readings:
        values = {"y": y, **{f"{k}(t-{a})": past[k][-a] for k in past for a in range(1, 21)}}
        inputs.append(named.K[0] @ [values[name] for name in named.states])
        past["y"].append(y)
        past["u"].append(inputs[-1])
    assert inputs == pytest.approx([u for u, _ in own_law(named, readings)], abs=1e-9)


@needs_gcc
def test_the_exported_fixed_gain_leaves_the_ellipsoid_when_the_models_state_does(tmp_path):
    named = design(9)
    readings = np.geomspace(1e-3, 30, 150) * np.cos(np.arange(150) / 3)
    inputs, levels = np.array(list(own_law(named, readings))).T
    inside = int(np.argmax(levels > 1))
    assert inside > 30
    hm.export_c(named, tmp_path)
    y0, u0 = named.operating_point.values()
    text = "\n".join(map(repr, (y0 + readings).tolist()))
    program = build(tmp_path, tmp_path / "main.c", ["-O1"])
    printed = np.loadtxt(subprocess.check_output([program], input=text, text=True).splitlines())
    assert printed[:inside, 0] == pytest.approx(u0 + inputs[:inside], abs=1e-8)
    assert printed[: inside + 1, 1].tolist() == [0] * inside + [1]


def test_the_trade_off_needs_no_lmi_and_passes_through_the_design(monkeypatch):
    monkeypatch.delattr(Synthesis, "attempt")
    by_room, by_gust = curves(design(9), "native")
    assert by_room[1] == by_gust[1] == pytest.approx(design(9).gamma, rel=0.02)
    gammas = [gamma for _, gamma in sorted(by_room.items()) if gamma]
    assert gammas == sorted(gammas, reverse=True)
    assert by_room[min(by_room)] is None
