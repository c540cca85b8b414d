"""The summary against runs of the controller itself, on plants that are simulated here."""

from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from lab_log import lab_rows
from scipy.signal import lfilter

import hinfmpc as hm

pytestmark = pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")


def lab(rows=600, noise=0.02, **options):
    log = dict(zip(["T1", "T2", "Q1", "Q2"], lab_rows(rows, noise=noise)[:, 1:].T, strict=True))
    return hm.Settings(log, ["T1", "T2"], ["Q1", "Q2"], lags=1, sample_time=10, **options)


@cache
def problem_of(name):
    if name == "lab":
        return hm.Problem(lab())
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(300), 4)
    y = lfilter([0, 0, 0, 0, 0.2], [1, -0.8], u) + 0.02 * rng.standard_normal(len(u))
    options = {"lags": 1, "noise_lags": 1, "delays": {"u": 3}}
    return hm.Problem(hm.Settings({"y": y, "u": u}, ["y"], ["u"], **options))


def response(controller, steps, output=0, changed=0, gain=1.0, delay=0):
    """Of the fitted plant to a tiny set-point step, with one actuator's gain and delay changed."""
    model, p, size = controller.model, len(controller.outputs), 1e-7
    rest = controller.resting_target()
    signals = model.offset + model.scale * rest
    wanted = signals[:p] + size * model.scale[:p] * np.eye(p)[output]
    x, queue, outputs = np.zeros(len(model.plants.A)), deque([0.0] * delay), []
    controller.reset()
    for t in range(steps):
        outputs.append(x[output] / size)
        if abs(outputs[-1]) > 100:
            break
        readings = signals[:p] + model.scale[:p] * x[:p]
        step = controller.step(readings, setpoint=wanted, applied=None if t else signals[p:])
        u = (step.u - signals[p:]) / model.scale[p:]
        queue.append(gain * u[changed])
        u[changed] = queue.popleft()
        x = model.plants.A @ x + model.plants.B @ u
    return np.array(outputs)


def is_stable(name, **change):
    errors = np.abs(response(problem_of(name).controller(), 500, **change) - 1)
    return len(errors) == 500 and errors[-100:].max() < max(errors[200:300].max(), 1e-4)


@pytest.mark.parametrize("name", ["lab", "dead time"])
def test_the_settling_time_is_that_of_a_run(name):
    summary = problem_of(name).controller().summary()
    for output, time in enumerate(summary.settling.values()):
        errors = np.abs(response(problem_of(name).controller(), 100, output) - 1)
        assert time == (np.flatnonzero(errors > 0.02)[-1] + 1) * (summary.sample_time or 1)


@pytest.mark.parametrize(("name", "changed"), [("lab", 1), ("dead time", 0)])
def test_the_loop_turns_unstable_at_its_margins(name, changed):
    summary = problem_of(name).controller().summary()
    least, most, delay = list(summary.margins.values())[changed]
    whole = int(delay / (summary.sample_time or 1))
    assert least == 0
    assert is_stable(name, changed=changed, gain=0.98 * most)
    assert not is_stable(name, changed=changed, gain=1.02 * most)
    assert is_stable(name, changed=changed, delay=whole)
    assert not is_stable(name, changed=changed, delay=whole + 1)


@pytest.mark.parametrize("sizes", [{}, {"persistent": 0.005, "energy": 1e-3}], ids=["risk", "hard"])
def test_a_run_rests_as_near_the_limit_as_was_said(sizes):
    settings = lab(limits={"T1": (-np.inf, 50)}, setpoint={"T1": 60, "T2": 40}, **sizes)
    controller = hm.Problem(settings).controller()
    (clearance,) = controller.summary().clearances
    last = hm.simulate_named(controller, steps=150, noise=0).outputs[-1, 0]
    # It rests within the model error's share of the margin, from where a plan can still retreat.
    assert clearance.distance - clearance.model_error <= 50 - last <= 1.02 * clearance.distance
    assert (clearance.bound, clearance.risk) == (50, None if sizes else 1e-4)


def test_more_data_and_less_noise_buy_about_what_was_said():
    def clearance(**log):
        settings = lab(limits={"T1": (-np.inf, 50)}, setpoint={"T1": 45, "T2": 40}, **log)
        return hm.Problem(settings).controller().summary().clearances[0]

    now = clearance()
    assert now.with_four_times_the_log == pytest.approx(clearance(rows=2400).distance, rel=0.1)
    # A new log with the better sensor also halves the model error, which the estimate leaves out.
    assert now.distance > now.with_half_the_noise > clearance(noise=0.01).distance
    assert now.with_half_the_noise - now.model_error / 2 < clearance(noise=0.01).distance * 1.02


def test_a_loop_that_amplifies_noise_is_warned_of():
    assert problem_of("lab").controller().summary().warnings == ()
    (warning,) = problem_of("dead time").controller().summary().warnings
    assert "weaker than no control" in warning and "the loop itself" in warning


def test_the_governor_has_no_summary():
    with pytest.raises(hm.DataError, match="governor"):
        hm.Problem(replace(lab(), method="governor")).controller().summary()
