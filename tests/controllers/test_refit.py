"""The history, the test signal, and a refitted controller's taking over."""

from dataclasses import replace

import numpy as np
import pytest
import refit
from safety_filter import HOTTEST

import hinfmpc as hm
from hinfmpc.controllers.plan.history import LONGEST_HISTORY
from tests.controllers.rigs import DELAYED, ONE, TWO, problem_of, run
from tests.controllers.test_operation import LIMITS, loaded

pytestmark = pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")


def test_the_history_has_each_reading_with_the_input_that_followed_it():
    controller = loaded()
    assert controller.history().empty
    first = controller.step({"y0": 0.1, "w": 0.3})
    controller.step({"y0": 0.2})
    controller.track({"y0": 0.3, "w": 0.4}, applied=[0.7])
    last = controller.coast()
    expected = [
        [0, 0.1, first.u[0], 0.3],
        [2, 0.2, 0.7, 0.3],
        [4, 0.3, 0.7, 0.4],
        [6, np.nan, last.u[0], 0.4],
    ]
    history = controller.history()
    assert list(history) == ["time (s)", "y0", "u0", "w", "certified", "refit due"]
    np.testing.assert_array_equal(history.iloc[:, :4], expected)


def test_the_history_is_bounded_and_keeps_the_newest():
    controller = problem_of(ONE).controller()
    for t in range(LONGEST_HISTORY + 333):
        controller.track([1e-6 * t], applied=[0.0])
    history = controller.history()
    assert len(history) == LONGEST_HISTORY and history.index[0] == 333
    np.testing.assert_array_equal(history.y0, 1e-6 * history.index)


def test_the_history_serves_settings_that_name_a_time_column():
    log = ONE.log().assign(**{"t (ms)": np.arange(1200) * 250.0})
    settings = hm.Settings(log, *ONE.names, time="t (ms)")
    controller = hm.Problem(settings).controller()
    controller.probe = True
    run(controller, ONE, 600)
    model = hm.Problem(replace(settings, files=controller.history())).model
    assert model.sample_time == pytest.approx(0.25)


@pytest.mark.parametrize("rig", [ONE, DELAYED, TWO])
@pytest.mark.parametrize("load", [0.0, 0.2])
def test_a_history_with_no_excitation_is_refused(rig, load):
    controller = problem_of(rig).controller()
    run(controller, rig, 800, load=lambda t: load * (t // 200 % 2))
    with pytest.raises(hm.Infeasible, match=r"only answered the outputs.*controller\.probe"):
        hm.Problem(hm.Settings(controller.history(), *rig.names)).controller()


def test_the_probe_is_small_certified_and_informative():
    controller = problem_of(ONE, limits=LIMITS, setpoint={"y0": 1.5}).controller()
    controller.probe = {"u0": 0.15}
    y, steps, _ = run(controller, ONE, 1200)
    assert y.max() <= 1.2 and np.mean([step.certified for step in steps]) > 0.99
    assert 0.02 < np.std([step.u for step in steps[100:]]) < 0.15 and not controller.refit_due
    model = hm.Problem(hm.Settings(controller.history()[100:], *ONE.names)).model
    A, B = model.plants.A, model.plants.B
    gain = np.linalg.solve(np.eye(len(A)) - A, B)[0, 0] * model.scale[0] / model.scale[1]
    assert gain == pytest.approx(2.0, rel=0.15)
    with pytest.raises(hm.DataError, match="negative"):
        controller.probe = {"u0": -1}
    controller.probe = False
    assert not controller.probe


@pytest.mark.parametrize("method", ["plan", "governor"])
def test_taking_over_has_no_bump(method):
    old = problem_of(DELAYED, limits=LIMITS, setpoint={"y0": 0}).controller()
    old.setpoint = {"y0": 0.6}
    _, steps, state = run(old, DELAYED, 150, load=lambda t: 0.1 * (method == "plan"))
    new = hm.Problem(hm.Settings(DELAYED.log(2400), *DELAYED.names, limits=LIMITS)).controller(
        method=method
    )
    verdict = new.take_over(old)
    y, later, _ = run(new, DELAYED, 60, load=lambda t: 0.1 * (method == "plan"), state=state)
    assert verdict and later[0].certified and new.setpoint == {"y0": 0.6}
    assert abs(later[0].u - steps[-1].u) < 0.03 and np.abs(y - 0.6).max() < 0.03


def test_taking_over_carries_what_the_old_one_was_told_and_says_if_it_cannot_certify():
    old, new = (problem_of(ONE, limits=LIMITS, setpoint={"y0": 1}).controller() for _ in "12")
    state = run(old, ONE, 100)[2]
    old.step(
        state[0][1], limits={"y0": (-1, 0.1)}, preview={"y0": [1, -0.5], "u0": [(-1, 1), (-1, 0.9)]}
    )
    verdict = new.take_over(old)
    assert not verdict and "the new limit on y0" in verdict.reason
    run(new, ONE, 2, state=state)
    assert (new.setpoint, new.limits) == ({"y0": -0.5}, {"u0": (-1, 0.9), "y0": (-1, 0.1)})
    assert len(new.history()) == 103 and len(old.history()) == 101


def test_what_cannot_be_taken_over_is_named():
    new, other = problem_of(ONE).controller(), problem_of(TWO).controller()
    other.step([0, 0])
    for item, words in (
        (None, "plans"),
        (other, "the other outputs"),
        (problem_of(ONE).controller(), "not run"),
    ):
        with pytest.raises(hm.DataError, match=words):
            new.take_over(item)
    with pytest.raises(hm.DataError, match="no refit has been due"):
        new.history(since_flag=True)


@pytest.mark.parametrize("seed", [3, 4])
def test_a_doubled_gain_is_flagged_refitted_and_certified_again(seed):
    result = refit.run(seed)
    flag = int(result["refit due"].idxmax())
    assert refit.DOUBLES < flag < refit.DOUBLES + 200
    assert not result.certified[flag : flag + refit.LEARNING].any()
    assert result.outlet[flag:].between(45, HOTTEST).all()
    assert result.certified[flag + refit.LEARNING + 1 :].mean() > 0.97


def test_one_transient_is_no_excitation():
    """A load drives the input to its limit, which a linear law does not explain."""
    controller = problem_of(ONE, limits=LIMITS).controller()
    steps = run(controller, ONE, 900, load=lambda t: 0.97 * (t > 300))[1]
    assert min(step.u[0] for step in steps) < -0.98
    with pytest.raises(hm.Infeasible, match="but for one transient"):
        hm.Problem(hm.Settings(controller.history(), *ONE.names)).controller()
