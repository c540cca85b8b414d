"""Nothing that a user gives a controller or a problem is ignored in silence."""

from dataclasses import replace

import pytest
from lab_log import lab_rows

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.solvers.native import NativeSolver

LOG = dict(zip(["T1", "T2", "Q1", "Q2"], lab_rows(300)[:, 1:].T, strict=True))
SETTINGS = hm.Settings(LOG, ["T1", "T2"], ["Q1", "Q2"], lags=1, setpoint={"T1": 45, "T2": 38})


@pytest.fixture(scope="module")
def problem():
    return hm.Problem(SETTINGS)


def test_a_setting_of_a_controller_or_design_is_refused(problem):
    plants = paper.make_plants()
    for item in (
        problem.controller(),
        problem.controller(method="governor"),
        problem.design(),
        hm.design(plants, paper.SPEC),
        hm.MovingHorizon(plants, paper.SPEC),
    ):
        for name in ("limits", "goals", "model", "deadline", "forecast", "spec", "set_point"):
            with pytest.raises(AttributeError):
                setattr(item, name, None)


def test_a_subclass_keeps_attributes_of_its_own():
    class Counting(hm.MovingHorizon):
        pass

    controller = Counting(paper.make_plants(), paper.SPEC)
    controller.count = 3
    assert controller.count == 3
    with pytest.raises(AttributeError):
        controller.forecast = 1.0


def test_new_settings_of_a_problem_take_effect():
    def heat():
        controller = problem.controller()
        return max(controller.step([25, 25]).u[0] for _ in range(2))

    problem = hm.Problem(replace(SETTINGS))
    assert heat() > 60
    problem.settings = replace(SETTINGS, limits={"Q1": (0, 60)})
    assert 50 < heat() <= 60
    problem.settings.limits["Q1"] = (0, 50)
    assert heat() <= 50
    with pytest.raises(AttributeError, match="replace"):
        problem.limits = {}


def test_clarabel_alone_chooses_the_model(monkeypatch):
    monkeypatch.setattr(NativeSolver, "__init__", lambda *_: pytest.fail("the kernel was used"))
    monkeypatch.setattr("hinfmpc.identification.selection.SURELY_STABLE", 0.0)  # always solve
    assert hm.Problem(SETTINGS).design("clarabel").verify()


def test_a_misspelt_output_in_the_past_is_refused(problem):
    controller, past = problem.controller(), {"Q1": [1], "Q2": [1], "T2": [30]}
    for slip in ("TT1", "Tl", "1T", "T_1"):
        with pytest.raises(hm.DataError, match="Did you mean 'T1'"):
            controller.reset(past | {slip: [30]})
    controller.reset(past | {"t": [0], "Time": [0], "flow": [2]})
    controller.reset(past | {"T1": [30], "TT1": [30]})
