"""A planning controller, as a user meets it."""

import copy
import pickle

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.runtime import planning

from .test_planning import TWO_SIDED, small_problem

FAR = 1.2 * paper.X0


@pytest.fixture(scope="module")
def designed():
    return hm.MovingHorizon(paper.make_plants(), TWO_SIDED, paper.ENERGY, horizon=20)


@pytest.fixture
def controller(designed):
    return copy.copy(designed)


def advance(x, step):
    return paper.A @ x + paper.B @ step.u


def test_the_plan_begins_with_the_step(controller):
    step = controller.step(FAR)
    assert step.plan.verify()
    assert step.plan.x[0] == pytest.approx(FAR)
    assert step.plan.u[0] == pytest.approx(step.u)
    assert step.u == pytest.approx(0.5, abs=1e-6)
    assert step.plan.to_pandas().shape == (21, 12)
    assert len(step.plan.plot().axes) == 4


def test_a_refusal_names_the_limit_and_its_advice_works(controller):
    with pytest.raises(hm.Infeasible, match=r"limit .* <= .*, which binds at step") as refusal:
        controller.step(2 * paper.X0)
    fraction = refusal.value.fraction
    assert controller.step(2 * fraction * paper.X0, fraction**2 * paper.ENERGY).plan.verify()
    controller.reset()
    with pytest.raises(hm.Infeasible):
        controller.step(2.06 * fraction * paper.X0, (1.03 * fraction) ** 2 * paper.ENERGY)


def test_a_limit_has_one_side():
    one_sided = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY, horizon=5)
    step = one_sided.step(-5 * paper.X0)
    assert step.plan.verify()
    assert step.u < -1


def test_with_no_limits_a_known_model_gets_the_least_output_energy():
    from scipy.linalg import solve_discrete_are

    (A, B), plants, spec = small_problem(0, None)
    x0, free = np.array([1.0, -2.0]), hm.MovingHorizon(plants, spec.without_limits(), horizon=20)
    run = hm.simulate(free, (A, B), x0, 60)
    energy = np.sum(run.states**2) + 0.09 * np.sum(run.inputs**2)
    assert energy == pytest.approx(
        x0 @ solve_discrete_are(A, B, np.eye(2), [[0.09]]) @ x0, rel=1e-2
    )
    assert run.audit().passed


def test_another_input_and_a_missing_reading_restart_the_inequality(controller):
    controller.step(x := 0.5 * paper.X0)
    step = controller.step(x := paper.A @ x + paper.B @ [0.2], applied=[0.2])
    assert step.status is hm.Status.RESTARTED
    coasted = controller.coast()
    assert not coasted.certified
    assert coasted.plan is None
    assert abs(coasted.u) <= 0.5
    step = controller.step(advance(advance(x, step), coasted))
    assert step.status is hm.Status.RESTARTED
    assert step.plan.verify()


def test_a_forecast_beyond_the_limits_is_not_certified_until_it_falls(controller):
    x = advance(paper.X0, controller.step(paper.X0))
    step = controller.step(x, energy=100.0)
    assert not step.certified
    assert step.plan is None
    assert abs(step.u) <= 0.5
    assert controller.step(advance(x, step), energy=paper.ENERGY).plan.verify()


def test_a_jump_that_contradicts_the_forecast_is_not_certified(controller):
    x = advance(FAR, controller.step(FAR))
    assert "contradict" in controller.step(x - 0.5).reason


def test_a_function_is_asked_for_its_forecast_once_a_step():
    plant, plants, spec = small_problem(0, None)
    asked = []
    controller = hm.MovingHorizon(plants, spec, lambda t: asked.append(t) or 1e-3, horizon=3)
    assert hm.simulate(controller, plant, [0.1, 0.1], 4).certified.all()
    assert asked == [0, 1, 2, 3]


def test_the_papers_design_serves_where_no_plan_does_and_hands_back():
    """The ellipsoid bears a larger model error, which fades with the state."""
    rng = np.random.default_rng(0)
    A, B = 0.9 * np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([[0.0], [1.0]])
    x, u = rng.standard_normal((50, 2)), rng.standard_normal((50, 1))
    data = hm.Data(x, u, x @ A.T + u @ B.T)
    spec = hm.Spec(np.eye(3, 2), np.eye(3, 1, -2), [[0, 0], [0, 0]], [[1], [-1]], [1, 1])
    controller = hm.MovingHorizon(hm.PlantSet(data, hm.EnergyBound(4)), spec, horizon=3)
    steps, x = [], np.array([2.0, 0.0])
    for t in range(5):
        steps.append(controller.step(x))
        controller = controller if t else pickle.loads(pickle.dumps(controller))
        x = A @ x + B @ steps[-1].u
    assert steps[0].plan is None
    assert steps[-1].plan.verify()
    assert {step.status for step in steps} <= {hm.Status.SOLVED, hm.Status.HELD}


def test_saving_and_pickling_in_mid_run(controller, tmp_path):
    x = advance(FAR, controller.step(FAR))
    hm.save(controller, tmp_path / "saved")
    twins = hm.load(tmp_path / "saved"), pickle.loads(pickle.dumps(controller))
    for _ in range(3):
        step = controller.step(x)
        for twin in twins:
            assert twin.step(x).u == step.u
        x = advance(x, step)


def test_a_saved_plan_must_fit_its_gains():
    _, plants, spec = small_problem(0, None)
    controller = hm.MovingHorizon(plants, spec, horizon=3)
    controller.step([0.1, 0.1])
    memory = controller._memory
    controller._memory = memory._replace(course=memory.course._replace(rung=99))
    with pytest.raises(hm.DataError, match="does not fit"):
        copy.deepcopy(controller)


def test_python_control_runs_it(controller):
    control = pytest.importorskip("control")
    run = hm.simulate(copy.copy(controller), (paper.A, paper.B), FAR, 6)
    system = hm.io_system(controller)
    response = control.input_output_response(system, np.arange(6), run.states[:6].T)
    assert response.outputs.ravel()[:6] == pytest.approx(run.inputs.ravel())


def test_units_do_not_change_the_plan(controller):
    T, unit, data, spec = np.array([1e4, 1e-3, 1]), 1e-5, paper.make_data(), controller.spec
    scaled = hm.Data(data.x * T, data.u * unit, data.x_next * T)
    phi11 = paper.SAMPLES * paper.NOISE**2 * np.diag(T**2)
    noise = hm.QuadraticBound(phi11, np.zeros((3, paper.SAMPLES)), -np.eye(paper.SAMPLES))
    spec = hm.Spec(spec.C1 / T, spec.D1 / unit, spec.C2 / T, spec.D2 / unit, spec.y_max)
    other = hm.MovingHorizon(hm.PlantSet(scaled, noise, E=np.diag(T)), spec, 0.01, horizon=20)
    ours, theirs = controller.step(FAR), other.step(FAR * T)
    assert theirs.plan.u / unit == pytest.approx(ours.plan.u, abs=1e-3)
    assert theirs.gamma == pytest.approx(ours.gamma, rel=1e-3)


def test_it_plans_without_the_compiled_extension(monkeypatch):
    plant, plants, spec = small_problem(1, hm.EnergyBound(60 * 0.03**2))
    controller = hm.MovingHorizon(plants, spec, 1e-3, horizon=4)
    with pytest.raises(hm.Infeasible) as refusal:
        controller.step(far := np.array([0, 30.0]))
    x0 = 0.8 * refusal.value.fraction * far
    native = hm.simulate(controller, plant, x0, 4)
    monkeypatch.setattr(planning, "AVAILABLE", False)
    monkeypatch.setattr(planning, "compiled", None)
    plain = hm.simulate(hm.MovingHorizon(plants, spec, 1e-3, horizon=4), plant, x0, 4)
    assert plain.certified.all()
    assert plain.inputs == pytest.approx(native.inputs, abs=2e-3)


@pytest.mark.parametrize("horizon", [0, -1, 201, 2.5, "20", True, np.nan])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(hm.DataError, match="horizon"):
        hm.MovingHorizon(paper.make_plants(), paper.SPEC, horizon=horizon)


def test_bad_steps_change_nothing_and_export_says_why_not(controller, tmp_path):
    x = advance(FAR, controller.step(FAR))
    twin = copy.copy(controller)
    for bad in ({"x": [1, 2]}, {"x": x * np.nan}, {"energy": -1}, {"applied": [1, 2]}):
        with pytest.raises(hm.DataError):
            controller.step(**{"x": x, **bad})
    assert controller.step(x).u == twin.step(x).u
    with pytest.raises(hm.DataError, match="cannot be exported"):
        hm.export_c(controller, tmp_path / "c")
