import json
import subprocess
import sys

import numpy as np
import pytest
from plant_tools import swept_norm

import hinfmpc as hm
from hinfmpc.cli.main import main

A, B = np.array([[0.9, 0.2], [0.0, 0.8]]), np.array([[0.0], [0.5]])


@pytest.fixture
def log(tmp_path):
    rng = np.random.default_rng(0)
    rows, x = [], np.zeros(2)
    for t in range(400):
        u = rng.standard_normal(1)
        rows.append([0.5 * t, *(20 + 100 * x), *(50 + u), 3.0])
        x = A @ x + B @ u + 0.01 * rng.standard_normal(2)
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="t,a,b,u,idle", comments="")
    return tmp_path / "log.csv"


def test_the_printed_gain_achieves_gamma_on_the_true_plant(log, capsys):
    assert main(["design", str(log), "--outputs", "a,b", "--inputs", "u", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["certified"], result["lags"], result["samples"]) == (True, 1, 399)
    deviation = np.loadtxt(log, delimiter=",", skiprows=1).std(axis=0)[1:4] / [100, 100, 1]
    gain = 100 * np.array(result["K"])
    outputs = np.vstack([np.eye(2), 0.1 * gain]) / deviation[:, None]
    true_norm = swept_norm(A + B @ gain, np.diag(deviation[:2]), outputs)
    assert 0.9 * result["gamma"] < true_norm < result["gamma"] < result["uncontrolled_gamma"]


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--inputs", "u"], 0, "Certified"),
        (["--inputs", "idle"], 1, "idle never varies"),
        (["--inputs", "uu"], 2, "'u'"),
        (["--inputs", "u", "--lags", "0"], 2, "lags"),
        ([], 2, "needs --outputs and --inputs"),
        (["--inputs", "u", "--delays", "u=x"], 2, "NAME=STEPS"),
        (["--inputs", "u", "--delays", "0"], 0, "Guarantee: statistical"),
        (["--inputs", "u", "--sample-bound", "5"], 0, "Guarantee: deterministic"),
        (["--inputs", "u", "--energy-bound", "1"], 2, "contradict"),
        (["--inputs", "u", "--sample-time", "1"], 0, "resampled from 0.5 s to 1 s"),
        (["--inputs", "u", "--sample-time", "0.1"], 2, "Log faster"),
        (["--inputs", "u", "--lags", "1", "--horizon", "7"], 0, "plans 7 moves ahead"),
        (["--inputs", "u", "--lags", "1", "--method", "governor"], 0, "Certified: the governor"),
        (["--inputs", "u", "--risk", "0.9"], 2, "risk must be"),
        (["--inputs", "u", "--lags", "1", "--solver", "clarabel"], 0, "Certified"),
    ],
)
def test_exit_codes(log, capsys, flags, code, words):
    assert main(["design", str(log), "--outputs", "a,b", *flags]) == code
    assert words in "".join(capsys.readouterr())


def test_a_problem_file_prints_its_limits_and_saves(log, capsys):
    problem, saved = log.with_name("p.toml"), log.with_name("design.hinfmpc")
    data = '[data]\nfiles = ["log.csv"]\noutputs = ["a", "b"]\ninputs = ["u"]\nlags = 3\n'
    problem.write_text(data + "[limits]\nu = [45, 55]\n")
    assert main(["design", str(problem), "--lags", "1", "--save", str(saved)]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("45 <= u <= 55", "gusts of energy", "lags 1"))
    assert hm.load(saved).verify()
    assert main(["design", str(problem), "--save", str(log)]) == 2


def with_limits(log, limits):
    problem = log.with_name("p.toml")
    data = '[data]\nfiles = ["log.csv"]\noutputs = ["a", "b"]\ninputs = ["u"]\nlags = 1\n'
    problem.write_text(f"{data}[limits]\n{limits}\n")
    return str(problem)


def test_a_controller_is_enough_when_the_fixed_gain_is_refused(log, capsys):
    problem, saved = with_limits(log, "b = [14, 26]"), log.with_name("saved.hinfmpc")
    with pytest.raises(hm.Infeasible):
        hm.load_problem(problem).design()
    assert main(["design", problem, "--risk", "0.02", "--json", "--save", str(saved)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["certified"], result["K"], result["gamma"]) == (True, None, None)
    assert [each["risk"] for each in result["controller"]["clearances"]] == [0.02, 0.02]
    assert any("no fixed gain" in note for note in result["notes"])
    assert hm.load(saved).gamma == pytest.approx(result["controller"]["gamma"])


def test_a_controller_that_certifies_no_step_is_not_called_certified(log, capsys):
    assert main(["design", with_limits(log, "b = [19.9, 20.1]")]) == 1
    printed = capsys.readouterr().out
    assert printed.startswith("Not certified") and "Certified" not in printed


def test_limits_that_leave_a_gain_weaker_than_no_control_are_blamed(log, capsys):
    problem = with_limits(log, "u = [49.99, 50.01]\n[disturbance]\nenergy = 10\npersistent = 0")
    main(["design", problem, "--json"])
    result = json.loads(capsys.readouterr().out)
    assert result["gamma"] > result["uncontrolled_gamma"]
    assert any("The limits are the cause" in note for note in result["notes"])


def test_a_failure_carries_the_readers_notes(log, capsys):
    assert main(["design", str(log), "--outputs", "a", "--inputs", "idle", "--json"]) == 1
    assert "is used as time" in " ".join(json.loads(capsys.readouterr().out)["notes"])


def test_the_same_log_twice_is_refused(log, capsys):
    assert main(["design", str(log), str(log), "--outputs", "a,b", "--inputs", "u"]) == 2
    assert "listed twice" in capsys.readouterr().err


def test_the_measured_tanks(shared, capsys):
    log = str(shared / "logs/cascaded_tanks_Tank2.mat")
    assert main(["design", log, "--outputs", "y", "--inputs", "u", "--lags", "1", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["certified"]
    # One lag leaves coloured residuals, for which the set is widened.
    assert any("widened" in note for note in result["notes"])
    assert 16.8 < result["gamma"] < 17.2
    assert result["uncontrolled_gamma"] == pytest.approx(35.6, abs=0.1)


def test_importing_is_light():
    heavy = {"pandas", "matplotlib", "scipy", "cvxpy", "clarabel"}
    code = f"import sys, hinfmpc; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
