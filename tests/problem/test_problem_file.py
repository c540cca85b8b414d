import math
from dataclasses import replace

import numpy as np
import pytest
from lab_log import lab_rows

import hinfmpc as hm
from hinfmpc.problem.goals import resolve_goals
from hinfmpc.problem.modelling import build_model
from hinfmpc.problem.problem_file import read_settings
from hinfmpc.problem.settings import Settings

DATA = '[data]\nfiles = ["lab.csv"]  # in °C\noutputs = ["T1", "T2"]\ninputs = ["Q1", 5]\n'
FULL = (
    DATA
    + "lags = 2\n[noise]\nsample_bound = 0.1\n[limits]\nT1 = [-inf, 50]\n[rate_limits]\nm.Q1 = 20\n"
)


def read(folder, text, encoding="utf-8"):
    (folder / "p.toml").write_bytes(text.encode(encoding))
    return read_settings(folder / "p.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = (
        FULL.replace("[data]", "[DATA]").replace("lags =", "Lags\xa0=").replace("rate_l", "Rate-L")
    )
    settings = read(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert settings.files == (tmp_path / "lab.csv",)
    assert (settings.inputs, settings.lags, settings.noise.eps) == (("Q1", "5"), 2, 0.1)
    assert (settings.limits, settings.rate_limits) == ({"T1": (-math.inf, 50)}, {"m.Q1": 20})


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("lag = 2", "Did you mean 'lags'"),
        ("[limit]", "Did you mean 'limits'"),
        ("[noise]\nconfidance = 0.9", "Did you mean 'confidence'"),
        ("energy = 2", r"belongs under \[disturbance\]"),
        ("lags = 2\nLAGS = 3", "twice"),
        ("lags = 1.5", "whole number"),
        ("lags = true", "must be a number"),
        ("lags = 1" + "0" * 400, "too large"),
        ("delays = 0", "must be a table"),
        ("sample_time = 0", "above 0"),
        ("sample_time = 0,5", "decimals with a point"),
        ("time = Time", "text in quotes"),
        ('time = "C:\\data"', "single quotes"),
        ("[noise]\nconfidence = 99", "below 1"),
        ("[noise]\nconfidence = 0.9\nsample_bound = 1", "one noise model"),
        ("[limits]\nQ1 = [5, 5]", "low must be below high"),
        ("[limits]\nQ1 = [nan, 5]", "NaN"),
        ("[limits]\nQ1 = 5", r"must be \[low, high\]"),
        ("[limits]\nT1 - T2 = [0, 1]", "name in quotes"),
        ("[[limits]]\nQ1 = [0, 1]", "must be a table"),
        ("[rate_limits]\nQ1 = -1", "above 0"),
        ("[weights]\nT1 = '2'", "must be a number"),
        ("[setpoint]\nT1 = inf", "finite"),
        ("[disturbance]\nenergy = -1", "not negative"),
    ],
)
def test_faults_are_named(tmp_path, extra, words):
    with pytest.raises(hm.DataError, match=r"p\.toml: .*" + words):
        read(tmp_path, DATA + extra)


def test_missing_parts(tmp_path):
    with pytest.raises(hm.DataError, match=r"\[data\] needs files"):
        read(tmp_path, "")
    with pytest.raises(hm.DataError, match="does not exist"):
        read_settings(tmp_path / "none.toml")


@pytest.fixture(scope="module")
def goals():
    log = dict(zip(["t", "T1", "T-2", "Q1 (%)", "Q2"], lab_rows().T, strict=True))
    settings = Settings(log, ["T1", "T-2"], ["Q1", "5"], lags=1)
    model = build_model(settings)
    return lambda **entries: resolve_goals(replace(settings, **entries), model)


def test_defaults_and_entries(goals):
    found = goals(weights={"t1": 2}, rate_limits={"5": 3}, setpoint={"T-2": 35})
    np.testing.assert_array_equal(found.weights, [2, 1, 0.1, 0.1])
    np.testing.assert_array_equal(found.rates, [np.inf, np.inf, np.inf, 3])
    np.testing.assert_array_equal(found.setpoint, [np.nan, 35])


@pytest.mark.parametrize(
    ("key", "coefficients"),
    [
        ("T-2", [0, 1, 0, 0]),
        ("T1-T-2", [1, -1, 0, 0]),
        ("0.5*Q1 + q2", [0, 0, 0.5, 1]),
        ("-1e-1 * Q1 (%) - Q2/4 + T1*2", [2, 0, -0.1, -0.25]),
    ],
)
def test_limits_on_sums(goals, key, coefficients):
    (limit,) = goals(limits={key: (0, 1)}).limits
    np.testing.assert_allclose(limit.coefficients, coefficients)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"limits": {"T1 - QQ2": (0, 1)}}, "Did you mean 'Q2'"),
        ({"limits": {"T1 - 5": (0, 1)}}, "constant"),
        ({"limits": {"T1 - t1": (0, 1)}}, "cancel"),
        ({"limits": {"T1 -": (0, 1)}}, "no sum"),
        ({"limits": {"T1/0": (0, 1)}}, "not finite"),
        ({"weights": {"T1": 1, "t1": 2}}, "twice"),
        ({"weights": {"T1": 0, "T-2": 0}}, "nothing to control"),
        ({"move_weights": {"T1": 1}}, "is an output"),
        ({"setpoint": {"T11": 1}}, "Did you mean 'T1'"),
    ],
)
def test_faulty_goals(goals, entries, words):
    with pytest.raises(hm.DataError, match=words):
        goals(**entries)
