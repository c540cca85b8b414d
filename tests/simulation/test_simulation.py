import dataclasses
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.signal import dlsim

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.simulation import burst_disturbance, random_disturbance

PLANT = paper.A, paper.B
W = random_disturbance(15, 3, paper.ENERGY, 0)


@pytest.fixture(scope="module")
def plants():
    return paper.make_plants()


@pytest.fixture(scope="module")
def fixed(plants):
    return hm.design(plants, paper.SPEC, x0=paper.X0, energy=paper.ENERGY)


@pytest.fixture
def moving(plants):
    return hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY)


def test_fixed_gain_matches_scipy(fixed):
    run = hm.simulate(fixed, PLANT, paper.X0, disturbance=W)
    C = np.vstack([[1, 0, 0], [0, 1, 0], fixed.K])
    system = paper.A + paper.B @ fixed.K, np.eye(3), C, np.zeros((3, 3)), 1
    time, y, x = dlsim(system, np.vstack([W, np.zeros(3)]), x0=paper.X0)
    assert run.time.tolist() == time[:-1].tolist()
    assert np.vstack([run.states, run.final_state]) == pytest.approx(x)
    assert np.hstack([run.outputs, run.limited]) == pytest.approx(y[:-1])
    assert run.inputs == pytest.approx(y[:-1, 2:])
    assert run.certified.all()
    assert run.audit().passed
    assert run.audit().forecast_held


def test_callables_give_the_same_run_as_arrays(fixed):
    def in_place(x, u):
        x[:] = paper.A @ x + paper.B @ u
        return x

    called = hm.simulate(fixed, in_place, paper.X0, 20, lambda t, x, u: W[t % 15] * (t < 15))
    assert called.states == pytest.approx(hm.simulate(fixed, PLANT, paper.X0, 20, W).states)


def test_disturbance_enters_through_E():
    plants = hm.PlantSet.from_model(*PLANT, E=[[0], [0], [2]])
    gain = hm.design(plants, paper.SPEC.without_limits())
    run = hm.simulate(gain, PLANT, np.zeros(3), disturbance=[0.5, 0])
    assert run.states[1].tolist() == [0, 0, 1]
    assert run.limited.shape == (2, 0)
    assert run.audit().passed


@pytest.mark.parametrize("seed", range(4))
def test_moving_horizon_passes_its_audit_on_the_edge_of_the_set(plants, moving, seed):
    rng = np.random.default_rng(seed)
    w = burst_disturbance(20, rng.standard_normal(3), paper.ENERGY, start=3 * seed, length=2)
    audit = hm.simulate(moving, plants.sample(rng, edge=True), paper.X0, disturbance=w).audit()
    assert audit.passed
    assert audit.forecast_held
    assert not audit.uncertified
    assert len(audit.dissipation) == 1


@pytest.mark.parametrize("as_function", [False, True])
def test_forecast_override_reaches_the_controller(moving, as_function):
    forecast = np.linspace(0.01, 0.002, 5)
    energy = forecast.__getitem__ if as_function else forecast
    assert hm.simulate(moving, PLANT, paper.X0, 5, energy=energy).energy == pytest.approx(forecast)


def test_a_controller_can_be_run_twice(moving):
    first, second = (hm.simulate(moving, PLANT, paper.X0, disturbance=W) for _ in range(2))
    assert second.certified.all()
    assert second.gamma == pytest.approx(first.gamma, rel=1e-3)


def test_audit_follows_the_controller_through_a_restart(moving):
    gust = burst_disturbance(20, [1, 0, 0], energy=4 * paper.ENERGY, start=8)
    run = hm.simulate(moving, PLANT, paper.X0, disturbance=gust)
    audit, restart = run.audit(), run.status.index(hm.Status.RESTARTED)
    assert audit.uncertified == tuple(range(9, restart))
    assert [check.start for check in audit.dissipation] == [0, 9, restart]
    assert audit.passed
    assert not audit.forecast_held


def test_audit_finds_a_broken_limit(plants):
    free = hm.design(plants, paper.SPEC.without_limits())
    run = hm.simulate(free, PLANT, paper.X0, 10)
    assert run.audit().passed
    audit = run.audit(limits=paper.SPEC)
    assert not audit
    assert [limit.passed for limit in audit.limits] == [True, False]
    assert audit.limits[1].time == 0
    assert audit.limits[1].margin == pytest.approx(0.5 - free.K[0] @ paper.X0)
    assert "FAILED" in str(audit)
    assert "BROKEN" in str(audit)


def test_audit_finds_broken_dissipation_on_a_plant_outside_the_set(plants):
    free = hm.design(plants, paper.SPEC.without_limits())
    audit = hm.simulate(free, (paper.A, 0.5 * paper.B), paper.X0, 10).audit()
    assert not audit.passed
    assert audit.dissipation[0].used > 1


def test_audit_checks_dissipation_at_every_time_and_by_segment():
    spec = hm.Spec(C1=[[1.0]], D1=[[0.0]])
    held, restarted = hm.Status.HELD, hm.Status.RESTARTED
    run = hm.Simulation(
        spec=spec,
        states=np.array([[1.0], [3.0], [0.0]]),
        inputs=np.zeros((3, 1)),
        disturbances=np.array([[1.0], [0.0], [9.0]]),
        final_state=np.zeros(1),
        gamma=np.array([2.0, 1.0, 1.0]),
        storage=np.array([4.0, 18.0, 0.0]),
        energy=np.zeros(3),
        certified=np.ones(3, dtype=bool),
        status=(held, held, held),
    )
    (whole,) = run.audit().dissipation  # it holds at the end, but not in the middle
    assert (whole.used, whole.time, whole.passed) == ((1 + 9) / (2**2 + 4), 1, False)
    split = dataclasses.replace(run, status=(held, restarted, held)).audit()
    assert [(c.start, c.stop, c.used) for c in split.dissipation] == [(0, 1, 1 / 8), (1, 3, 0.5)]
    assert split.passed
    assert not dataclasses.replace(run, gamma=np.full(3, np.nan)).audit().passed


def test_a_gust_beyond_the_forecast_voids_the_certificate(fixed, moving):
    gust = burst_disturbance(12, [0, 1, 0], energy=9.0, start=4)
    for controller in (fixed, moving):
        audit = hm.simulate(controller, PLANT, paper.X0, disturbance=gust).audit()
        assert not audit.passed
        assert not audit.forecast_held
        assert audit.uncertified[0] == audit.dissipation[0].stop == 5
        assert audit.dissipation[0].passed
        assert "more energy than was forecast" in str(audit)


def test_a_fixed_gain_is_not_certified_from_a_start_it_does_not_cover(fixed):
    assert not hm.simulate(fixed, PLANT, 1.05 * paper.X0, 5).certified.any()
    assert hm.simulate(fixed, PLANT, -0.5 * paper.X0, 5).certified.all()


def test_a_tampered_gain_is_not_certified(fixed):
    tampered = dataclasses.replace(fixed, K=0.5 * fixed.K)
    assert not hm.simulate(tampered, PLANT, paper.X0, 5).certified.any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"controller": np.eye(3)}, "MovingHorizon or a Design"),
        ({"plant": paper.A}, r"pair \(A, B\)"),
        ({"plant": (paper.A, np.eye(3))}, "B must have shape"),
        ({"plant": lambda x, u: x[:2]}, "step 0: x_next must be a vector of length 3"),
        ({"plant": lambda x, u: x * np.nan}, "step 0: x_next.* is NaN"),
        ({"x0": [1, 2]}, "x0"),
        ({"steps": None}, "steps is needed"),
        ({"steps": 0}, "steps must be from 1"),
        ({"steps": 10**9}, "steps must be from 1"),
        ({"steps": 2.5}, "whole number"),
        ({"disturbance": W.T}, "disturbance must have shape"),
        ({"disturbance": lambda t, x, u: 0.1}, "step 0: w must be a vector of length 3"),
        ({"energy": 0.01}, "each of 3 steps"),
        ({"energy": [0.01, -1, 0]}, r"energy\[1\]"),
    ],
)
def test_bad_arguments_are_named(moving, change, cause):
    arguments = {"controller": moving, "plant": PLANT, "x0": paper.X0, "steps": 3}
    with pytest.raises(hm.DataError, match=cause):
        hm.simulate(**arguments | change)


def test_a_fixed_gain_refuses_a_forecast(fixed):
    with pytest.raises(hm.DataError, match="takes no forecast"):
        hm.simulate(fixed, PLANT, paper.X0, 2, energy=[0.01, 0.01])


def test_plot_shows_signals_limits_and_gamma(moving):
    run = hm.simulate(moving, PLANT, paper.X0, disturbance=W)
    figure = run.plot()
    drawn = [[list(line.get_ydata()) for line in axes.lines] for axes in figure.axes]
    pyplot.close(figure)
    x1, x2, u = list(run.states[:, 0]), list(run.states[:, 1]), list(run.inputs[:, 0])
    assert drawn == [[u], [x1], [x2, [1, 1]], [u, [0.5, 0.5]], [list(run.gamma)]]


def test_plot_without_matplotlib_names_the_extra(fixed, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"hinfmpc\[plot\]"):
        hm.simulate(fixed, PLANT, paper.X0, 2).plot()
