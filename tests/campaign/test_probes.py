"""The probes fail the controllers that 0.1.0 got wrong, and pass today's for the same logs."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest
from plant_tools import swept_norm
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.campaign import assumptions, settling
from hinfmpc.campaign.noise import sensor_noise
from hinfmpc.campaign.rig import LinearPlant, Rig
from hinfmpc.campaign.rivals import find_rivals
from hinfmpc.cli.main import main
from hinfmpc.controllers.registry import adapt
from hinfmpc.problem.reading import read_experiments
from tests.campaign.faulty_logs import CASES, SAVED, Case


@cache
def problem_of(name):
    return CASES[name].problem()


def released(name):
    return hm.load(SAVED / f"faulty_{name}.hinfmpc")


def probed(subject, **options):
    return hm.stress(subject, 1, steps=2, workers=1, **options)


def rivals_of(model, problem):
    return find_rivals(model, read_experiments(problem.settings), [])


@pytest.mark.parametrize("name", ["sensor_noise", "dead_time"])
def test_rivals_fail_a_released_controller_that_its_true_plant_fails(name):
    controller, inputs, output = released(name), [0.0], np.zeros(1)
    result = probed(controller, problem=problem_of(name))
    assert (result.passed, result.violations, result.diverged) == (False, 0, 0)
    assert {row["probe"] for row in result.findings} == {"rival plant"}
    assert all("diverges" in row["finding"] and row["support"] > 100 for row in result.findings)
    while len(inputs) < 700 and abs(output[-1]) < 10:
        inputs[-1:] = controller.step([output[-1]]).u[0], 0.0
        output = lfilter(*CASES[name].polynomials(), inputs)
    assert abs(output[-1]) >= 10


def test_a_released_load_filter_is_caught_with_no_log():
    result = probed(released("load_filter"))
    assert (result.passed, result.violations) == (False, 0)
    assert {row["probe"] for row in result.findings} & {"impulse", "sine"}
    assert any("problem=" in note for note in result.notes)


def test_assumptions_that_a_step_does_not_show_are_caught(monkeypatch):
    monkeypatch.setattr(assumptions, "shows_assumption", lambda step: False)  # as in 0.1.0
    result = probed(released("hidden"))
    assert (result.passed, result.violations) == (False, 0)
    assert {row["probe"] for row in result.findings} == {"passing load", "unseen past"}


@pytest.mark.parametrize("name", CASES)
def test_todays_controller_passes(name):
    result = probed(problem_of(name))
    assert result.findings == []
    assert result.passed
    assert any(row["probe"] == "rival plant" for row in result.probes)
    if name == "hidden":  # the same attacks get through, but the steps said what they assumed
        assert result.beyond_premises > 0
        assert result.violations == 0


def test_the_sine_finds_a_fixed_gains_norm_and_a_false_gamma():
    named = problem_of("dead_time").design()
    design, result = named.design, probed(named)
    plants, spec = design.plants, design.spec
    norm = swept_norm(plants.A + plants.B @ design.K, plants.E, spec.C1 + spec.D1 @ design.K)
    assert result.passed
    assert 0.95 * norm < result.running_gain["realised"] <= named.gamma
    boastful = dataclasses.replace(
        named, design=dataclasses.replace(design, gamma=0.9 * float(norm))
    )
    assert ["above gamma" in row["finding"] for row in probed(boastful).findings] == [True]


@pytest.mark.parametrize("name", ["sensor_noise", "dead_time"])
def test_the_sensor_noise_is_the_logs(name):
    case, model = CASES[name], problem_of(name).model
    log = case.log()
    true = np.std(log["y"] - lfilter(*case.polynomials(), log["u"]))
    assert sensor_noise(model)[0] * model.scale[0] == pytest.approx(true, rel=0.1)


def test_rivals_find_a_long_dead_time_that_the_model_was_denied():
    case = Case((0.8,), delay=90, noise=0.05, hold=3, seed=5)
    model = released("dead_time").model
    rivals = rivals_of(model, case.problem())
    assert len({rival.shape for rival in rivals}) == 3
    true = lfilter(*case.polynomials(), np.ones(150))
    for rival in rivals:
        matrix, steps = rival.plant().matrix, []
        x = np.zeros(len(matrix))
        for _ in true:
            steps.append(x[0] * model.scale[0] / model.scale[1])
            x = matrix @ np.append(x, 1.0)
        assert steps == pytest.approx(true, abs=0.03)


def test_a_rival_as_simulated_reproduces_the_log_from_its_own_errors():
    rng = np.random.default_rng(6)
    u = rng.normal(size=(1200, 2))
    first = lfilter([0, 0, 0, 0.3], [1, -0.7], u[:, 0]) + lfilter([0, 0.1], [1, -0.7], u[:, 1])
    y = np.column_stack([first, lfilter([0, 0.5], [1, -0.5], u[:, 1])])
    y += 0.03 * rng.normal(size=y.shape)
    log = pd.DataFrame(np.hstack([y + 20, u]), columns=list("abcd"))
    problem = hm.Problem(hm.Settings(log, ["a", "b"], ["c", "d"], lags=1, delays={"c": 2}))
    rival = rivals_of(problem.model, problem)[0]
    plant, errors = rival.plant(), rival.fit.errors
    scaled = ((log.to_numpy() - problem.model.offset) / problem.model.scale)[-len(errors) :]
    x, misses = rival.steady_state(np.zeros(4)), []
    for signals, error in zip(scaled, errors, strict=True):
        misses.append(x[:2] + error - signals[:2])
        x = plant.matrix @ np.append(x, signals[2:]) + plant.constant + plant.channel @ error
    assert np.abs(misses[600:]).max() < 1e-6
    assert np.sqrt(np.diag(rival.fit.covariance)) * problem.model.scale[:2] == pytest.approx(
        0.03, rel=0.1
    )


class Idle:
    def __init__(self, step):
        self.step = lambda readings: step


@pytest.mark.parametrize(
    ("pole", "verdict"),
    [
        (0.9, settling.SETTLED),
        (0.9999, settling.SLOW),
        (1.001, settling.DIVERGES),
        (1.001 * np.exp(0.3j), settling.DIVERGES),
        (np.exp(0.3j), settling.OSCILLATES),
        (0.999 * np.exp(0.3j), settling.SLOW),
    ],
)
def test_the_growth_test_tells_a_slow_divergence_from_a_slow_loop(pole, verdict):
    controller = released("sensor_noise")
    loop, a, b = adapt(controller).loop, pole.real, pole.imag
    plant = LinearPlant(np.array([[a, b, 0], [-b, a, 0]]), np.zeros(2), np.eye(2, 1))
    rig = Rig(loop, Idle(controller.step([0.0])), plant, np.array([1.0, 0.0]))
    assert settling.settle(rig, 50, noise=0.1)[0] == verdict


def test_a_log_that_is_too_short_for_rivals_is_named():
    problem, notes = Case((0.5,), rows=50).problem(), []
    assert find_rivals(released("hidden").model, read_experiments(problem.settings), notes) == []
    assert "too short" in notes[0]


def test_the_problem_must_be_the_controllers():
    log = CASES["hidden"].log().rename(columns={"y": "level"})
    other = hm.Problem(hm.Settings(log, ["level"], ["u"]))
    with pytest.raises(hm.DataError, match="made from"):
        probed(released("hidden"), problem=other)
    with pytest.raises(hm.DataError, match="must be a Problem"):
        probed(released("hidden"), problem="problem.toml")
    with pytest.raises(hm.DataError, match="named signals"):
        probed(hm.load(SAVED / "design.hinfmpc"), problem=other)


def test_the_command_prints_a_finding(tmp_path, capsys, monkeypatch):
    CASES["dead_time"].log().to_csv(tmp_path / "log.csv", index=False)
    path = tmp_path / "problem.toml"
    path.write_text('[data]\nfiles = ["log.csv"]\noutputs = ["y"]\ninputs = ["u"]\n')
    monkeypatch.setattr(hm.Problem, "controller", lambda self, **options: released("dead_time"))
    assert main(["stress", str(path), "--runs=1", "--steps=2", "--workers=1", "--quiet"]) == 1
    out = capsys.readouterr().out
    assert out.startswith("FAILED: 0 violations") and "3 of the probes found a fault" in out
    assert "Finding, rival plant" in out and "dead time 24" in out and "Running gain" in out
