"""`Controller.gamma` against the measured response of `step` itself, load estimate and all."""

import copy
import warnings

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc.certificate.loop import running_loop
from hinfmpc.synthesis.loop_gain import is_robust
from tests.campaign.faulty_logs import CASES, SAVED, Case
from tests.controllers.test_governor import make

SLOWED = Case((0.8, 0.5), (1.03,), noise=0.02, rows=600, seed=6)
NO_STEADY_GAIN = Case((0.8, 0.5), (1.0005,), rows=600, settings={"lags": 2})
NUDGE = 1e-5


def governor(case, **changes):
    case = case._replace(settings={**(case.settings or {}), **changes})
    with warnings.catch_warnings(action="ignore", category=hm.ModelWarning):
        return case.problem().controller(method="governor")


def run(controller, deviation, x, steps, nudge=0.0):
    """The weighted outputs and the last state, on the plant ``deviation`` of the set."""
    loop, plants, weighted = controller.loop, controller.loop.plants, []
    matrix = plants.centre + deviation @ plants.whitener
    constant = loop.constant + deviation @ loop.constant_excitation
    for t in range(steps):
        u = loop.scaled(controller.step(loop.readings(x)).u, loop.inputs)
        weighted.append(loop.spec.performance @ np.r_[x, u])
        x = matrix @ np.r_[x, u] + constant + (0 if t else nudge)
    return np.array(weighted), x


def measured_gain(controller, deviation, steps):
    """The peak of the spectrum of the running loop's impulse response."""
    controller.reset()
    start = np.zeros(controller.loop.plants.n_states)
    _, x = run(controller, deviation, start, 30)
    quiet, *nudged = (
        run(copy.copy(controller), deviation, x, steps, NUDGE * push)[0]
        for push in (0 * start, *controller.loop.plants.E.T)
    )
    response = np.stack([each - quiet for each in nudged], axis=-1) / NUDGE
    assert np.abs(response[-10:]).max() < 1e-2 * np.abs(response).max()
    return np.linalg.norm(np.fft.rfft(response, 8192, axis=0), 2, axis=(1, 2)).max()


@pytest.mark.parametrize(
    ("build", "steps"),
    [
        (lambda: governor(CASES["load_filter"]), 300),
        (lambda: governor(CASES["hidden"], limits={}), 1000),
        (lambda: make(limits={}, rate_limits={}), 150),
    ],
    ids=["inverse response", "dead time", "two by two"],
)
def test_gamma_bounds_the_running_loop_and_the_designs_own_does_not(build, steps):
    controller, rng = build(), np.random.default_rng(0)
    deviations = [controller.model.plants.deviation(rng) for _ in range(2)]
    gains = [measured_gain(controller, deviation, steps) for deviation in deviations]
    assert controller.design_in_use.gamma < max(gains) <= controller.gamma < 2 * max(gains)


def test_a_slowed_load_estimate_is_inside_gamma():
    # SLOWED itself is so near the threshold that a processor's rounding decides.
    controller = governor(SLOWED._replace(poles=(0.9, 0.6), zeros=(1.02,), noise=0.05))
    assert any("time constant" in note for note in controller.notes)
    deviation = controller.model.plants.deviation(np.random.default_rng(0))
    gain = measured_gain(controller, deviation, 1000)
    assert 2 * controller.design_in_use.gamma < gain <= controller.gamma < np.inf


def least_stable(controller, gain):
    """The largest spectral radius of the loop over plants at the set's edge, and that plant."""
    design, from_load = controller._in_use(controller._setpoint)
    plants, targets = controller.loop.plants, controller.loop.repeat @ from_load
    n, rng = plants.n_states, np.random.default_rng(0)
    law = np.block([[np.eye(n, n + 1)], [design.K, targets[n:] - design.K @ targets[:n]]])

    def radius(deviation):
        error = deviation @ plants.whitener @ law
        estimate = gain * error[0] + (1 - gain) * np.eye(n + 1)[n]
        return np.abs(np.linalg.eigvals(np.vstack([plants.centre @ law + error, estimate]))).max()

    worst = max((plants.deviation(rng) for _ in range(300)), key=radius)
    return radius(worst), worst


def test_no_load_gain_is_proved_at_which_a_plant_of_the_set_is_unstable():
    controller, verdicts = governor(SLOWED), set()
    design, from_load = controller._in_use(controller._setpoint)
    loop, targets = controller.loop, controller.loop.repeat @ from_load
    for gain in 0.9 / 3.0 ** np.arange(5):
        proved = is_robust(running_loop(loop.plants, loop.spec, design, targets, gain), 1.001)
        verdicts.add((proved, bool(least_stable(controller, gain)[0] < 1)))
    assert verdicts - {(False, True)} == {(True, True), (False, False)}


def test_a_loop_that_was_unstable_with_its_steps_certified_now_settles():
    with pytest.warns(hm.ModelWarning, match="no proof of stability"):
        released = hm.load(SAVED / "faulty_load_filter.hinfmpc")
    today = governor(CASES["load_filter"], lags=released.model.layout.lags)
    assert released.gamma == np.inf > today.gamma
    swings = []
    for controller in (released, today):
        radius, worst = least_stable(controller, 0.05)
        assert radius > 1
        swings.append(np.ptp(run(controller, worst, np.zeros(len(worst)), 600)[0][-100:, 0]))
        assert controller._memory.reference.decision.status != "uncertified"
    assert swings[0] > 1  # only the clipping of large surprises bounds it
    assert swings[1] < 1e-3


@pytest.mark.parametrize("noise", [hm.SampleBound(0.1), hm.EnergyBound(1.0)])
def test_gamma_bounds_the_running_loop_under_a_stated_noise_bound(noise):
    controller = make(limits={}, rate_limits={}, noise=noise)
    deviation = controller.model.plants.deviation(np.random.default_rng(0))
    gain = measured_gain(controller, deviation, 150)
    assert gain <= controller.gamma < 2 * gain


def test_a_frozen_estimate_is_told_once_as_a_warning_and_then_in_each_step():
    with pytest.warns(hm.ModelWarning) as caught:
        controller = NO_STEADY_GAIN.problem().controller(method="governor")
    told = [str(warning.message) for warning in caught]
    assert told == [note for note in controller.notes if note.startswith("Warning")]
    assert sum("an offset may remain" in text for text in told) == 1
    assert {warning.filename for warning in caught} == {__file__}
    assert "an offset may remain" in controller.step([0.0]).reason


def test_the_models_warning_is_shown_and_a_good_log_has_none():
    with pytest.warns(hm.ModelWarning, match="not white"):
        CASES["load_filter"]._replace(settings={"lags": 2}).problem().controller(method="governor")
    with warnings.catch_warnings(action="error"):
        controller = CASES["load_filter"].problem().controller(method="governor")
    assert controller.notes


@pytest.mark.parametrize("method", ["pid", "", 1, ["governor"]])
def test_an_unknown_method_is_refused_before_the_log_is_read(method):
    with pytest.raises(hm.DataError, match=r'method must be.*"governor"'):
        hm.Problem(hm.Settings("absent.csv", ["y"], ["u"])).controller(method=method)
