"""The campaign finds nothing within the premises, and does find what is planted."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from lab_log import write_lab_log
from plant_tools import bounded_set, random_plant, regular_outputs, swept_norm, worst_outputs

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.campaign.plan import make_plan
from hinfmpc.campaign.step_times import StepTimes, summarise_times
from hinfmpc.campaign.trial import ATTACKS, Trial, play
from hinfmpc.cli.main import main
from hinfmpc.controllers.registry import adapt
from hinfmpc.specification.goals import Limit, limit_margins

PROBLEM = """
[data]
files = ["lab.csv"]
outputs = ["T1", "T2"]
inputs = ["Q1", "Q2"]
lags = 1
[limits]
Q1 = [0, 100]
Q2 = [0, 100]
T1 = [-inf, 55]
[rate_limits]
Q1 = 20
[setpoint]
T1 = 45
T2 = 35
"""


@pytest.fixture(scope="module")
def problem_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    write_lab_log(folder / "lab.csv")
    (folder / "problem.toml").write_text(PROBLEM)
    return folder / "problem.toml"


@pytest.fixture(scope="module")
def moving():
    return hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)


def steady_start(controller):
    return adapt(controller).steady_start()


def known_design(seed, persistent):
    rng = np.random.default_rng(seed)
    A, B = random_plant(rng, 3, 1, radius=0.9)
    spec = hm.Spec(*regular_outputs(3, 1), C2=[[1, 0, 0]], y_max=[5.0])
    plants = hm.PlantSet.from_model(A, B)
    return A, B, hm.design(plants, spec, energy=0.04, persistent=persistent)


def test_the_papers_controller_passes_and_is_left_as_it_was(moving):
    first = moving.step(paper.X0)
    result = hm.stress(moving, 24, x0=paper.X0, steps=25, workers=1)
    assert result.passed
    assert (result.runs, result.violations, result.uncertified) == (24, 0, 0)
    assert min(result.margins.values()) >= 0
    assert 0.5 < result.gain["ratio"] <= 1
    assert 0 < result.step_times["mean"] <= result.step_times["worst"]
    assert result.breaks_at > 1
    assert result.sweep[-1]["broken"] > 0
    assert moving.step(paper.A @ paper.X0 + paper.B @ first.u).gamma < first.gamma


@pytest.mark.parametrize("factor", [0.0, 3.0, -1.0])
def test_a_corrupted_gain_is_caught(moving, factor):
    result = hm.stress(moving, 8, x0=paper.X0, steps=25, workers=1, corrupt_gain=factor)
    assert result.violations > 0
    assert not result.passed
    assert result.breaks_at == 1
    failed = result.failed_runs[0]
    run = result.replay(failed["run"])
    assert "limit" in failed["what"]
    assert run["x[1]"].max() > 1 or run["u[0]"].max() > 0.5


def test_a_design_with_a_false_gain_or_gamma_is_caught():
    design = hm.design(paper.make_plants(), paper.SPEC, paper.X0, paper.ENERGY)
    assert hm.stress(design, 16, workers=1).passed
    assert hm.stress(dataclasses.replace(design, K=1.3 * design.K), 16, workers=1).violations
    boastful = hm.stress(dataclasses.replace(design, gamma=1.0), 16, workers=1)
    assert (boastful.violations, boastful.passed) == (0, False)
    assert boastful.gain_violations > 0


@pytest.mark.parametrize("persistent", [0.0, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_the_worst_case_and_the_gain_are_the_exact_ones(seed, persistent):
    A, B, design = known_design(seed, persistent)
    closed, spec = A + B @ design.K, design.spec
    result = hm.stress(design, 16, steps=200, workers=1)
    peak = worst_outputs(closed, np.eye(3), spec.C2, np.zeros(3), 0.04, persistent)
    assert result.margins["x[0]"] == pytest.approx(5 - peak[0], abs=1e-6)
    norm = swept_norm(closed, np.eye(3), spec.C1 + spec.D1 @ design.K)
    assert 0.98 * norm < result.gain["realised"] <= norm * (1 + 1e-3)


def test_each_attack_uses_the_stated_size_and_no_more():
    plan = make_plan(known_design(0, 0.05)[2], None, 40, 0, 1.0)
    spent = dict.fromkeys(ATTACKS, 0.0)
    for number in range(40):
        outcome, trace = play(plan, Trial(number))
        gusts = np.maximum(np.linalg.norm(trace.disturbances, axis=1) - 0.05, 0)
        spent[outcome.attack] = max(spent[outcome.attack], (gusts**2).sum())
    assert max(spent.values()) <= 0.04 * (1 + 1e-12)
    assert min(spent.values()) > 0.02


def test_runs_use_plants_from_the_edge_of_the_set():
    rng = np.random.default_rng(1)
    plants = bounded_set(rng, *random_plant(rng, 2, 1), eps=1e-2)
    result = hm.stress(hm.design(plants, hm.Spec(*regular_outputs(2, 1))), 3, workers=1)
    assert (result.margins, result.sweep, result.passed) == ({}, [], True)
    run = result.replay(2)
    x, w = run[["x[0]", "x[1]"]].to_numpy(), run.filter(like="disturbance").to_numpy()
    K = np.linalg.lstsq(x, run[["u[0]"]].to_numpy(), rcond=None)[0].T
    closed = np.linalg.lstsq(x[:-1], x[1:] - w[:-1], rcond=None)[0].T
    miss, reach = closed - plants.A - plants.B @ K, plants.whitener @ np.vstack([np.eye(2), K])
    used = np.linalg.solve(plants.spread_factor, miss) @ np.linalg.pinv(reach)
    assert np.linalg.norm(used, 2) == pytest.approx(1, abs=1e-6)


def test_a_step_that_raises_is_a_finding(moving, monkeypatch):
    plan = make_plan(moving, paper.X0, 10, 0, 1.0)
    monkeypatch.setattr(hm.MovingHorizon, "step", lambda self, x: 1 / 0)
    assert "step 1: ZeroDivisionError" in play(plan, Trial(0))[0].failure


def test_the_command(problem_file, capsys):
    command = ["stress", str(problem_file), "--runs", "12", "--steps", "20", "--workers", "1"]
    assert main([*command, "--json"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (found["violations"], found["runs"], found["passed"]) == (0, 12, True)
    assert set(found["margins"]) == {"Q1", "Q2", "T1", "rate of Q1"}
    assert set(found["scenario_margins"]) == {"start", "rest", "set-point jumps"}
    assert err == ""  # progress is for a terminal
    assert found["findings"] == []
    kinds = {row["probe"] for row in found["probes"]}
    assert kinds == {"impulse", "sine", "sensor noise", "passing load", "rival plant"}
    assert main([*command, "--fixed-gain", "--corrupt-gain", "-3", "--quiet"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith("FAILED") and "broke the limit on" in out
    assert err == ""
    assert sorted(p.name for p in problem_file.parent.iterdir()) == ["lab.csv", "problem.toml"]


@pytest.mark.parametrize("sizes", [{}, {"persistent": 0.005, "energy": 1e-3}], ids=["risk", "hard"])
def test_the_default_controller_rides_its_limit_unbroken(problem_file, sizes):
    settings = hm.load_problem(problem_file).settings
    riding = dataclasses.replace(settings, setpoint={"T1": 60, "T2": 40}, **sizes)
    plan = make_plan(hm.Problem(riding).controller(), None, 40, 0, 1.0)
    outcomes = [play(plan, Trial(number))[0] for number in range(24)]
    assert [each for each in outcomes if each.broken or each.failure] == []
    assert min(each.margins["T1"] for each in outcomes) < 0.5
    assert any(play(plan, Trial(number, 10.0))[0].broken for number in range(3))


def test_the_default_controllers_gain_is_judged_only_from_rest(problem_file):
    controller = hm.load_problem(problem_file).controller()
    plan = make_plan(controller, None, 40, 0, 1.0)
    outcomes = [play(plan, Trial(number))[0] for number in range(12)]
    assert {each.realised for each in outcomes if each.scenario == "start"} == {0}
    assert 0.4 * controller.gamma < max(each.realised for each in outcomes) < controller.gamma
    wrong = dataclasses.replace(plan, corrupt_gain=-1.0)
    assert any(play(wrong, Trial(number))[0].realised > controller.gamma for number in range(4, 8))


def test_a_closed_pipe_is_no_bad_input(problem_file):
    command = [sys.executable, "-m", "hinfmpc", "design", problem_file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"runs": 0}, "runs"),
        ({"runs": 10**9}, "runs"),
        ({"steps": 1}, "steps"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "cluster": "anywhere"}, "not both"),
        ({"corrupt_gain": float("nan")}, "corrupt_gain"),
        ({"x0": [1, 2]}, "x0"),
    ],
)
def test_bad_arguments(moving, options, words):
    with pytest.raises(hm.DataError, match=words):
        hm.stress(moving, **options)


def test_bad_subjects():
    with pytest.raises(hm.DataError, match="not str"):
        hm.stress("problem.toml")
    with pytest.raises(hm.DataError, match="function"):
        hm.stress(hm.MovingHorizon(paper.make_plants(), paper.SPEC, lambda t: 0.01))


def test_step_times_agree_with_numpy():
    seconds = np.random.default_rng(0).lognormal(-7, 1, (20, 500))
    found = summarise_times(StepTimes.of(run.tolist()) for run in seconds)
    assert found["mean"] == pytest.approx(seconds.mean())
    assert found["worst"] == seconds.max()
    assert found["p99"] == pytest.approx(np.percentile(seconds, 99), rel=0.03)


def test_a_limit_is_not_hidden_by_its_namesake_or_by_nan():
    limits = [Limit("a", np.ones(1), 0, 1), Limit("a", np.ones(1), -9, 9)]
    no_rate = np.array([np.inf])
    assert limit_margins(limits, no_rate, ["a"], np.array([[3.0]])) == {"a": -2}
    assert limit_margins(limits, no_rate, ["a"], np.array([[np.nan]])) == {"a": -np.inf}


def test_a_certificate_that_is_lost_within_the_premises_is_a_finding(moving, monkeypatch):
    plan = make_plan(moving, paper.X0, 10, 0, 1.0)
    monkeypatch.setattr(hm.MovingHorizon, "step", lambda self, x: self.coast())
    assert play(plan, Trial(0))[0].failure == "step 1: not certified"
    assert play(plan, Trial(0, 2.0))[0].failure == ""


def test_the_start_is_away_from_the_set_point_even_when_the_limits_are_narrow(problem_file):
    settings = hm.load_problem(problem_file).settings
    narrow = dataclasses.replace(settings, limits={**settings.limits, "T1": (-np.inf, 47)})
    controller = hm.Problem(narrow).controller()
    first = hm.stress(controller, 1, steps=2, workers=1).replay(0).iloc[0]
    assert np.hypot(first["T1"] - 45, first["T2"] - 35) > 2
    assert np.hypot(*(steady_start(controller)[:2] - [45, 35])) > 2


def test_no_step_waits_for_an_import(problem_file, tmp_path):
    hm.save(hm.load_problem(problem_file).controller(), tmp_path / "saved")
    script = (
        "import sys, hinfmpc as hm; c = hm.load('saved'); before = set(sys.modules)\n"
        "for T1 in 45, 45, 45, 54.9, 80: c.step([T1, 35], setpoint={'T1': 70})\n"
        "print(sorted(set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"[]"


def test_the_headline_counts_runs_that_exceed_gamma(problem_file, capsys):
    options = ["--runs=12", "--fixed-gain", "--corrupt-gain=0", "--workers=1"]
    assert main(["stress", str(problem_file), *options]) == 1
    assert "exceeded gamma" in capsys.readouterr().out.splitlines()[0]
    assert main(["stress", str(problem_file.with_name("lab.csv"))]) == 2
    assert "hinfmpc init" in capsys.readouterr().err
