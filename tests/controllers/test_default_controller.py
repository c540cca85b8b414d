"""The default controller: what it promises, and how it controls."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from controllers.rigs import DELAYED, ONE, TWO, Rig, on_the_set, problem_of, run

import hinfmpc as hm

INF = np.inf
LIMITS = {"u0": (-1, 1), "y0": (-INF, 1.0)}


def share_certified(steps):
    return np.mean([step.certified for step in steps])


@pytest.mark.parametrize("rig", [ONE, DELAYED, TWO], ids=["one", "delayed", "two"])
def test_it_rides_its_limit_and_rejects_a_load(rig):
    setpoint = dict.fromkeys(rig.names[0], 0.5) | {"y0": 1.5}
    controller = problem_of(rig, limits=LIMITS, setpoint=setpoint).controller()
    assert (controller.method, controller.horizon, controller.risks) == ("plan", 20, {"y0": 1e-4})
    y, steps, state = run(controller, rig, 120)
    assert 0.88 < y[-40:, 0].min() <= y[:, 0].max() < 1.0
    assert max(step.u[0] for step in steps) == pytest.approx(1, abs=1e-6)
    assert share_certified(steps) > 0.97
    assert not steps[-1].reachable
    assert all(step.plan.verify() for step in steps[:40:8] if step.certified)

    controller.setpoint = {"y0": 0.4}
    y, steps, _ = run(controller, rig, 150, state=state, load=lambda t: -0.3 * (t >= 40))
    assert y[-30:].mean(axis=0) == pytest.approx(list(controller.setpoint.values()), abs=0.01)
    assert share_certified(steps) > 0.9
    assert steps[-1].reachable
    assert "a load goes on" in steps[-1].assumes


def test_a_step_shows_its_plan_in_the_users_units():
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 1.5}).controller()
    step = controller.step({"y0": 0.1})
    table = step.plan.to_pandas()
    assert (table.y0[0], table.u0[0]) == pytest.approx((0.1, step.inputs["u0"]))
    assert table["y0 high"].max() <= 1
    assert table["u0 high"].max() <= 1
    assert (table["y0 high"] > table.y0)[1:].all()
    assert len(step) == 12
    assert step.gamma == controller.gamma
    assert len(step.plan.plot().axes) == 2


def test_the_tube_holds_the_noise_of_which_a_narrow_limit_bears_only_a_part():
    with pytest.warns(hm.ModelWarning, match="too little room for the noise"):
        controller = problem_of(ONE, limits={"y0": (-0.04, 0.04)}).controller()
    result = hm.simulate_named(controller, steps=400)
    (low, high), y = result.tube[..., 0].T, result.outputs[:, 0]
    assert np.isfinite(low).sum() > 200
    assert ((y < low) | (y > high)).sum() == 0


def test_a_simulation_shows_what_each_plan_promised_of_the_next_readings():
    problem = problem_of(TWO, limits=LIMITS, setpoint={"y0": 1.5, "y1": 0.2})
    result = hm.simulate_named(problem.controller(), steps=40, manual={30: [0, 0]})
    low, high = result.tube[1:31, :, :2].transpose(1, 0, 2)
    assert ((low < result.outputs[1:31]) & (result.outputs[1:31] < high)).all()
    assert 0.95 < high[:, 0].max() <= 1
    table = result.steps[9].plan.to_pandas()
    assert result.tube[10, :, 1] == pytest.approx([table["y1 low"][1], table["y1 high"][1]])
    assert np.isnan(result.tube[[0, 31, 39]]).all()
    assert np.isnan(result.tube[..., 2:]).all()
    labels = [text.get_text() for text in result.plot(windowed=False).legends[0].get_texts()]
    assert labels == ["tube", "signal", "target", "limit", "uncertified"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rig", [ONE, TWO], ids=["one", "two"])
def test_stated_bounds_hold_for_ever_on_the_edge_of_the_set(rig, seed):
    rng, p = np.random.default_rng(seed), len(rig.gains)
    limits, sizes = LIMITS | {"y0": (-0.6, 1.0)}, {"persistent": 0.03, "energy": 0.01, "refill": 0}
    controller = problem_of(rig, limits=limits, rate_limits={"u0": 0.5}, **sizes).controller()
    assert controller.disturbances[:3] == (0.03, 0.01, 0)
    assert controller.risks == {}

    def upwards(t, step):
        return (0.03 + 0.1 * (t == 70 + seed)) * (1 - 1e-9) * np.eye(p)[0]

    def jumps(t):
        return (
            {"setpoint": [3.0 if t < 100 else rng.uniform(-5, 5), *[0.0] * (p - 1)]}
            if t % 20 == 0
            else {}
        )

    signals, steps = on_the_set(
        controller, controller.loop.plants.deviation(rng), 200, upwards, jumps
    )
    assert share_certified(steps) == 1
    assert -0.6 <= signals[:, 0].min() <= 0.9 < signals[:, 0].max() <= 1
    assert np.abs(signals[:, p]).max() <= 1
    assert np.abs(np.diff(signals[:, p])).max() <= 0.5
    assert not any(steps[-1].baseline.values())


@pytest.mark.parametrize("rig", [ONE, DELAYED, TWO], ids=["one", "delayed", "two"])
def test_gamma_bounds_the_gain_of_the_loop_that_runs(rig):
    controller, p = problem_of(rig).controller(), len(rig.gains)
    rng, scale, loop = np.random.default_rng(0), controller.model.scale, controller.loop
    peaks, unshape = [], np.linalg.inv(loop.plants.shape)
    for _ in range(3):
        deviation = loop.plants.deviation(rng)
        calm, *struck = (
            on_the_set(copy.copy(controller), deviation, 400, lambda t, _, w=w: (t == 1) * w)[0]
            for w in (np.zeros(p), *(1e-3 * unshape.T))
        )
        response = (np.stack(struck, axis=2) - calm[..., None]) / 1e-3
        response *= (controller.goals.weights / scale)[:, None]
        peaks.append(np.linalg.norm(np.fft.rfft(response, 4096, axis=0), 2, axis=(1, 2)).max())
    assert 0.6 * controller.gamma < max(peaks) <= controller.gamma


@pytest.mark.parametrize("seed", range(4))
def test_it_comes_to_rest_on_its_limits(seed):
    rng = np.random.default_rng(seed)
    setpoint = dict(zip(TWO.names[0], rng.uniform(-4, 4, 2), strict=True))
    limits = LIMITS | {"u0 + u1": (-0.8, 0.8), "y0 - y1": (-1, INF)}
    controller, load = (
        problem_of(TWO, limits=limits, setpoint=setpoint).controller(),
        rng.normal(size=2),
    )
    deviation = controller.loop.plants.deviation(rng)
    signals, steps = on_the_set(controller, deviation, 500, lambda t, _: 0.02 * load)
    assert np.ptp(signals[-50:], axis=0).max() < 1e-3
    assert signals[-1] == pytest.approx(list(steps[-1].target.values()), abs=0.02)
    assert steps[-1].certified


def test_it_rests_nearer_a_limit_than_its_plan_ends():
    rig = Rig(ONE.gains, noise=0.05)
    controller = problem_of(rig, limits=LIMITS, setpoint={"y0": 2}).controller()
    fitted = 0 * controller.loop.plants.deviation(np.random.default_rng(0))
    signals, steps = on_the_set(controller, fitted, 200, lambda t, _: np.zeros(1))
    assert steps[-1].centre["y0"] + 1e-4 < signals[-1, 0] <= steps[-1].target["y0"] < 1
    assert steps[-1].plan.verify()


def test_move_weights_calm_the_input():
    def travel(**weights):
        controller = problem_of(ONE, setpoint={"y0": 1}, **weights).controller()
        return np.abs(np.diff([step.u[0] for step in run(controller, ONE, 80)[1]])).sum()

    assert travel(move_weights={"u0": 5}) < 0.6 * travel()


def test_a_lower_risk_keeps_further_from_the_limit():
    def target(risk):
        problem = problem_of(ONE, limits=LIMITS, setpoint={"y0": 2}, risk=risk)
        return problem.controller().step([0]).target["y0"]

    assert target(1e-8) < target(1e-4) < target(1e-2) < 1


def test_the_risk_is_kept_while_it_rides_the_limit():
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 2}, risk=0.02).controller()
    readings = []
    run(controller, ONE, 5000, sensor=lambda t, y: readings.append(y[0]) or y)
    assert 0 < np.mean(np.array(readings) > 1) <= 0.02


def test_a_narrow_band_gets_a_controller_and_its_risk():
    limits = {"y0": (-0.03, 0.03), "y1": (-INF, 1)}
    with pytest.warns(hm.ModelWarning, match=r"a risk at each step of [\d.]+ for y0, in place"):
        controller = problem_of(TWO, limits=limits).controller()
    assert 1e-3 < controller.risks["y0"] < 0.5
    assert controller.risks["y1"] == 1e-4


def test_the_advice_of_a_refusal_works_the_first_time():
    stated = {"limits": {"u0": (-1, 1), "y0": (-1, 1)}, "persistent": 2.0, "energy": 9.0}
    with pytest.raises(hm.Infeasible, match="This would work: persistent = ") as refusal:
        problem_of(ONE, **stated).controller()
    fraction, words = refusal.value.fraction, str(refusal.value)
    smaller = stated | {"persistent": 2 * fraction, "energy": 9 * fraction**2}
    more = float(words.split("y0 wider by ")[1].split(",")[0].split()[0])
    wider = stated | {"limits": {"u0": (-1, 1), "y0": (-1 - more, 1 + more)}}
    for settings in (smaller, wider):
        assert problem_of(ONE, **settings).controller().step([0.0]).certified


def test_a_log_too_poor_for_the_limits_gives_no_certified_step():
    rig = Rig(TWO.gains, noise=0.1)
    limits = {"u0": (-0.05, 0.05), "u1": (-0.05, 0.05), "y0": (-0.02, 0.02)}
    with pytest.warns(hm.ModelWarning) as warned:
        controller = problem_of(rig, limits=limits).controller()
    assert any("no step will be certified" in str(each.message) for each in warned)
    _, steps, _ = run(controller, rig, 30)
    assert not any(step.certified or step.plan for step in steps)
    assert max(np.abs(step.u).max() for step in steps) <= 0.05


@pytest.mark.parametrize("sizes", [{}, {"persistent": 0.05}], ids=["risk", "bounds"])
def test_it_survives_saving_and_pickling(sizes, tmp_path):
    problem = problem_of(DELAYED, limits=LIMITS, setpoint={"y0": 1.5}, horizon=12, **sizes)
    controller = problem.controller(past={"u0": [0.0] * 3})
    hm.save(controller, tmp_path / "new")
    _, first, state = run(controller, DELAYED, 15)
    hm.save(controller, tmp_path / "running")
    twins = hm.load(tmp_path / "running"), pickle.loads(pickle.dumps(controller))
    expected = run(controller, DELAYED, 15, state=state)[1]
    pairs = [(run(twin, DELAYED, 15, state=state)[1], expected) for twin in twins]
    for steps, wanted in (*pairs, (run(hm.load(tmp_path / "new"), DELAYED, 15)[1], first)):
        assert [step.u[0] for step in steps] == pytest.approx(
            [step.u[0] for step in wanted], abs=1e-9
        )
        assert [(s.status, s.assumes) for s in steps] == [(s.status, s.assumes) for s in wanted]


def test_a_first_set_point_for_an_output_takes_effect():
    controller = problem_of(TWO, setpoint={"y0": 0.5}).controller()
    y, *_ = run(
        controller, TWO, 100, options=lambda t: {"setpoint": {"y1": -0.7}} if t == 20 else {}
    )
    assert y[-20:].mean(axis=0) == pytest.approx([0.5, -0.7], abs=0.01)


@pytest.mark.parametrize("gains", [((2.0, 1.0),), ((2.0,), (1.0,))], ids=["wide", "tall"])
def test_inputs_and_outputs_need_not_be_as_many(gains):
    rig = Rig(gains)
    controller = problem_of(rig, setpoint={"y0": 0.6}, limits=LIMITS).controller()
    y, steps, _ = run(controller, rig, 150, load=lambda t: 0.2)
    assert y[-30:, 0].mean() == pytest.approx(0.6, abs=0.01)
    assert share_certified(steps) > 0.9


def test_a_sample_bound_gets_a_plan():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, 300), [0.0]
    for move in u[:-1]:
        y.append(0.8 * y[-1] + 0.4 * move + rng.uniform(-0.01, 0.01))
    settings = hm.Settings({"y0": y, "u0": u}, "y0", "u0", lags=1, delays={}, limits=LIMITS)
    controller = hm.Problem(
        replace(settings, noise=hm.SampleBound(0.01), setpoint={"y0": 2})
    ).controller()
    reading = 0.0
    for _ in range(40):
        step = controller.step([reading])
        reading = 0.8 * reading + 0.4 * step.u[0]
    assert step.plan.verify()
    assert 0.93 < reading < 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "mpc"}, '"plan" or "governor"'),
        ({"horizon": 0}, "horizon must be a whole number from 1 to 200"),
        ({"risk": 0.5}, "risk must be from"),
        ({"risk": 1e-3, "energy": 1.0}, "not both"),
        ({"move_weights": {"u0": -1}}, "move_weights"),
        ({"move_weights": {"y0": 1}}, "is an output, not an input"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(hm.DataError, match=words):
        problem_of(ONE, **settings).controller()


def test_the_method_comes_from_the_argument_or_the_settings():
    assert problem_of(ONE, method="governor").controller().method == "governor"
    assert problem_of(ONE, method="governor").controller(method="plan").method == "plan"


@pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")
@pytest.mark.parametrize(
    "name", [pytest.param("tclab_mimo.txt", marks=pytest.mark.slow), "cascaded_tanks_Tank2.mat"]
)
def test_hardware_logs_with_obvious_limits_reach_their_set_points(shared, name):
    signals, limits = (["y"], ["u"]), {"u": (0, 2.5), "y:1": (0, 10), "y:2": (0, 10)}
    setpoint = {"y:2": 4.5}
    if name.startswith("tclab"):
        signals = ["Temperature 1", "Temperature 2"], ["Heater 1", "Heater 2"]
        limits = {"Heater 1": (0, 100), "Heater 2": (0, 100), "Temperature 1": (-INF, 60)}
        setpoint = {"Temperature 1": 45, "Temperature 2": 35}
    settings = hm.Settings(shared / "logs" / name, *signals, limits=limits, setpoint=setpoint)
    controller = hm.Problem(settings).controller()
    loop, x = controller.loop, np.zeros(controller.loop.plants.n_states)
    for _ in range(1200):
        u = loop.scaled(controller.step(loop.readings(x)).u, loop.inputs)
        x = loop.plants.centre @ np.r_[x, u] + loop.constant
    reached = dict(zip(controller.outputs, loop.readings(x), strict=True))
    assert {key: reached[key] for key in controller.setpoint} == pytest.approx(
        dict(controller.setpoint), abs=0.02
    )
