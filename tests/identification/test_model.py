import numpy as np
import pytest
from lab_log import AMBIENT, A, B, lab_rows

import hinfmpc as hm
from hinfmpc.identification import fitting, validation
from hinfmpc.problem.modelling import build_model
from hinfmpc.problem.settings import Settings

NAMES = ["Time (s)", "T1 (degC)", "T2 (degC)", "Q1", "Q2"]


def source(rows):
    return dict(zip(NAMES, rows.T, strict=True))


def lab(*logs, **options):
    files = [source(rows) for rows in logs or [lab_rows()]]
    return build_model(Settings(files, ["T1", "T2"], ["Q1", "Q2"], **{"lags": 1, **options}))


def true_plant(model):
    scaled = np.hstack([A, B]) * model.scale / model.scale[:2, None]
    return scaled[:, :2], scaled[:, 2:]


def test_the_true_plant_is_in_the_set_and_the_residuals_are_its_noise():
    model = lab()
    assert model.plants.contains(*true_plant(model))
    assert (model.white, model.has_constant, model.sample_time) == (True, True, 10)
    spread = model.scale[:2, None] * model.residual_shape * model.residual_rms / np.sqrt(2)
    assert spread == pytest.approx(0.02 * np.eye(2), abs=0.002)
    assert model.residual_rms < model.residual_quantile < model.residual_peak
    assert 1 - model.prediction["one_step"] == pytest.approx(0.02 / model.scale[1], rel=0.1)


def test_names_resolve_as_in_logs():
    model = lab()
    assert [model.index(name) for name in ("T2 (degC)", "t2", "T2", " q1")] == [1, 1, 1, 2]
    with pytest.raises(hm.DataError, match="Did you mean 'Q2'"):
        model.index("QQ2")
    with pytest.raises(hm.DataError, match="not an output"):
        model.index("T1 (K)")


def test_a_given_operating_point_is_the_offset():
    point = {"T1": AMBIENT, "T2": AMBIENT, "Q1": 0, "Q2": 0}
    model = lab(operating_point=point)
    assert model.offset.tolist() == list(point.values())
    assert model.plants.measured_centre.size == model.has_constant == 0
    assert model.plants.contains(*true_plant(model))
    with pytest.raises(hm.DataError, match="no value for 'T2"):
        lab(operating_point={"T1": 3})


@pytest.mark.parametrize("kind", [hm.SampleBound, hm.EnergyBound])
def test_bounds_are_in_the_outputs_units(kind):
    rows = lab_rows(200)
    x = rows[:, 1:3] - AMBIENT
    w = x[1:] - x[:-1] @ A.T - rows[:-1, 3:] @ B.T
    true = np.linalg.norm(w, axis=1).max() if kind is hm.SampleBound else np.linalg.norm(w, 2) ** 2
    model = lab(rows, noise=kind(1.001 * true))
    assert model.plants.contains(*true_plant(model))
    assert repr(kind(1.001 * true)) in model.plants.guarantee
    with pytest.raises(hm.DataError, match="contradict"):
        lab(rows, noise=kind(0.7 * true))


@pytest.mark.parametrize("noise", [hm.Confidence(), hm.EnergyBound(0.4)])
def test_a_condensed_log_gives_the_same_set(noise, monkeypatch):
    options = {"noise": noise, "delays": {}, "rate_limits": {"T1": 5, "Q2": 5}}
    plain = lab(**options).plants
    monkeypatch.setattr(fitting, "CONDENSED_FROM", 0)
    condensed = lab(**options).plants
    assert condensed.samples == plain.samples
    for key in ("centre", "spread", "scale", "measured_centre"):
        np.testing.assert_allclose(getattr(condensed, key), getattr(plain, key), 1e-8, 1e-13)
    grams = [plants.whitener.T @ plants.whitener for plants in (plain, condensed)]
    np.testing.assert_allclose(*grams, 1e-8)


def test_measured_signals_leave_the_noise_but_stay_in_the_disturbance():
    settings = Settings(source(lab_rows()), ["T1", "T2"], ["Q1"], ["Q2"], lags=1)
    model, both = build_model(settings), lab()
    assert model.names == both.names[:3]
    np.testing.assert_allclose(model.plants.spread, both.plants.spread, 1e-6)
    effect = np.linalg.norm(B[:, 1] * both.scale[3] / both.scale[:2])
    assert model.residual_rms == pytest.approx(effect, rel=0.02)


def test_resampling_never_crosses_a_gap():
    rows = np.delete(lab_rows(), slice(305, 312), axis=0)
    model = lab(rows, sample_time=20.1, delays={})
    assert model.sample_time == pytest.approx(20)
    assert model.plants.samples == 304 // 2 + 287 // 2
    np.testing.assert_allclose(
        np.sort(np.linalg.eigvals(model.plants.A)), np.linalg.eigvalsh(A @ A), 0.02
    )


def test_sample_times():
    slow = lab_rows(seed=1)[::2]
    with pytest.raises(hm.DataError, match="Give a sample time of 20 s"):
        lab(lab_rows(), slow)
    assert lab(lab_rows(), slow, sample_time=20, delays={}).plants.samples == 2 * 299
    with pytest.raises(hm.DataError, match="shorter than the 10 s"):
        lab(sample_time=5)
    assert "interpolated" in " ".join(lab(sample_time=25).notes)
    untimed = lab(time="none", sample_time=3)
    assert (untimed.sample_time, untimed.plants.samples) == (3, 599)
    assert "has no time" in " ".join(untimed.notes)


def test_clipping_is_noted_and_repeats_are_counted():
    rows = lab_rows()
    assert "clipped" not in " ".join(lab(rows).notes)
    rows[:, 1] = np.minimum(rows[:, 1], 70)
    model = lab(rows)
    assert "T1 (degC) sits at its highest value, 70," in " ".join(model.notes)
    longest = max(map(len, "".join(np.where(rows[:, 1] == 70, "x", " ")).split()))
    assert model.longest_repeat == (longest, 1)


def test_sensor_noise_draws_the_warning():
    rows = lab_rows()
    rows[:, 1:3] += 0.1 * np.random.default_rng(5).standard_normal((600, 2))
    model = lab(rows)
    assert not model.white
    assert "residuals are not white" in model.notes[-1]


def test_the_whiteness_test_has_uniform_p_values_on_white_noise():
    rng = np.random.default_rng(0)
    p = [
        validation.whiteness(rng.standard_normal((300, 2)) @ [[1, 5], [0, 1]])[0]
        for _ in range(400)
    ]
    np.testing.assert_allclose(np.quantile(p, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.07)
