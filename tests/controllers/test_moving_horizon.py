import copy
import pickle

import numpy as np
import pytest
import scipy.optimize
from faulty_solvers import sabotage
from plant_tools import assert_holds, bounded_set

import hinfmpc as hm
from hinfmpc.estimation.monitor import distance_to_ellipsoid
from tests.synthesis.test_design_properties import limited_problem

A, B = np.array([[1.2, 0.5], [0.0, 0.7]]), np.array([[0.0], [1.0]])
PLANTS = bounded_set(np.random.default_rng(0), A, B, eps=0.01)
SPEC = hm.Spec([[1, 0]], [[0.1]], [[1, 0], [0, 0]], [[0], [1]], [2, 1])
X0 = np.array([0.9, 0.0])


def run(controller, disturbances, x=X0, plant=(A, B)):
    steps = []
    for w in disturbances:
        steps.append(controller.step(x))
        x = plant[0] @ x + plant[1] @ steps[-1].u + w
    return steps, x


@pytest.mark.parametrize("seed", range(12))
def test_edge_plants_stay_certified_and_the_budget_stays_true(seed):
    rng, _, _, plants, spec, x, energy = limited_problem(seed)
    A, B = plants.sample(rng)
    w = rng.standard_normal((25, len(x))) * (rng.uniform(size=(25, 1)) < 0.3)
    w *= np.sqrt(energy / (w**2).sum())
    controller = hm.MovingHorizon(plants, spec, energy)
    supply, gamma = None, np.inf
    for t in range(25):
        step = controller.step(x)
        assert step.status in ("solved", "held")
        assert step.gamma <= gamma
        assert step.energy >= (w[t:] ** 2).sum() - 1e-12
        assert (np.abs(spec.C2 @ x + spec.D2 @ step.u) <= spec.y_max).all()
        gamma = step.gamma
        supply = x @ step.P @ x if supply is None else supply
        supply += gamma**2 * w[t] @ w[t] - np.sum((spec.C1 @ x + spec.D1 @ step.u) ** 2)
        x = A @ x + B @ step.u + w[t]
        assert supply >= x @ step.P @ x


def test_a_known_model_measures_the_disturbance_exactly():
    controller = hm.MovingHorizon(hm.PlantSet.from_model(A, B), SPEC, energy=0.01)
    steps, x = run(controller, [[0.06, 0], [0, 0.08], *np.zeros((60, 2))])
    assert [step.energy for step in steps[:3]] == pytest.approx([0.01, 0.0064, 0], abs=1e-10)
    assert all(step.certified for step in steps)
    assert np.abs(x).max() < 1e-6


def test_the_origin_and_a_vanishing_state_need_no_solve():
    controller = hm.MovingHorizon(PLANTS, SPEC)
    steps, _ = run(controller, np.zeros((3, 2)), np.zeros(2))
    assert [(step.status, step.iterations) for step in steps] == [("solved", 0)] * 3
    controller.reset()
    steps, x = run(controller, np.zeros((1500, 2)))
    assert all(step.status == "solved" for step in steps)
    assert np.abs(x).max() < 1e-200


def test_the_forecast_can_be_overridden():
    controller = hm.MovingHorizon(PLANTS, SPEC, energy=1e-4)
    steps, x = run(controller, np.zeros((20, 2)))
    warned = controller.step(x, energy=0.3)
    assert warned.certified
    assert warned.energy == 0.3
    assert warned.gamma > 1.05 * steps[-1].gamma
    assert not controller.step(A @ x + B @ warned.u, energy=100).certified


@pytest.mark.parametrize(
    "arguments", [([np.nan, 0],), ([1, 2, 3],), (X0, -1.0), (np.array([np.inf, 0]),), ("x",)]
)
def test_a_refused_step_changes_nothing(arguments):
    disturbed, reference = (hm.MovingHorizon(PLANTS, SPEC, energy=0.01) for _ in range(2))
    with pytest.raises(hm.Infeasible):
        disturbed.step(10 * X0)
    x = X0
    for _ in range(4):
        with pytest.raises(hm.DataError):
            disturbed.step(*arguments)
        step = disturbed.step(x)
        assert np.array_equal(step.u, reference.step(x).u)
        x = A @ x + B @ step.u


@pytest.mark.parametrize("fault", ["raise", "nan", "rubbish"])
def test_a_faulty_solver_leaves_the_last_design_in_force(monkeypatch, fault):
    controller = hm.MovingHorizon(PLANTS, SPEC, energy=0.01)
    (first,), x = run(controller, np.zeros((1, 2)))
    sabotage(monkeypatch, fault)
    (step,), _ = run(controller, np.zeros((1, 2)), x)
    assert step.status == "held"
    assert step.certified
    assert np.array_equal(step.K, first.K)


def test_a_gust_beyond_the_forecast_is_reported_and_survived():
    controller = hm.MovingHorizon(PLANTS, SPEC, energy=0.01)
    gusts = np.zeros((40, 2))
    gusts[10] = [1.0, 0.0]
    steps, _ = run(controller, gusts)
    assert not steps[11].certified
    assert "contradict" in steps[11].reason
    assert all(step.u[0] <= 1 for step in steps)
    assert [step.status for step in steps].count("restarted") == 1
    assert steps[-1].status == "solved"


def test_the_distance_bound_is_true_and_nearly_exact():
    rng = np.random.default_rng(0)
    for _ in range(50):
        point, spreads = 3 * rng.standard_normal(3), 10 ** rng.uniform(-3, 0.5, 3)

        def nearest(shift, point=point, spreads=spreads):
            return point * spreads / (spreads + shift)

        def outside(shift, spreads=spreads):
            return np.sum(nearest(shift) ** 2 / spreads) - 1

        shift = scipy.optimize.brentq(outside, 0, 1e6) if outside(0) > 0 else 0
        exact = np.linalg.norm(point - nearest(shift))
        assert 0.9 * exact <= distance_to_ellipsoid(list(point), list(spreads), 1) <= exact + 1e-9


def test_nothing_under_a_certificate_can_be_changed():
    controller = hm.MovingHorizon(PLANTS, SPEC)
    for twin in (controller, copy.deepcopy(controller), pickle.loads(pickle.dumps(controller))):
        for array in (twin.step(0.01 * X0).K, twin.spec.y_max, twin.plants.centre):
            with pytest.raises(ValueError, match="read-only"):
                array *= -1
        with pytest.raises(AttributeError):
            twin.spec.D2 = 10 * SPEC.D2


@pytest.mark.parametrize("reading", [lambda x: (x + 20) - 20, np.float32])
@pytest.mark.parametrize("E", [None, B])
def test_rounded_readings_contradict_nothing(reading, E):
    controller, x = hm.MovingHorizon(hm.PlantSet.from_model(A, B, E), SPEC), X0
    for _ in range(80):
        step = controller.step(reading(x))
        assert step.certified
        x = A @ x + B @ step.u


def test_a_contradicted_budget_is_renewed_to_the_last_one_stated():
    controller = hm.MovingHorizon(PLANTS, SPEC)
    controller.step(np.zeros(2), energy=0.01)
    steps, _ = run(controller, np.zeros((7, 2)), np.array([0.0, 0.11]))
    assert [step.certified for step in steps] == [False] * 5 + [True] * 2
    assert steps[-1].energy == 0.01


def test_best_effort_keeps_both_sides_of_an_input_limit():
    spec = hm.Spec(SPEC.C1, SPEC.D1, D2=[[1], [-1]], y_max=[1, 0.8])
    controller = hm.MovingHorizon(PLANTS, spec)
    assert controller.step(0.9 * X0).u >= -0.8
    assert controller.step(50 * X0).u == pytest.approx(-0.8)
    assert controller.step(-50 * X0).u == pytest.approx(1.0)


def test_a_refilling_budget():
    controller = hm.MovingHorizon(hm.PlantSet.from_model(A, B), SPEC, hm.Refilling(0.01, 0.002))
    steps, _ = run(controller, [[0.09, 0], *np.zeros((6, 2))], np.zeros(2))
    expected = [0.01, 0.0039, 0.0059, 0.0079, 0.0099, 0.01, 0.01]
    assert [step.energy for step in steps] == pytest.approx(expected)


def test_a_forecast_function_that_fails_changes_nothing():
    answers = iter([0.01, np.nan, 0.02])
    controller = hm.MovingHorizon(PLANTS, SPEC, lambda t: next(answers))
    controller.step(np.zeros(2))
    with pytest.raises(hm.DataError, match="forecast for step 1"):
        controller.step(np.zeros(2))
    assert controller.step(np.zeros(2)).energy == 0.02


def test_coasting_is_not_certified_and_proves_nothing():
    controller = hm.MovingHorizon(PLANTS, SPEC, 0.01)
    _, x = run(controller, np.zeros((2, 2)))
    blind = controller.coast()
    assert not blind.certified
    step = controller.step(A @ x + B @ blind.u)
    assert (step.status, step.energy) == ("restarted", 0.01)


@pytest.mark.parametrize("seed", range(8))
def test_persistent_designs_hold_against_the_exact_worst_case(seed):
    rng, _, _, plants, spec, x0, energy = limited_problem(seed)
    with pytest.raises(hm.Infeasible, match="persistent") as refusal:
        hm.design(plants, spec, x0, energy, persistent=2)
    share = refusal.value.fraction
    design = hm.design(plants, spec, share * x0, share**2 * energy, persistent=share * 2)
    for edge in (plants.sample(rng) for _ in range(4)):
        assert_holds(design, *edge)
