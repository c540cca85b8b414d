"""Campaigns under noise count the readings beyond each limit, and judge them by the stated risk."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from controllers.rigs import ONE, problem_of

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.campaign.observed_risk import risk_row
from hinfmpc.cli.demo_log import oven_log
from hinfmpc.cli.main import main

LIMITS = {"u0": (-1, 1), "y0": (-np.inf, 1.0)}
RIDING = "y0 at its upper limit"


@pytest.fixture(scope="module")
def controller():
    return problem_of(ONE, limits=LIMITS, setpoint={"y0": 0.5}, risk=0.1).controller()


def noisy(controller, runs=12, sensor_noise=True, **options):
    return hm.stress(controller, runs, steps=50, workers=1, sensor_noise=sensor_noise, **options)


def test_the_counts_are_those_of_the_replayed_runs(controller):
    result = noisy(controller)
    assert result.passed
    assert result.sensor_noise == {"y0": pytest.approx(ONE.noise, rel=0.15)}
    assert {(row["scenario"], row["noise"]) for row in result.risks} == {
        (scenario, noise)
        for scenario in (RIDING, "set-point jumps")
        for noise in ("sensor noise", "the log's noise")
    }
    readings = np.array([result.replay(run).y0[1:] for run in range(12)])
    assert sum(row["readings"] for row in result.risks) == readings.size
    assert sum(row["beyond"] for row in result.risks) == (readings > 1).sum() > 0
    assert all(row["observed"] <= row["stated"] == 0.1 for row in result.risks)
    assert np.diff(readings[0]).std() / 2**0.5 == pytest.approx(ONE.noise, rel=0.3)


def test_a_sensor_far_worse_than_the_logs_fails_the_campaign(controller):
    result = noisy(controller, 80, sensor_noise={"y0": 30 * ONE.noise})
    (row,) = (r for r in result.risks if (r["scenario"], r["noise"]) == (RIDING, "sensor noise"))
    assert row["observed"] > row["stated"]
    assert (row["exceeded"], result.passed, result.violations) == (True, False, 0)


def test_a_rate_exceeds_the_risk_only_beyond_chance():
    def exceeded(counts):
        return risk_row("y", [{"y": [n, n]} for n in counts], 100, {"y": 0.01})["exceeded"]

    assert exceeded([3, 4, 3, 5, 4])
    assert not exceeded([0, 0, 0, 0, 19])  # one cluster
    assert not exceeded([1, 1, 1, 1, 1])
    assert risk_row("y", [{"y": [23, 0]}], 100, {"y": 1e-4})["exceeded"]  # one run, but gross


def test_it_says_what_it_has_not_judged():
    def notes(**settings):
        return " ".join(noisy(problem_of(ONE, limits=LIMITS, **settings).controller(), 4).notes)

    assert "To test the risk itself takes 2041 times as many" in notes()
    assert "were not judged" in notes(persistent=0.05)
    with pytest.raises(hm.DataError, match="no output has a limit"):
        noisy(problem_of(ONE, limits={"u0": (-1, 1)}).controller())


def test_a_target_on_a_limit_is_attacked_from_rest_too():
    log, limits = pd.read_csv(io.StringIO(oven_log())), {"heater": (0, 100), "temperature": (0, 70)}
    settings = hm.Settings(
        log, "temperature", "heater", limits=limits, setpoint={"temperature": 70}
    )
    result = hm.stress(hm.Problem(settings).controller(), 24, steps=30, workers=1)
    assert result.passed
    assert set(result.scenario_margins) == {"start", "rest", "set-point jumps"}


def test_a_checkpoint_resumes_and_is_not_taken_for_other_noise(controller, tmp_path):
    path = tmp_path / "runs.jsonl"
    noisy(controller, 4, checkpoint=path)
    assert json.loads(path.read_text().partition("\n")[0])["version"] == 2
    assert noisy(controller, 8, checkpoint=path).risks == noisy(controller, 8).risks
    for other in (False, {"y0": 0.5}):
        with pytest.raises(hm.DataError, match="another campaign"):
            noisy(controller, 8, other, checkpoint=path)


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ({"u0": 0.1}, "is an input"),
        ({"y0": -1}, "sensor noise of y0"),
        ({"z": 1}, "'z'"),
        (0.1, "True"),
    ],
)
def test_bad_noise_is_refused(controller, noise, words):
    with pytest.raises(hm.DataError, match=words):
        noisy(controller, sensor_noise=noise)


def test_a_controller_that_is_handed_the_state_is_refused():
    controller = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)
    with pytest.raises(hm.DataError, match="exact state"):
        noisy(controller, x0=paper.X0)


def test_the_command_prints_the_observed_rate_beside_the_stated(controller, tmp_path, capsys):
    hm.save(controller, path := tmp_path / "saved.hinfmpc")
    assert main(["stress", str(path), "--runs=4", "--workers=1", "--deviations=y0=0.01"]) == 0
    text = capsys.readouterr().out
    assert "Sensor noise has a deviation of 0.01 on y0" in text
    assert all(words in text for words in ("stated risk  observed", RIDING, "1.0e-01"))
