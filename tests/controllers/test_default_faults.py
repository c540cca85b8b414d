"""The default controller when its premises fail."""

import numpy as np
import pytest
from controllers.rigs import DELAYED, ONE, TWO, Rig, problem_of, run

import hinfmpc as hm

LIMITS = {"u0": (-1, 1), "y0": (-np.inf, 1.0)}


def holding(rig=ONE, setpoint=0.5, **settings):
    return problem_of(rig, limits=LIMITS, setpoint={"y0": setpoint}, **settings).controller()


def test_the_forecast_widens_after_a_surprise_and_falls_back():
    controller = holding()
    _, steps, _ = run(controller, ONE, 120, sensor=lambda t, y: y + 0.2 * (t == 50))
    usual, energies = controller.disturbances.energy, [step.energy for step in steps]
    assert "contradict" in steps[50].reason
    assert steps[50].plan is None
    assert steps[52].certified
    assert steps[52].plan.verify()
    assert energies[49] == energies[-1] == usual < energies[52] / 10


def test_a_wild_reading_is_set_aside():
    y, steps, _ = run(holding(), ONE, 80, sensor=lambda t, y: y - 9999 * (t == 50))
    assert "wild reading" in steps[50].reason
    assert np.abs(y[50:] - 0.5).max() < 0.03
    assert steps[56].certified


def test_a_stuck_sensor_is_named_and_does_not_wind_up():
    def jump(t):
        return {"setpoint": [0.0]} if t == 45 else {}

    y, steps, _ = run(
        holding(), ONE, 200, sensor=lambda t, y: [0.5] if 40 <= t < 120 else y, options=jump
    )
    assert all("y0 seems to be stuck" in step.reason for step in steps[60:120])
    assert steps[-1].certified
    assert abs(y[-20:].mean()) < 0.01


def test_a_missing_reading_is_predicted():
    controller = holding(TWO)
    with pytest.raises(hm.DataError, match="needs a step before"):
        controller.coast()
    _, before, state = run(controller, TWO, 60)
    step = controller.coast({"y1": state[0][1][1]})
    assert "missing reading" in step.reason
    assert step.u == pytest.approx(before[-1].u, abs=0.03)
    assert run(controller, TWO, 10, state=state)[1][-1].certified


def test_a_changed_gain_stops_the_certificate():
    def square_wave(t):
        return {"setpoint": [0.6 * (-1) ** (t // 25)]}

    _, steps, _ = run(holding(), Rig(((4.0,),)), 150, options=square_wave)
    assert all("a refit is due" in step.reason for step in steps[-50:])
    assert not any(
        "refit" in step.reason for step in run(holding(), ONE, 150, options=square_wave)[1]
    )


def test_lasting_surprises_stop_the_certificate():
    _, steps, _ = run(holding(), Rig(ONE.gains, noise=0.15), 250)
    assert "have done for long" in steps[-1].reason


@pytest.mark.parametrize("sizes", [{}, {"persistent": 0.05}], ids=["risk", "bounds"])
def test_it_recovers_from_a_load_that_no_input_can_answer(sizes):
    y, steps, _ = run(
        holding(setpoint=0.8, **sizes), ONE, 330, load=lambda t: 1.8 * (40 <= t < 120)
    )
    assert all(step.u[0] == pytest.approx(-1, abs=1e-6) for step in steps[70:120])
    assert not any(step.certified for step in steps[70:120])
    assert y[-30:].mean() == pytest.approx(0.8, abs=0.01)
    assert all(step.certified and step.reachable for step in steps[-30:])


@pytest.mark.parametrize("seed", range(4))
def test_every_step_keeps_every_input_limit(seed):
    rng = np.random.default_rng(seed)
    limits = {"u0": (0, 1), "u1": (-1, 1), "u0 + u1": (-np.inf, 0.6), "y0": (-1, 1)}
    controller = problem_of(TWO, limits=limits, rate_limits={"u0": 0.2}).controller()
    steps = [controller.step([3.0, 2.0], applied=[1.0, 1.0])]
    steps += [
        controller.step(rng.normal(size=2) * 10.0 ** rng.integers(-2, 30)) for _ in range(150)
    ]
    u = np.array([step.u for step in steps])
    assert ((u >= [0, -1]) & (u <= 1)).all()
    assert u.sum(axis=1).max() <= 0.6
    assert np.abs(np.diff(u[:, 0], prepend=1.0)).max() <= 0.2


def test_a_level_wins_over_a_rate():
    rates = {"u0": 0.1, "u1": 0.1}
    controller = problem_of(TWO, limits={"u0 + u1": (-np.inf, 1)}, rate_limits=rates).controller()
    step = controller.step([2.6, 1.0], applied=[1.0, 1.0])
    assert step.u.sum() == pytest.approx(1, abs=1e-3)
    assert step.u.sum() <= 1


@pytest.mark.parametrize("bound", [{"max_iterations": 0}, {"max_iterations": 3}, {"deadline": 0}])
def test_a_deadline_holds_a_certified_plan(bound):
    sizes = {"persistent": 0.06, "energy": 0.01, "refill": 0}
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 0.2}, **sizes).controller(**bound)
    y, steps, _ = run(controller, ONE, 80, options=lambda t: {"setpoint": [3.0]} if t == 5 else {})
    assert {step.status for step in steps} == {"solved", "held"}
    assert max(step.iterations for step in steps[1:]) <= bound.get("max_iterations", 0)
    assert 0.6 < y[-1, 0] <= y.max() < 1


def test_the_real_past_counts():
    state, inputs = DELAYED.start(), [0.0] * 300 + [1.0] * 7
    readings = []
    for u in inputs:
        readings.append(state[0][1][0])
        state = DELAYED.advance(state, [u])
    blind, told = holding(DELAYED, 0.0), holding(DELAYED, 0.0)
    told.reset(past={"y0": readings, "u0": inputs})
    first, second = blind.step([0.0]), told.step([0.0])
    assert "steady before the first step" in first.assumes
    assert "steady" not in second.assumes
    assert np.abs(first.plan.x).max() < 0.02
    for ahead in range(1, 8):
        state = DELAYED.advance(state, [0.0])
        assert second.plan.x[ahead, 0] == pytest.approx(state[0][1][0], abs=0.02)


def test_a_start_under_a_load_has_no_kick():
    controller = holding(TWO, 0.3)
    controller.setpoint = {"y1": 0.2}
    assert controller.step([0.3, 0.2], applied=[0.7, -0.4]).u == pytest.approx(
        [0.7, -0.4], abs=1e-6
    )


def test_a_step_that_raises_changes_nothing():
    controller, twin = holding(), holding()
    for each in (controller, twin):
        each.step([0.1])
    for arguments in ({"energy": -1}, {"setpoint": {"z": 1}}, {"applied": [np.nan]}):
        with pytest.raises(hm.DataError):
            controller.step([0.2], **{"setpoint": [0.9]} | arguments)
    assert controller.step([0.2]).u == twin.step([0.2]).u


def test_no_announcement_removes_the_margin_for_noise():
    controller = holding()
    assert controller.step([0.0], energy=0).energy == controller.disturbances.energy


def test_a_set_point_at_any_distance_leads_to_the_nearer_limit():
    y, *_ = run(holding(setpoint=1e18), ONE, 60)
    assert 0.9 < y[-1, 0] < 1


def test_an_announced_gust_is_borne():
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 2}).controller(
        energy=lambda t: 0.09 if t == 60 else 1e-3 if t in (0, 90) else None
    )
    y, steps, _ = run(controller, ONE, 130)
    assert steps[61].energy == pytest.approx(0.09, rel=0.01)
    assert y[85, 0] < y[55, 0] - 0.05 < y[-1, 0]
