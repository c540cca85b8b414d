import re

import numpy as np
import pytest
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.problem.modelling import build_model
from hinfmpc.problem.settings import Settings


def arx(poles, delay=0, rows=1500, seed=0, noise=0.02, gain=1.0):
    rng = np.random.default_rng(seed)
    u, a = rng.standard_normal(rows), np.poly(poles)
    y = lfilter([0] * (delay + 1) + [gain], a, u) + lfilter(
        [1], a, noise * rng.standard_normal(rows)
    )
    return {"t": np.arange(float(rows)), "y": y, "u": u}


def model_of(log, **options):
    return build_model(Settings(log, "y", "u", **options))


@pytest.mark.parametrize("seed", range(12))
def test_the_true_order_is_found_with_a_delay_that_fits(seed):
    order, delay = 1 + seed % 3, (0, 0, 1, 4)[seed % 4]
    model = model_of(arx(np.random.default_rng(seed).uniform(0.5, 0.9, order), delay, seed=seed))
    assert model.layout.lags == order
    # Any shorter delay whose samples reach back far enough holds the true plant too.
    assert delay - order < model.layout.delays[0] <= delay
    assert any(note.startswith(f"Chose lags {order}") for note in model.notes)


def test_each_input_has_its_own_delay():
    first, second = arx([0.8], 3), arx([0.8], 1, seed=1)
    log = {"y": first["y"] + second["y"], "u": np.column_stack([first["u"], second["u"]])}
    assert model_of(log).layout.delays == (3, 1)


def test_what_is_given_is_kept():
    layout = model_of(arx([0.8], 2), lags=2, delays={"U": 1}).layout
    assert (layout.lags, layout.delays) == (2, (1,))


def test_a_log_without_noise_gets_its_exact_order():
    model = model_of(arx([0.9, 0.5], noise=0))
    assert (model.layout.lags, model.white) == (2, True)


def test_short_episodes_are_enough():
    model = model_of([arx([0.9, 0.5], rows=8, seed=seed) for seed in range(40)])
    assert (model.layout.lags, model.plants.samples) == (2, 40 * 6)


@pytest.mark.parametrize("rows", range(2, 14))
def test_a_tiny_log_gives_a_model_or_a_reason(rows):
    if rows < 9:
        with pytest.raises(hm.DataError, match="too few samples"):
            model_of(arx([0.5], rows=rows))
    else:
        assert model_of(arx([0.5], rows=rows)).plants.samples == rows - 1


def test_an_oversampled_log_is_told_so():
    assert "oversampled" in " ".join(model_of(arx([0.995, 0.9], rows=8000)).notes)
    assert "oversampled" not in " ".join(model_of(arx([0.9])).notes)


def test_a_refusal_names_the_next_experiment():
    with pytest.raises(hm.Infeasible, match="too noisy") as refusal:
        model_of(arx([1.0], rows=150, gain=1e-4))
    assert "hinfmpc excite" in " ".join(refusal.value.__notes__)


def test_a_suggested_sample_time_works():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(100), 50)
    y = lfilter([0, 0, 1e-3], [1, -2, 1], u) + 0.2 * rng.standard_normal(len(u))
    log = {"t": np.arange(float(len(u))), "y": y, "u": u}
    with pytest.raises(hm.Infeasible) as refusal:
        model_of(log, lags=3, noise_lags=0)
    period = re.search(r"try a sample time of (\S+) s", " ".join(refusal.value.__notes__))[1]
    model = model_of(log, lags=3, noise_lags=0, sample_time=float(period))
    assert hm.design(model.plants, model.spec()).verify()
