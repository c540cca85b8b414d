"""An exported governor proves its loop, takes its past and shows its premises as Python does."""

import contextlib
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import hinfmpc as hm
from tests.campaign.faulty_logs import CASES, SAVED
from tests.controllers.test_running_loop import SLOWED, governor
from tests.export.test_export import SANITIZED, build, pytestmark  # noqa: F401

DRIVER = Path(__file__).with_name("past_driver.c")
STEP, RECALL, RECALL_INPUTS = range(3)


@contextlib.contextmanager
def exported(program):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    with subprocess.Popen([program], env=environment, **pipes) as child:

        def ask(kind, y, u=0.0, setpoint=np.nan):
            print(*map(float, (kind, setpoint, y, u)), file=child.stdin, flush=True)
            return np.array(child.stdout.readline().split(), dtype=float)

        yield ask
    assert child.returncode == 0


def program_of(controller, folder):
    hm.export_c(controller, folder)
    return build(folder, DRIVER, SANITIZED)


def side_by_side(ask, controller, case, inputs, steps, load=0.0, setpoints=None):
    """Rows of certified, assumes_past, load_gain, baseline and input. Each has a plant of its own.

    A controller that is unstable alone could not shadow the other.
    """
    inputs, own, rows, expected = list(inputs), list(inputs), [], []
    from_load = controller._in_use(controller._setpoint)[1]
    for t in range(steps):
        y, other = lfilter(*case.polynomials(), [[*inputs, 0], [*own, 0]])[:, -1]
        wanted, added = (setpoints or {}).get(t), load * (t >= max(steps - 8, 3))
        gain = controller.load_gains.gain(controller.design_in_use, from_load)
        step = controller.step([other + added], setpoint=None if wanted is None else [wanted])
        own.append(step.u[0])
        expected.append(
            [step.certified, "steady" in step.assumes, gain, step.baseline["y"], *step.u]
        )
        rows.append(ask(STEP, y + added, setpoint=np.nan if wanted is None else wanted))
        inputs.append(rows[-1][-1])
    rows, expected = np.array(rows), np.array(expected)
    assert np.array_equal(rows[:, :3], expected[:, :3])
    assert rows[:, 3:] == pytest.approx(expected[:, 3:], abs=1e-3)
    return rows


def test_an_armax_model_with_its_past_and_a_load(tmp_path):
    case = CASES["hidden"]
    controller = governor(case)
    assert controller.model.layout.reflection
    program, u = program_of(controller, tmp_path), 0.2 + 0.05 * np.sin(np.arange(80) / 9)
    y = lfilter(*case.polynomials(), u)
    pasts = [(RECALL, 80, False), (RECALL, 2, True), (RECALL_INPUTS, 80, True), (None, 0, True)]
    for kind, count, assumed in pasts:
        past = {"u": u[80 - count :]} | ({"y": y[80 - count :]} if kind == RECALL else {})
        controller.reset(past if count else None)
        with exported(program) as ask:
            assert ask(RECALL, np.nan, 0) == ask(RECALL, 0, np.inf) == 1
            for sample in zip(y[80 - count :], u[80 - count :], strict=True):
                assert ask(kind, *sample) == 0
            rows = side_by_side(ask, controller, case, u, 52 if kind == RECALL else 3, load=-0.05)
            assert ask(RECALL, 0, 0) == 1
        assert rows[0, 1] == assumed
        if kind == RECALL:
            assert not rows[-1, 1] and rows[-1, 3] != 0


def test_designs_that_c_solves_for_get_the_load_gain_that_python_proves(tmp_path):
    case = SLOWED._replace(zeros=(1.015,))  # under these limits, its designs need different gains
    controller = governor(case, limits={"u": (-0.6, 0.6)})
    with exported(program_of(controller, tmp_path)) as ask:
        rows = side_by_side(ask, controller, case, [], 30, setpoints={15: -0.3})
    assert len(set(rows[:, 2])) > 1
    assert 0 < rows[:, 2].min() < 0.05


@pytest.mark.slow
def test_a_controller_of_the_first_release_keeps_its_load_filter(tmp_path):
    controller = hm.load(SAVED / "faulty_hidden.hinfmpc")
    with exported(program_of(controller, tmp_path)) as ask:
        rows = side_by_side(ask, controller, CASES["hidden"], [], 20, load=-0.1)
    assert set(rows[:, 2]) == {0.05}
