"""The named controller on a made-up rig: set-points, loads, limits and faults."""

import pickle

import numpy as np
import pandas as pd
import pytest
from faulty_solvers import sabotage
from lab_log import AMBIENT, advance, lab_rows

import hinfmpc as hm
from hinfmpc.controllers.registry import adapt
from hinfmpc.simulation.model_plant import ModelPlant

FRAME = pd.DataFrame(lab_rows(), columns=["Time", "T1", "T2", "Q1", "Q2"])
LIMITS = {"Q1": (0, 100), "Q2": (0, 100), "T1": (-np.inf, 60), "Q1 + Q2": (-np.inf, 150)}


def make(max_iterations=None, **changes):
    options = {"lags": 1, "limits": LIMITS, "rate_limits": {"Q1": 10}}
    options |= {"setpoint": {"T1": 45, "T2": 35}, **changes}
    settings = hm.Settings(FRAME, ["T1", "T2"], ["Q1", "Q2"], **options)
    return hm.Problem(settings).controller(method="governor", max_iterations=max_iterations)


class Rig:
    """Checks the input and rate limits at every step, whatever the status."""

    def __init__(self, controller):
        self.controller, self.rng = controller, np.random.default_rng(0)
        self.T, self.u, self.ambient, self.gain = np.full(2, AMBIENT), np.zeros(2), AMBIENT, 1.0
        self.sense, self.peak = lambda T: T, 0

    def run(self, steps, **first):
        results = []
        for t in range(steps):
            reading = dict(zip(("T1", "T2"), self.sense(self.T), strict=True))
            results.append(self.controller.step(reading, **({} if t else first)))
            self.apply(results[-1].u)
        return results

    def apply(self, u):
        assert (u >= 0).all() and (u <= 100).all() and u.sum() <= 150
        assert abs(u[0] - self.u[0]) <= 10
        noise = self.rng.uniform(-0.02, 0.02, 2)
        self.T, self.u = advance(self.T, self.gain * u, self.ambient) + noise, u
        self.peak = max(self.peak, self.T[0])


class EdgeProcess:
    def __init__(self, adapter, deviation, pushes):
        self.plant, self.pushes = ModelPlant(adapter.loop, deviation), enumerate(pushes)
        self.x = adapter.loop.steady_state(adapter.steady_start())

    def read(self):
        return self.plant.loop.readings(self.x)

    def apply(self, u):
        t, w = next(self.pushes)
        self.x = self.plant.advance(t, self.x, u, w)


@pytest.fixture
def rig():
    rig = Rig(make())
    assert all(step.certified for step in rig.run(100))
    return rig


def at(rig, T1, T2):
    return np.abs(rig.T - [T1, T2]).max() < 0.15


def test_a_cold_start_reaches_the_setpoint_and_follows_changes(rig):
    assert at(rig, 45, 35)
    assert all(step.certified for step in rig.run(100, setpoint={"t1": 30}))
    assert at(rig, 30, 35)
    rig.controller.setpoint = {"T2": 30}
    assert rig.run(100)[-1].reachable
    assert at(rig, 30, 30)


@pytest.mark.parametrize("drop", [0.3, 3, 15])
def test_no_offset_under_a_load(rig, drop):
    rig.ambient -= drop
    assert all(step.certified for step in rig.run(300)[-100:])
    assert at(rig, 45, 35)


def test_an_unreachable_setpoint_says_so_and_winds_nothing_up(rig):
    steps = rig.run(400, setpoint={"T1": 80, "T2": 45})
    assert all(step.certified and not step.reachable for step in steps)
    assert "unreachable" in steps[-1].reason
    assert 58 < steps[-1].target["T1"] < 60
    assert at(rig, steps[-1].target["T1"], 45)
    assert rig.peak <= 60
    rig.run(70, setpoint={"T1": 45, "T2": 35})
    assert at(rig, 45, 35)


def test_the_start_has_no_bump():
    step = make().step({"T1": 40, "T2": 33}, applied={"Q1": 28.5, "Q2": 21.0})
    assert step.status == "solved"
    assert step.u == pytest.approx([28.5, 21.0])


def test_a_start_beyond_a_limit_is_best_effort_and_then_certified():
    rig = Rig(make(rate_limits={}))
    rig.T, rig.apply = np.array([75.0, 40]), lambda u: setattr(rig, "T", advance(rig.T, u))
    steps = rig.run(80)
    assert not steps[0].certified
    assert steps[-1].certified
    assert at(rig, 45, 35)


def test_the_input_that_was_really_applied(rig):
    rig.controller.step(rig.T)
    rig.apply(rig.u - [8, 15])
    told, untold = rig.controller, pickle.loads(pickle.dumps(rig.controller))
    step = told.step(rig.T, applied=rig.u)
    assert step.status == "restarted"
    assert abs(step.u[0] - rig.u[0]) <= 10
    assert not untold.step(rig.T).certified


def test_a_gust_ten_times_the_forecast(rig):
    sizes = rig.controller.disturbances
    rig.T += 10 * (sizes.energy**0.5 + sizes.persistent) * rig.controller.model.scale[:2]
    steps = rig.run(60)
    assert not steps[0].certified
    assert "contradict" in steps[0].reason
    assert all(step.certified for step in steps[10:])
    assert at(rig, 45, 35)


def test_a_changed_plant(rig):
    rig.gain = 0.6
    steps = rig.run(300)
    assert not any(step.certified for step in steps[1:8])
    assert steps[-1].certified
    assert at(rig, 45, 35)


def test_a_stuck_sensor(rig):
    frozen = rig.T[0]
    rig.sense = lambda T: (frozen, T[1])
    rig.run(10)
    steps = rig.run(100, setpoint={"T1": 50})
    assert not any(step.certified for step in steps[3:])
    assert "T1 seems to be stuck" in steps[-1].reason
    rig.sense = lambda T: T
    assert rig.run(300)[-1].certified
    assert at(rig, 50, 35)


@pytest.mark.parametrize("fault", ["raise", "nan", "rubbish"])
def test_a_faulty_solver(rig, monkeypatch, fault):
    with monkeypatch.context() as patch:
        sabotage(patch, fault)
        steps = rig.run(6, setpoint={"T1": 55})
    assert "solved" not in [step.status for step in steps]
    assert all(step.certified for step in steps)
    rig.run(130)
    assert at(rig, 55, 35)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"readings": {"T1": np.nan, "T2": 35}}, "'T1' is NaN or missing; coast"),
        ({"readings": {"T1": 45}}, "'T2' is NaN or missing"),
        ({"readings": {"T1": "45", "T2": 35}}, "must be a number"),
        ({"readings": [45, 35, 1]}, "one for each of: T1, T2"),
        ({"readings": [45, np.inf]}, "infinite"),
        ({"setpoint": {"T11": 1}}, "'T1'"),
        ({"setpoint": {"Q1": 1}}, "does not belong"),
        ({"setpoint": {"T1": 50}, "energy": -1}, "energy"),
        ({"applied": {"Q1": np.nan}}, "NaN"),
    ],
)
def test_a_refused_step_changes_nothing(arguments, words):
    rig = Rig(make())
    rig.run(3)
    twin = pickle.loads(pickle.dumps(rig.controller))
    with pytest.raises(hm.DataError, match=words):
        rig.controller.step(**{"readings": rig.T, **arguments})
    assert np.array_equal(rig.controller.step(rig.T).u, twin.step(rig.T).u)


def test_coasting_through_missing_samples(rig):
    for readings in (None, {"T1": np.nan, "T2": rig.T[1]}, None):
        step = rig.controller.coast(readings)
        assert not step.certified
        rig.apply(step.u)
    assert all(step.certified for step in rig.run(10))
    assert at(rig, 45, 35)


def test_wild_readings_still_give_inputs_within_the_limits(rig):
    rng = np.random.default_rng(0)
    rig.sense = lambda _: rng.choice([-1, 1], 2) * 10 ** rng.uniform(0, 90, 2)
    assert not any(step.certified for step in rig.run(30))
    rig.sense = lambda T: T
    assert rig.run(400)[-1].certified
    assert at(rig, 45, 35)


def test_a_saved_controller_continues_mid_journey(rig, tmp_path):
    rig.run(3, setpoint={"T1": 55})
    hm.save(rig.controller, tmp_path / "running")
    twin = hm.load(tmp_path / "running")
    for _ in range(40):
        expected = twin.step(rig.T)
        (step,) = rig.run(1)
        assert (step.inputs, step.status) == (expected.inputs, expected.status)


@pytest.mark.parametrize("seed", range(4))
def test_edge_plants_under_the_full_disturbance_are_always_certified(seed):
    rng = np.random.default_rng(seed)
    controller = make(lags=1 + seed % 2, rate_limits={"Q1": 10, "T2": 1.0})
    pushes = np.repeat(rng.standard_normal((10, 2)), 20, axis=0)
    pushes *= controller.disturbances.persistent / np.linalg.norm(pushes, axis=1, keepdims=True)
    deviation = controller.model.plants.deviation(rng)
    plant = EdgeProcess(adapt(controller), deviation, pushes)
    run = hm.simulate_named(controller, plant, 200, setpoints={50: {"T1": 70}, 150: {"T2": 0}})
    assert run.certified[2:].all()
    assert min(run.margins().values()) >= 0


@pytest.mark.parametrize("load", [False, True])
def test_a_coarse_sensor_at_rest_is_not_blamed_for_anothers_trouble(load):
    rng = np.random.default_rng(0)
    u, y = np.repeat(rng.uniform(0, 2, (200, 2)), 3, axis=0), np.zeros((601, 2))
    for t in range(600):
        y[t + 1] = 0.8 * y[t] + 0.2 * u[t]
    log = dict(zip("abuv", [*(np.round(20 * y[:-1].T) / 20), *u.T], strict=True))
    settings = hm.Settings(log, ["a", "b"], ["u", "v"], lags=1, setpoint={"a": 1, "b": 1})
    controller, x = hm.Problem(settings).controller(method="governor"), np.ones(2)
    for t in range(400):
        step = controller.step(np.round(20 * x) / 20)
        x = 0.8 * x + 0.2 * step.u + [0.15 * (t >= 100) if load else 0.3 * (t == 100), 0]
    assert step.certified
    assert x == pytest.approx(1, abs=0.05)


def test_the_load_estimate_does_not_wind_up_far_from_the_log():
    controller, T = make(limits={}, rate_limits={}), np.full(2, AMBIENT)
    for t in range(350):
        T = advance(T, controller.step(T, setpoint={"T1": 1e5 if t < 50 else 45}).u)
    assert pytest.approx([45, 35], abs=0.05) == T
