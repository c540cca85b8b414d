"""Sensor noise, dead times and logs that contradict the model."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.models.frequency import peak_gain
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise_filter import polynomial, reflection_coefficients
from hinfmpc.synthesis.riccati import least_gain, solve_game

ANGLES = np.geomspace(1e-3, 3.1, 80)


def transfer(poles, delay=0):
    a = np.poly(poles).real
    return np.r_[np.zeros(delay + 1), a.sum()], a


def noisy_log(poles, delay=0, noise=0.03, rows=3000, seed=0):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, rows), rng.integers(1, 6, rows))[:rows]
    y = lfilter(*transfer(poles, delay), u)
    return pd.DataFrame({"y": y + noise * y.std() * rng.normal(size=rows), "u": u})


def model_of(log, **options):
    outputs, inputs = ([name for name in log if name[0] == kind] for kind in "yu")
    return hm.Problem(hm.Settings(log, outputs, inputs, **options)).model


def distance(model, poles, delay=0):
    """The largest gap over frequency from the fit to this plant, in widths of the set."""
    (b, a), z, plants = transfer(poles, delay), np.exp(1j * ANGLES), model.plants
    gain = np.polyval(b[::-1], 1 / z) / np.polyval(a[::-1], 1 / z) * model.scale[1] / model.scale[0]
    signals = (model.layout.response(ANGLES) @ np.stack([gain, z**0], axis=1)[..., None])[..., 0]
    widths = np.linalg.norm(signals @ plants.whitener.T, axis=1) * plants.spread_factor[0, 0]
    return (np.abs(z * gain - signals @ plants.centre[0]) / widths).max()


@pytest.mark.parametrize("seed", range(5))
def test_the_state_obeys_the_armax_equation(seed):
    rng = np.random.default_rng(seed)
    reflection = tuple(rng.uniform(-0.95, 0.95, rng.integers(1, 4)))
    assert reflection_coefficients(polynomial(reflection)) == pytest.approx(reflection)
    layout = LaggedState(1, 3, (seed,), input_lags=(5,), reflection=reflection)
    signals, x, regressors = rng.normal(size=(40, 2)), np.zeros(layout.n_states), []
    for y, u in signals:
        x[0] = y
        regressors.append(layout.regressor_rows @ np.r_[x, u])
        x = layout.shifts @ np.r_[x, u]
    filtered = lfilter([1], polynomial(reflection), signals, axis=0)
    lags = [(0, age) for age in range(3)] + [(1, seed + age) for age in range(5)]
    plain = np.column_stack([np.r_[np.zeros(k), filtered[: 40 - k, i]] for i, k in lags])
    mixing = np.linalg.lstsq(plain, np.array(regressors), rcond=None)[0]
    np.testing.assert_allclose(plain @ mixing, regressors, atol=1e-9)
    assert np.linalg.matrix_rank(mixing) == 8


@pytest.mark.parametrize("noise", [0.01, 0.1])
@pytest.mark.parametrize("poles", [[0.9], [0.93, 0.7], [0.9 + 0.3j, 0.9 - 0.3j, 0.8]])
def test_sensor_noise_gets_a_noise_model_and_no_warning(poles, noise):
    model = model_of(noisy_log(poles, noise=noise))
    assert model.layout.noise_lags == model.layout.lags == len(poles)
    assert model.white
    assert distance(model, poles) < 1
    assert not any(note.startswith("Warning") for note in model.notes)


def test_a_given_model_that_the_log_contradicts_is_widened_to_cover_the_plant():
    poles = [0.93, 0.7]
    model = model_of(noisy_log(poles), lags=2, noise_lags=0, delays={})
    assert (model.layout.lags, model.layout.noise_lags, model.white) == (2, 0, False)
    assert "widened" in model.notes[-1]
    assert distance(model, poles) < 1


def test_a_noise_bound_keeps_the_arx_model():
    log = noisy_log([0.8], noise=0.001, rows=300)
    assert model_of(log, noise=hm.EnergyBound(1e-3)).layout.noise_lags == 0


@pytest.mark.parametrize("delay", [1, 7, 30, 60, 95])
def test_a_dead_time_is_found(delay):
    model = model_of(noisy_log([0.9], delay))
    assert model.layout.delays == (delay,)
    assert not any("edge" in note for note in model.notes)


def test_each_input_has_its_own_long_dead_time():
    first, second = noisy_log([0.8], 70), noisy_log([0.8], 12, seed=1)
    log = pd.DataFrame({"y": first.y + second.y, "u1": first.u, "u2": second.u})
    assert model_of(log).layout.delays == (70, 12)


@pytest.mark.parametrize("delay", [99, 103])
def test_a_dead_time_at_the_edge_of_the_search_draws_a_warning(delay):
    notes = model_of(noisy_log([0.9], delay)).notes
    assert any(note.startswith("Warning") and "edge of the search" in note for note in notes)


@pytest.mark.parametrize(
    ("delay", "rows", "remedy"),
    [(130, 2000, "2 times as long"), (350, 2000, "4 times as long"), (60, 150, "Log for longer")],
)
def test_a_dead_time_beyond_the_search_is_refused(delay, rows, remedy):
    with pytest.raises(hm.DataError, match=remedy) as refusal:
        model_of(noisy_log([0.9], delay, rows=rows))
    named = int(str(refusal.value).split("about ")[1].split()[0])
    assert delay - 8 <= named <= delay + 1


def test_a_given_dead_time_that_the_log_contradicts_from_afar_is_refused():
    with pytest.raises(hm.DataError, match=r"dead time of about 1[23]"):
        model_of(noisy_log([0.9], 130, rows=2000), delays={"u": 0})


def test_a_given_dead_time_that_another_beats_draws_a_warning():
    with pytest.raises(hm.Infeasible, match="than the given one"):
        model_of(noisy_log([0.9], 40, rows=2000), delays={"u": 0}, lags=1)
    notes = model_of(noisy_log([0.7], 2, rows=2000), delays={"u": 0}, lags=1).notes
    assert any(note.startswith("Warning") and "than the given one" in note for note in notes)


def test_a_given_dead_time_serves_where_the_log_is_too_short_to_find_it():
    model = model_of(noisy_log([0.9], 60, rows=150), delays={"u": 60})
    assert distance(model, [0.9], 60) < 1


def test_a_periodic_input_is_not_taken_for_a_long_dead_time():
    u = np.tile(noisy_log([0.9]).u[:127], 12)
    y = lfilter(*transfer([0.9], 3), u) + 0.01 * np.random.default_rng(1).normal(size=len(u))
    assert model_of(pd.DataFrame({"y": y, "u": u})).layout.delays == (3,)


@pytest.mark.parametrize("delay", [0, 8])
def test_a_poor_fit_with_no_search_for_dead_times_draws_a_warning(delay):
    notes = model_of(noisy_log([0.5], delay, rows=45)).notes
    assert any("to search for dead times" in note for note in notes) == bool(delay)


def test_outputs_without_noise_may_share_their_modes():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(500, 2))
    modes = [lfilter([0, 1], [1, -pole], u @ rng.normal(size=2)) for pole in (0.9, 0.7, 0.4)]
    table = np.hstack([np.column_stack(modes) @ rng.normal(size=(3, 2)), u])
    model = model_of(pd.DataFrame(table, columns=["y1", "y2", "u1", "u2"]))
    assert model.layout.lags == 2
    assert model.prediction["multi_step"] > 1 - 1e-5


def test_feedback_alone_is_no_excitation_even_without_noise():
    y = 0.95 ** np.arange(100.0)
    with pytest.raises(hm.Infeasible, match="not excited"):
        model_of(pd.DataFrame({"y": y, "u": -0.5 * y}))


@pytest.mark.parametrize("seed", range(5))
def test_the_game_agrees_with_scipy_and_with_a_sweep(seed):
    rng = np.random.default_rng(seed)
    A, B, E = rng.normal(size=(4, 4)) / 2, rng.normal(size=(4, 2)), rng.normal(size=(4, 1))
    game = solve_game(np.hstack([A, B]), E[:, :0], np.eye(6))
    np.testing.assert_allclose(game.P, solve_discrete_are(A, B, np.eye(4), np.eye(2)), 1e-8, 1e-9)
    closed = A + B @ game.K
    assert least_gain(closed, E, np.eye(4), 1.0, 1e-4) == pytest.approx(
        peak_gain(closed, E, np.eye(4)), rel=1e-3
    )
