"""Advice on sample times and on step tests, followed to the letter."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from hinfmpc import DataError, Infeasible, Problem, Settings
from hinfmpc.cli.main import main
from hinfmpc.experiment import inspect_log
from hinfmpc.problem.problem_file import read_settings
from hinfmpc.problem.reading import read_experiments

FIXED = {"lags": 1, "noise_lags": 0, "delays": {"u": 0}}
SLOW = np.random.default_rng(1).choice([10.0, 80.0], 15).repeat(200)
STEP = np.full(200, 60.0)


def oven(u, pole):
    noise = np.random.default_rng(0).normal(0, 0.02, len(u))
    return {"u": u, "y": 20 + lfilter([0, 1], [1, -pole], 0.4 * (1 - pole) * u + noise)}


def model(log, **more):
    return Problem(Settings(log, "y", "u", **FIXED | more)).model


def followed(sentences):
    text = " ".join(sentences)
    if rows := re.search(r"--rows-per-step (\d+)", text):
        return {"rows_per_step": int(rows[1])}
    return {"sample_time": float(re.search(r"a sample time of ([\d.]+) s", text)[1])}


@pytest.mark.parametrize(
    ("timed", "given"),
    [(True, {}), (False, {}), (False, {"sample_time": 17}), (True, {"rows_per_step": 2})],
)
def test_the_advised_step_ends_the_oversampling(timed, given):
    log = oven(SLOW, 0.997) | ({"time": 0.123 * np.arange(len(SLOW))} if timed else {})
    after = model(log, **given | followed(model(log, **given).notes))
    assert not any("oversampled" in note for note in after.notes)
    assert any("inputs are averaged" in note for note in after.notes)


@pytest.mark.parametrize("timed", [True, False])
def test_the_step_that_inspect_advises_resamples(timed):
    log = oven(SLOW, 0.997) | ({"time": 0.123 * np.arange(len(SLOW))} if timed else {})
    advice = followed(inspect_log(log, "y", "u").advice)
    (run,) = read_experiments(Settings(log, "y", "u", **advice)).runs
    rows = advice.get("rows_per_step") or round(advice["sample_time"] / 0.123)
    assert rows > 10
    np.testing.assert_array_equal(run[:, 0], log["y"][::rows])


@pytest.mark.parametrize(
    ("timed", "given"), [(True, {}), (False, {}), (False, {"sample_time": 17})]
)
@pytest.mark.filterwarnings("ignore:.*not white")
def test_the_step_that_a_refusal_advises_has_a_certificate(timed, given):
    rng = np.random.default_rng(2)
    u = rng.choice([10.0, 80.0], 20).repeat(50)
    log = {"u": u, "y": lfilter([0, 4e-4], [1, -0.999], u - 45) + rng.normal(0, 0.1, len(u))}
    log |= {"time": 0.123 * np.arange(len(u))} if timed else {}
    with pytest.raises(Infeasible) as refusal:
        model(log, **given)
    (advice,) = [note for note in refusal.value.__notes__ if note.startswith("Next: try")]
    assert Problem(Settings(log, "y", "u", **FIXED | given | followed([advice]))).design().gamma > 0


def test_logs_of_two_rates_take_the_advised_sample_time():
    logs = [oven(SLOW, p) | {"time": p * np.arange(len(SLOW))} for p in (0.3, 0.9)]
    with pytest.raises(DataError) as refusal:
        read_experiments(Settings(logs, "y", "u"))
    found = read_experiments(Settings(logs, "y", "u", **followed([str(refusal.value)])))
    assert [len(run) for run in found.runs] == [1000, 3000]


def test_rows_per_step_in_a_file_and_as_a_flag(tmp_path, capsys):
    rows = np.column_stack(list(oven(SLOW, 0.997).values()))
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header='u,"y, top"', comments="")
    (file := tmp_path / "a.toml").write_text(
        '[data]\nfiles = "a.csv"\noutputs = "y, top"\ninputs = "u"\n'
        "sample_time = 3\nrows_per_step = 10\nlags = 1\n[delays]\nu = 0"
    )
    found = read_experiments(read_settings(file))
    assert (len(found.runs[0]), found.sample_time) == (300, 30)
    assert main(["design", str(file), "--rows-per-step", "20", "--outputs", '"y, top"']) == 0
    assert "sample time 60 s" in capsys.readouterr().out
    assert main(["inspect", str(tmp_path / "a.csv"), "--outputs", '"y, top"', "--inputs", "u"]) == 0


def test_a_step_as_the_log_starts_needs_the_rest_before_it():
    log = oven(STEP, 0.9)
    with pytest.raises(DataError, match="operating_point"):
        model(log)
    with pytest.raises(DataError, match="do not start there"):
        model(log, operating_point={"u": 0, "y": 0})
    found = model(log, operating_point={"u": 0, "y": 20})
    pole, gain = found.plants.centre[0]
    assert pole == pytest.approx(0.9, abs=0.005)
    assert gain / (1 - pole) * found.scale[0] / found.scale[1] == pytest.approx(0.4, rel=0.01)


def test_a_step_within_the_lags_is_called_too_early():
    with pytest.raises(DataError, match="too early in the log, at sample 2"):
        model(oven(np.r_[0, STEP], 0.9), lags=3)


def test_a_design_refused_for_a_log_with_no_time_advises_in_rows(monkeypatch):
    def refuse(*_):
        raise Infeasible("try a longer sample time", "limits")

    monkeypatch.setattr("hinfmpc.problem.problem.advised_point", refuse)
    with pytest.raises(Infeasible) as refusal:
        Problem(Settings(oven(SLOW[::20], 0.7), "y", "u", **FIXED)).design()
    assert followed(refusal.value.__notes__) == {"rows_per_step": 2}
