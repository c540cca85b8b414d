"""Feed-forward, previews, new limits, inputs' set-points, the filter, and manual mode."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hinfmpc as hm
from tests.controllers.rigs import DELAYED, ONE, TWO, Rig, on_the_set, problem_of, run

pytestmark = pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")
INF = np.inf
LIMITS = {"u0": (-1, 1), "y0": (-1.2, 1.2)}
BOTH = LIMITS | {"u1": (-1, 1)}
WIDE, TALL = Rig(((2.0, 1.0),)), Rig(((2.0,), (1.0,)))
LOAD = np.sin(np.arange(400) / 12) * 0.4


@cache
def loaded_model():
    """`ONE`, with a measured load that adds to its input."""
    rng = np.random.default_rng(0)
    u, w = np.repeat(rng.uniform(-1, 1, 100), 12), lfilter([0.1], [1, -0.95], rng.normal(size=1200))
    y = lfilter([0, 0.1], np.poly([0.5, 0.9]), u + w) + 0.01 * rng.normal(size=1200)
    log = pd.DataFrame({"y0": y, "u0": u, "w": w})
    return hm.Problem(hm.Settings(log, ["y0"], ["u0"], ["w"], sample_time=2.0)).model


def loaded(**settings):
    options = {"limits": LIMITS, "setpoint": {"y0": 0.0}} | settings
    problem = hm.Problem(hm.Settings("unused.csv", ["y0"], ["u0"], ["w"], **options))
    problem.model = loaded_model()
    return problem.controller()


def under_load(controller, read, options=None):
    def sensor(t, y):
        return {"y0": y[0], "w": LOAD[t]} if read(t) else y

    return run(controller, ONE, 300, load=LOAD.__getitem__, sensor=sensor, options=options)


def test_feed_forward_halves_the_error_and_a_preview_lessens_it_further():
    ahead = {"options": lambda t: {"preview": {"w": LOAD[t + 1 : t + 30]}}}
    runs = [under_load(loaded(), lambda t: False), under_load(loaded(), lambda t: True)]
    runs.append(under_load(loaded(), lambda t: True, **ahead))
    blind, read, previewed = (y[30:].std() for y, _, _ in runs)
    assert read < blind / 2 and previewed < 0.7 * read
    for (_, steps, _), words in zip(runs, ("not read", "w stays at", "its preview"), strict=True):
        assert np.mean([step.certified for step in steps]) > 0.97
        assert words in steps[-1].assumes and steps[-1].plan.verify()


def test_the_fed_forward_model_predicts_the_true_plant():
    _, steps, state = under_load(
        loaded(), lambda t: True, lambda t: {"preview": {"w": LOAD[t + 1 :]}}
    )
    plan = steps[-1].plan
    for k in range(1, 15):
        assert state[0][1] == pytest.approx(plan.x[k], abs=0.02)
        state = ONE.advance(state, plan.u[k] + LOAD[299 + k])


def test_a_first_reading_takes_its_effect_over_from_the_load_estimate():
    controller = loaded()
    sensor = lambda t, y: {"y0": y[0], "w": 0.5} if t >= 150 else y  # noqa: E731
    y, steps, _ = run(controller, ONE, 200, load=lambda t: 0.5, sensor=sensor)
    assert np.abs(y[140:]).max() < 0.03 and all(step.certified for step in steps[140:])
    assert controller.disturbances.energy < steps[149].energy


def test_unannounced_changes_keep_the_target_further_from_a_limit():
    def target(**options):
        return loaded(setpoint={"y0": 2.0}).step({"y0": 1.0, "w": 0.0}, **options).target["y0"]

    assert target() < target(preview={"w": [0.0] * 20}) - 0.02 < 1.2


def test_a_preview_that_does_not_come_true_loses_its_trust():
    controller = loaded()
    _, steps, _ = under_load(controller, lambda t: True, lambda t: {"preview": {"w": [2.0] * 20}})
    assert "but for" not in steps[0].assumes and "changes like those" in steps[-1].assumes


@pytest.mark.parametrize("rig", [ONE, DELAYED])
def test_a_previewed_setpoint_is_met_on_time_and_then_lasts(rig):
    wanted = np.where(np.arange(100) >= 40, 0.8, 0.0)

    def error(options):
        controller = problem_of(rig, limits=LIMITS, setpoint={"y0": 0}).controller()
        y = run(controller, rig, 99, options=options)[0][:, 0]
        assert controller.setpoint == {"y0": 0.8}
        return np.sum((y - wanted[1:]) ** 2)

    told_once = error(lambda t: {} if t else {"preview": {"y0": wanted[1:50]}})
    assert told_once < error(lambda t: {"setpoint": wanted[t : t + 1]}) / 3


def test_a_previewed_law_is_the_least_squares_optimum():
    """Against one dense least-squares problem over a long horizon."""
    controller = problem_of(ONE, setpoint={"y0": 0}, weights={"u0": 0}).controller()
    model, count = controller.model, 150
    controller.step([0.0])
    calm = copy.copy(controller).step([0.0])
    wanted = np.where(np.arange(1, count + 1) >= 6, 0.5, 0.0)
    step = controller.step([0.0], preview={"y0": wanted})
    x, effects = model.plants.B[:, 0], []
    for _ in range(count):
        effects.append(x[0])
        x = model.plants.A @ x
    toeplitz = sum(effect * np.eye(count, k=-k) for k, effect in enumerate(effects))
    rows = np.vstack([toeplitz, 0.5 * (np.eye(count) - np.eye(count, k=-1))])
    best = np.linalg.lstsq(rows, np.r_[wanted / model.scale[0], np.zeros(count)], rcond=None)[0]
    assert (step.plan.u - calm.plan.u)[:15, 0] == pytest.approx(
        best[:15] * model.scale[1], abs=1e-3
    )


def test_a_setpoint_that_departs_from_its_schedule_ends_it():
    controller = problem_of(ONE, setpoint={"y0": 0}).controller()
    controller.step([0.0], preview={"y0": [0.1, 0.2, 0.3, 0.4]})
    seen = []
    for given in (None, {"y0": 0.2}, {"y0": 0.7}, None):
        controller.step([0.0], setpoint=given)
        seen.append(controller.setpoint["y0"])
    assert seen == [0.1, 0.2, 0.7, 0.7]


@pytest.mark.parametrize("rig", [ONE, DELAYED])
def test_a_new_limit_is_reached_fast_and_never_certified_before(rig):
    controller = problem_of(rig, limits=LIMITS, setpoint={"y0": 1.0}).controller()
    options = lambda t: {"limits": {"y0": (-1.2, 0.2)}} if t == 80 else {}  # noqa: E731
    y, steps, _ = run(controller, rig, 160, options=options)
    state = run(problem_of(rig, limits=LIMITS, setpoint={"y0": 1.0}).controller(), rig, 80)[2]
    quickest = 0
    while state[0][1] > 0.2:
        state, quickest = rig.advance(state, [-1.0]), quickest + 1
    met = int(np.flatnonzero(y[79:, 0] > 0.2).max()) + 1
    assert quickest <= met <= quickest + 1
    assert not any(step.certified for step in steps[80 : 80 + met])
    assert "the new limit on y0 cannot be met at once" in steps[80].reason
    assert met <= int(steps[80].reason.split("within ")[1].split()[0]) <= met + 3
    assert all(step.certified and step.plan.verify() for step in steps[110::10])
    assert controller.limits["y0"] == (-1.2, 0.2) and controller.summary().clearances


def test_an_announced_limit_is_met_when_it_comes_with_every_step_certified():
    controller = problem_of(DELAYED, limits=LIMITS, setpoint={"y0": 1.0}).controller()
    later = [(-1.2, 1.2)] * 99 + [(-1.2, 0.5)]
    y, steps, _ = run(
        controller, DELAYED, 140, options=lambda t: {} if t else {"preview": {"y0": later}}
    )
    assert y[75] > 0.95 and y[99:].max() <= 0.5
    assert all(step.certified for step in steps) and all(s.plan.verify() for s in steps[80:100:4])


def test_a_limit_on_an_input_holds_at_once_and_any_signal_or_sum_can_get_one():
    controller = problem_of(TWO, limits={"u0": (-1, 1)}, setpoint={"y0": 1, "y1": 1}).controller()
    changes = {40: {"u1": (0.1, 0.3)}, 80: {"y0 + y1": (-INF, 0.8)}, 160: {"y0 + y1": (-INF, INF)}}
    y, steps, _ = run(controller, TWO, 220, options=lambda t: {"limits": changes.get(t, {})})
    assert all(0.1 <= step.u[1] <= 0.3 for step in steps[40:]) and steps[39].u[1] > 0.5
    assert y[110:160].sum(axis=1).max() <= 0.8 < y[-1].sum() and steps[150].plan.verify()
    assert controller.limits == {"u0": (-1, 1), "u1": (0.1, 0.3)}


@pytest.mark.parametrize("seed", range(4))
def test_certified_steps_keep_changing_limits_on_plants_at_the_edge_of_the_set(seed):
    rng, sizes = np.random.default_rng(seed), {"persistent": 0.01, "energy": 0.0, "refill": 0.0}
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 2.0}, **sizes).controller()
    highs = rng.uniform(0.2, 1.2, 8).repeat(25)

    def options(t):
        proposal = {"proposed": rng.uniform(-1, 1, 1)} if seed % 2 else {}
        return {"limits": {"y0": (-1.2, highs[t])}, **proposal}

    deviation = controller.loop.plants.deviation(rng)
    signals, steps = on_the_set(controller, deviation, 200, lambda *_: [0.01], options)
    certified = np.array([step.certified for step in steps])
    assert certified.mean() > 0.8
    assert (signals[:, 0] <= highs)[certified].all() and (signals[1:, 0] <= highs[:-1])[
        certified[:-1]
    ].all()


def test_a_setpoint_of_an_input_yields_to_the_outputs():
    controller = problem_of(WIDE, limits=BOTH, setpoint={"y0": 1.0, "u1": 0.6}).controller()
    options = lambda t: {"setpoint": {"y0": -1.0, "u1": 1.0}} if t == 150 else {}  # noqa: E731
    y, steps, _ = run(controller, WIDE, 400, options=options)
    assert y[149] == pytest.approx(1, abs=0.02) and steps[149].u == pytest.approx(
        [0.2, 0.6], abs=0.05
    )
    assert y[-1] == pytest.approx(-1, abs=0.03) and 0.7 < steps[-1].u[1] < 1
    assert steps[149].reachable and controller.setpoint == {"y0": -1, "u1": 1}


def test_an_output_that_only_has_limits_is_left_alone_until_it_meets_one():
    controller = problem_of(ONE, limits=LIMITS, setpoint={"u0": 0.3}).controller()
    y, steps, _ = run(controller, ONE, 400, load=lambda t: 0.6 * (t >= 150))
    assert [step.u[0] for step in steps[40:150]] == pytest.approx([0.3] * 110, abs=2e-3)
    assert y[250:].min() > 1.05 and y[200:].max() <= 1.2


def test_too_few_inputs_give_the_weighted_compromise():
    controller = problem_of(TALL, setpoint={"y0": 1.0, "y1": 0.0}).controller()
    y, steps, _ = run(controller, TALL, 200)
    assert y[-1] == pytest.approx([0.5, 0.25], abs=0.02) and not steps[-1].reachable


@pytest.mark.parametrize("proposal", [[0.3, -0.2], [1.0, -1.0], [0.1 + 0.2, 1.0]])
def test_a_harmless_proposal_passes_bit_for_bit(proposal):
    controller = problem_of(TWO, limits=BOTH).controller()
    step = controller.step([0.0, 0.0], proposed=proposal)
    assert step.u.tolist() == proposal and step.certified and step.plan.verify()
    assert not step.intervention and step.intervention.change == {"u0": 0, "u1": 0}


def test_the_filter_returns_the_edge_of_what_it_would_pass():
    controller = problem_of(TWO, limits=BOTH).controller()
    state, scale = TWO.start(), controller.model.scale[2:]
    while not (
        step := (before := copy.copy(controller), controller)[1].step(
            state[0][1], proposed=[0.9, 0.9]
        )
    ).intervention:
        state = TWO.advance(state, step.u)
    assert step.certified and step.plan.verify()
    assert step.intervention[1:] == ("y0", "high") and "high limit on y0" in step.reason
    assert list(step.intervention.change.values()) == pytest.approx(step.u - 0.9)
    distance = np.linalg.norm((step.u - 0.9) / scale)
    for angle in np.linspace(0, 2 * np.pi, 24):
        nearer = 0.9 + 0.97 * distance * scale * [np.cos(angle), np.sin(angle)]
        assert copy.copy(before).step(state[0][1], proposed=nearer).intervention
    assert not before.step(state[0][1], proposed=step.u + 0.02 * (step.u - 0.9)).intervention


def test_inputs_that_are_not_proposed_stay_the_controllers_own():
    controller = problem_of(WIDE, limits=BOTH, setpoint={"y0": 0.5}).controller()
    y, steps, _ = run(
        controller, WIDE, 200, options=lambda t: {"proposed": {"u1": 5.0 if t == 9 else -0.4}}
    )
    assert steps[9].intervention[1:] == ("u1", "high") and steps[-1].u[1] == -0.4
    assert abs(y[-1, 0] - 0.5) < 0.15


@pytest.mark.parametrize("setpoint", [{}, {"y0": 0.0}, {"y0": -0.5, "y1": 0.3}])
def test_no_kick_after_manual_mode(setpoint):
    controller = problem_of(TWO, limits=BOTH, setpoint=setpoint).controller()
    state, held, rng = TWO.start(), np.array([0.4, -0.5]), np.random.default_rng(0)
    for _ in range(120):
        assert controller.track(state[0][1] + 0.002 * rng.normal(size=2), applied=held) is None
        state = TWO.advance(state, held + 0.1)
    y, steps, _ = run(controller, TWO, 200, load=lambda t: 0.1, state=state, sensor=lambda t, y: y)
    assert np.abs(np.diff([held, *(step.u for step in steps)], axis=0)).max() < 0.06
    assert steps[0].certified and y[-1, : len(setpoint)] == pytest.approx(
        [*setpoint.values()], abs=0.03
    )


def test_a_stuck_actuator_is_named_worked_around_and_forgiven():
    controller = problem_of(WIDE, limits=BOTH, setpoint={"y0": 1.0}).controller()
    state, applied, steps, y = WIDE.start(), None, [], []
    for t in range(300):
        steps.append(controller.step(state[0][1], applied=applied))
        applied = [0.1 if 60 <= t < 200 else steps[-1].u[0], steps[-1].u[1]]
        state = WIDE.advance(state, applied)
        y.append(state[0][1][0])
    assert all("u0 does not follow" in s.reason and not s.certified for s in steps[63:200])
    assert y[190] == pytest.approx(1, abs=0.02) and steps[190].u[1] == pytest.approx(0.8, abs=0.03)
    assert all(step.certified for step in steps[:60] + steps[215:])


def test_a_noisy_rounded_readback_is_no_failure():
    controller, rng = problem_of(TWO, limits=BOTH).controller(), np.random.default_rng(0)
    state, applied = TWO.start(), None
    for t in range(400):
        step = controller.step(state[0][1], applied=applied, setpoint=[t // 100 % 2, 0])
        state, applied = TWO.advance(state, step.u), (step.u + 0.005 * rng.normal(size=2)).round(2)
        assert "does not follow" not in step.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"preview": [1, 2]}, "preview must be"),
        ({"preview": {"y0": 3.0}}, "needs a sequence"),
        ({"preview": {"y0": "abc"}}, "needs a sequence"),
        ({"preview": {"y0": []}}, "one or more"),
        ({"preview": {"y0": [1, np.nan]}}, "at sample 1"),
        ({"preview": {"y0": [1, "2"]}}, "must be a number"),
        ({"preview": {"y00": [1]}}, "Did you mean"),
        ({"preview": {"y0": [1], "Y0": [2]}}, "twice"),
        ({"preview": {"y0": np.zeros(100_001)}}, "100,000"),
        ({"preview": {"y0": [(0, 1), (2, 1)]}}, "low must be below"),
        ({"preview": {"y0": [(0, 1), 2]}}, "needs (low, high)"),
        ({"limits": (0, 1)}, "limits must map"),
        ({"limits": {"y0": 1}}, "needs (low, high)"),
        ({"limits": {"y0": (None, 1)}}, "needs (low, high)"),
        ({"limits": {"y0": (np.nan, 1)}}, "NaN"),
        ({"limits": {"y0": (1, 1)}}, "low must be below"),
        ({"limits": {"y0": (0, 1), "Y0": (0, 1)}}, "twice"),
        ({"limits": {"w": (0, 1)}}, "not an output or an input"),
        ({"setpoint": {"w": 1}}, "does not belong"),
        ({"proposed": {}}, "empty"),
        ({"proposed": {"y0": 1}}, "does not belong"),
        ({"proposed": [1, 2]}, "one for each of: u0"),
        ({"proposed": {"u0": np.nan}}, "NaN"),
        ({"proposed": {"u0": INF}}, "infinite"),
    ],
)
def test_a_bad_argument_names_its_cause_and_changes_nothing(options, words):
    controller, readings = copy.copy(running()), {"y0": 0.1, "w": 0.1}
    good = {"setpoint": {"y0": 0.9}, "limits": {"u0": (0, 0.5)}, "preview": {"w": [1.0]}}
    with pytest.raises(hm.DataError) as error:
        controller.step(readings, **good | options)
    assert words in str(error.value)
    assert controller.step(readings).inputs == copy.copy(running()).step(readings).inputs


@cache
def running():
    controller = loaded()
    controller.probe = True
    later = {"y0": [0.1, 0.2, 0.3], "w": [0.2, 0.1], "y0 limits": [(-1, 1)] * 4 + [(-1, 0.7)]}
    for _ in range(130):
        controller.track({"y0": 0.0, "w": 0.0}, applied=[0.0])
    controller.step({"y0": 0.0, "w": 0.0}, preview=later, limits={"y0 - u0": (-2, 2)})
    return controller


def test_all_of_it_survives_saving(tmp_path):
    controller = copy.copy(running())
    hm.save(controller, tmp_path / "saved")
    twins = hm.load(tmp_path / "saved"), pickle.loads(pickle.dumps(controller))
    for t in range(8):
        step = controller.step([0.01 * t])
        for twin in twins:
            other = twin.step([0.01 * t])
            assert other.u == pytest.approx(step.u, abs=1e-9) and other.assumes == step.assumes
    for twin in twins:
        assert (twin.limits, twin.setpoint, twin.probe) == (
            controller.limits,
            {"y0": 0.3},
            controller.probe,
        )
        pd.testing.assert_frame_equal(twin.history(), controller.history())


def test_the_governor_says_what_only_a_plan_can_do():
    governor = problem_of(ONE, limits=LIMITS, setpoint={"u0": 0}).controller(method="governor")
    assert any("set-points for inputs" in note for note in governor.notes)
    for name in ("preview", "limits", "proposed"):
        with pytest.raises(hm.DataError, match=f"only a plan takes {name}="):
            governor.step([0.0], **{name: {}})
    for call in (lambda: governor.track([0.0]), governor.history):
        with pytest.raises(hm.DataError, match="only a plan"):
            call()


def test_simulation_has_all_of_it():
    options = {"measured": {"w": LOAD}, "setpoints": {100: {"y0": 0.8}}}
    options |= {"limits": {200: {"y0": (-1, 0.3)}}, "manual": {20: {"u0": 0.2}, 40: None}}
    plain, previewed = (
        hm.simulate_named(loaded(), preview=ahead, **options) for ahead in (False, True)
    )
    assert plain.margins()["y0"] < -0.3 and previewed.margins()["y0"] > 0
    assert (plain.inputs[20:40] == 0.2).all() and set(plain.reasons[20:40]) == {"manual mode"}
    assert previewed.certified[40:].all() and previewed.outputs[100] > 0.3 > plain.outputs[100]
    assert np.abs(previewed.outputs[130:170] - 0.8).max() < 0.05 and previewed.plot(windowed=False)
    filtered = hm.simulate_named(loaded(), policy=lambda t, readings: {"u0": 1.0})
    assert filtered.inputs[0] == 1 and 0 < filtered.margins()["y0"] < 0.2


def test_a_setpoint_that_changes_during_the_glide_is_not_overshot():
    controller, state = problem_of(ONE, setpoint={"y0": 0.5}).controller(), ONE.start()
    for _ in range(100):
        controller.track(state[0][1], applied=[-0.3])
        state = ONE.advance(state, [-0.3])
    options = lambda t: {"setpoint": {"y0": -0.6}} if t == 2 else {}  # noqa: E731
    assert np.abs(run(controller, ONE, 100, options=options, state=state)[0] + 0.6).max() < 0.03


def test_no_kick_while_the_plant_is_still_moving():
    controller, state = problem_of(DELAYED, limits=LIMITS).controller(), DELAYED.start()
    for applied in [0.0] * 50 + [0.4] * 3:
        state = DELAYED.advance(state, [applied])
        controller.track(state[0][1], applied=[applied])
    steps = run(controller, DELAYED, 30, state=DELAYED.advance(state, [0.4]))[1]
    assert steps[0].u == pytest.approx(0.4) and np.abs(np.diff([s.u[0] for s in steps])).max() < 0.1


def test_the_filter_stays_certified_on_a_limit_behind_a_dead_time():
    controller = problem_of(DELAYED, limits=LIMITS).controller()
    y, steps, _ = run(controller, DELAYED, 1000, options=lambda t: {"proposed": [1.0]})
    assert 1.05 < y[100:].mean() < y.max() <= 1.2
    assert np.mean([step.certified for step in steps]) > 0.97


def test_the_filter_stops_a_double_integrator_in_time():
    rng, x, rows = np.random.default_rng(0), np.zeros(2), []
    for wanted in rng.uniform(-1, 1, 60).repeat(20):
        rows.append((y := x[0] + 0.005 * rng.normal(), u := wanted - y - 9 * x[1]))
        x += [x[1] + 0.01 * u, 0.02 * u]
    log, limits = pd.DataFrame(rows, columns=["y", "u"]), {"u": (-1, 1), "y": (-INF, 0.5)}
    controller, x, path = (
        hm.Problem(hm.Settings(log, ["y"], ["u"], limits=limits)).controller(),
        0 * x,
        [],
    )
    for _ in range(1000):
        u = controller.step([x[0] + 0.005 * rng.normal()], proposed=[0.8]).u[0]
        x += [x[1] + 0.01 * u, 0.02 * u]
        path.append(x[0])
    assert 0.4 < np.mean(path[100:]) < max(path) <= 0.5


def test_the_filter_keeps_a_limit_with_the_actuator_that_is_left():
    controller, state, applied = problem_of(WIDE, limits=BOTH).controller(), WIDE.start(), None
    for _ in range(200):
        step = controller.step(state[0][1], applied=applied, proposed=[0.5, -0.5])
        state = WIDE.advance(state, applied := [step.u[0], 0.8])
        assert state[0][1] <= 1.2
    assert state[0][1] > 1.1 and step.intervention.limit == "y0"


def test_a_previewed_limit_is_seen_beyond_a_dead_time_longer_than_the_horizon():
    controller = problem_of(DELAYED, limits=LIMITS, setpoint={"y0": 1}, horizon=6).controller()
    later = {"y0": [(-1.2, 1.2)] * 79 + [(-1.2, 0.7)]}
    y = run(controller, DELAYED, 110, options=lambda t: {} if t else {"preview": later})[0]
    assert y[60] > 0.95 and y[79:].max() <= 0.7


def test_limits_that_leave_an_input_no_room_are_refused():
    with pytest.raises(hm.DataError, match=r"'u0' above 2\.5 and below 1"):
        problem_of(ONE, limits=LIMITS).controller().step([0.0], limits={"2*u0": (5, 6)})


def test_a_measured_signals_dead_time_is_found_and_used():
    rng = np.random.default_rng(0)
    u, w = rng.uniform(-1, 1, (2, 100)).repeat(12, axis=1)

    def outputs(u, w):
        return lfilter([0, 0.1], np.poly([0.5, 0.9]), u + np.r_[np.zeros(14), w[:-14]])

    log = pd.DataFrame({"y0": outputs(u, w) + 0.01 * rng.normal(size=1200), "u0": u, "w": w})
    settings = hm.Settings(log, ["y0"], ["u0"], ["w"], limits=LIMITS, setpoint={"y0": 0})
    controller, late = hm.Problem(settings).controller(), np.r_[np.zeros(14), 0.5 * w]
    assert controller.model.layout.measured_delays[0] in (13, 14, 15)  # its lags span the rest
    sensor = lambda t, y: [y[0], 0.5 * w[t]]  # noqa: E731
    y, steps, _ = run(controller, ONE, 300, load=late.__getitem__, sensor=sensor)
    assert y[40:].std() < 0.05 and np.mean([step.certified for step in steps[40:]]) > 0.97
    fitted = hm.simulate_named(controller, measured={"w": 0.3 + 0.3 * w})
    assert fitted.certified.mean() > 0.97 and not controller.refit_due
