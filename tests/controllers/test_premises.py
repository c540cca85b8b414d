"""A step shows the load and the past that its certificate rests on, and the past can be given."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from lab_log import AMBIENT, A, advance
from scipy.signal import lfilter

import hinfmpc as hm
from tests.campaign.faulty_logs import CASES
from tests.controllers.test_governor import make
from tests.controllers.test_running_loop import governor

CASE = CASES["hidden"]  # three samples of dead time, and y <= 0.5
SURGE = np.r_[np.zeros(97), 2, 2, 2]  # none of it has reached the output yet


@pytest.fixture(scope="module")
def delayed():
    return governor(CASE)


@pytest.fixture
def controller(delayed):
    return copy.copy(delayed)


def record(u):
    return {"y": lfilter(*CASE.polynomials(), u), "u": u}


def run(controller, inputs, count):
    inputs, steps = list(inputs), []
    for _ in range(count):
        steps.append(controller.step([record([*inputs, 0])["y"][-1]]))
        inputs.append(steps[-1].u[0])
    return steps, record(inputs)["y"][-count:]


def test_a_limit_holds_with_the_baseline_shown_and_may_not_without_it():
    controller, T = make(limits={"Q1": (0, 100), "T1": (-np.inf, 50)}), np.full(2, AMBIENT)
    first = controller.step(T, setpoint={"T1": 55})
    assert first.baseline == {"T1": 0, "T2": 0}
    step, drop = first, 15
    for t in range(400):
        T = advance(T, step.u, AMBIENT - drop * (t >= 50))
        step = controller.step(T)
    load = np.array(list(step.baseline.values()))
    assert step.certified
    assert f"{load[0]:+.4g} to T1" in step.assumes
    assert load == pytest.approx((A - np.eye(2)) @ [drop, drop], rel=0.1)

    def peak(added):
        twin, hot, u, highest = copy.copy(controller), T, step.u, 0
        for _ in range(30):
            hot = advance(hot, u) + added
            u, highest = twin.step(hot).u, max(highest, hot[0])
        return highest

    assert peak(load) <= 50 < peak(0)


def test_a_made_up_past_is_named_and_the_real_one_withdraws_the_certificate(controller):
    steps, y = run(controller, SURGE, 5)
    assert steps[0].certified and y.max() > 0.5
    assert "steady before the first step" in steps[0].assumes
    controller.reset(past=record(SURGE))
    assert not run(controller, SURGE, 1)[0][0].certified


def test_the_real_past_leaves_nothing_assumed_and_nothing_contradicted(controller):
    moving = 0.3 * np.sin(np.arange(100) / 3)
    controller.reset(past=pd.DataFrame({"note": "by hand", **record(moving)}))
    steps, y = run(controller, moving, 60)
    assert all(step.certified and not step.assumes for step in steps)
    assert y.max() <= 0.5
    controller.reset()
    assert not all(step.certified for step in run(controller, moving, 60)[0])


def test_the_past_gives_the_state_of_a_controller_that_was_there():
    rng, controller = np.random.default_rng(0), governor(CASE, limits={})
    witness = copy.copy(controller)
    y, u = rng.uniform(-0.2, 0.2, (2, 400))
    for t in range(400):
        witness.step([y[t]], applied=[u[t - 1]])
    controller.reset(past={"y": y[:-1], "u": u[:-1]})
    controller.step([y[-1]])
    assert controller._memory.estimate.x == pytest.approx(witness._memory.estimate.x, abs=1e-9)


def test_the_assumption_lasts_while_the_state_holds_it():
    plain = governor(
        CASE._replace(noise=0.001), lags=1, delays={"u": 3}, noise=hm.SampleBound(0.02)
    )
    assert not plain.model.layout.reflection
    for known, words in enumerate(["first step", "oldest sample", "oldest sample", ""]):
        plain.reset({"u": np.zeros(known)} if known else None)
        steps, _ = run(plain, [], 5)
        assert [bool(step.assumes) for step in steps] == [t < 3 - known for t in range(5)]
        assert words in steps[0].assumes


@pytest.mark.parametrize(
    ("past", "words"),
    [
        ([1, 2], "data frame, or a mapping"),
        ({"y": [0]}, "lacks 'u'"),
        ({"u": []}, "one or more"),
        ({"u": 1.0}, "sequence"),
        ({"u": [[1, 2]]}, "sequence"),
        ({"u": [1, 2], "y": [0]}, "same length"),
        ({"u": [1, np.nan]}, "at sample 1"),
        ({"u": [0], "y": [None]}, "'y' is NaN"),
        ({"u": np.array([np.inf])}, "too large"),
        ({"u": ["1"]}, "must be a number"),
        ({"u": pd.date_range("2020", periods=2)}, "holds times"),
        ({"u": [1], "U": [2]}, "twice"),
    ],
)
def test_a_refused_past_changes_nothing(controller, past, words):
    controller.step([0.1])
    twin = copy.copy(controller)
    with pytest.raises(hm.DataError, match=words):
        controller.reset(past=past)
    assert controller.step([0.1]).u == twin.step([0.1]).u


def test_the_past_can_be_given_at_the_design_and_a_reset_forgets_it():
    controller = CASE.problem().controller(method="governor", past=record(SURGE))
    assert not controller.step([0]).certified
    controller.reset()
    assert controller.step([0]).certified


def test_a_step_still_unpacks_into_twelve_and_keeps_its_premises(controller):
    step = controller.step([0])
    assert len(step) == 12
    for other in (pickle.loads(pickle.dumps(step)), step._replace(energy=0.0)):
        assert (other.baseline, other.assumes) == (step.baseline, step.assumes) != ({}, "")
