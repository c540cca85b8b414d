"""Bad input is a DataError, and an impossible problem is Infeasible. Each names its cause."""

import pickle

import numpy as np
import pytest
from plant_tools import bounded_set, transitions

import hinfmpc as hm

A, B = np.array([[1.2, 0.5], [0.0, 0.7]]), np.array([[0.0], [1.0]])
X, U, X_NEXT = transitions(np.random.default_rng(0), A, B, 40, 0.01)
DATA = hm.Data(X, U, X_NEXT)
PLANTS = hm.PlantSet(DATA, hm.EnergyBound(0.004))
SPEC = hm.Spec([[1, 0]], [[0.1]], [[1, 0], [0, 0]], [[0], [1]], [2, 1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hm.Data(X, U[1:], X_NEXT), "same number of rows"),
        (lambda: hm.Data(X, U, X_NEXT[:, :1]), "x_next has shape"),
        (lambda: hm.Data(X, np.where(np.arange(40) == 7, np.nan, 1), X_NEXT), r"u\[7\] is NaN"),
        (lambda: hm.Data(X + 1j, U, X_NEXT), "complex"),
        (lambda: hm.Data("text", U, X_NEXT), "real numbers"),
        (lambda: hm.Data([[1, 2], [3]], U, X_NEXT), "real numbers"),
        (lambda: hm.Data.from_trajectory(X, U[3:]), "one fewer"),
        (lambda: DATA + hm.Data(U, U, U), "differ"),
        (lambda: hm.PlantSet(hm.Data(X[:2], U[:2], X_NEXT[:2]), hm.EnergyBound(1)), "too few"),
        (lambda: hm.PlantSet(hm.Data(X[:6], U[:6], X_NEXT[:6]), hm.Confidence()), "too few"),
        (lambda: hm.PlantSet(DATA, hm.EnergyBound(1e-6)), "contradict"),
        (lambda: hm.PlantSet(DATA, hm.EnergyBound(np.eye(3))), "shape"),
        (lambda: hm.PlantSet(DATA, 0.01), "noise must be"),
        (lambda: hm.EnergyBound(-1), "negative"),
        (lambda: hm.Confidence(99), "confidence level"),
        (lambda: hm.QuadraticBound(np.eye(2), np.zeros((2, 3)), np.eye(3)), "negative definite"),
        (lambda: hm.Spec([[1, 0]], [[0]], [[1, 0]], [[0]], [-1]), "excludes the origin"),
        (lambda: hm.Spec([[1, 0]], [[0]], [[1, 0]], [[0]]), "y_max"),
        (lambda: hm.Spec([[1, 0]], [[0]], [[1, 0]], [[0]], [1, 2]), "C2 must have shape"),
        (lambda: hm.design(PLANTS, hm.Spec([[1, 0, 0]], [[0]])), "2 states"),
        (lambda: hm.design(PLANTS, SPEC, x0=[1, 2, 3]), "x0 must be a vector of length 2"),
        (lambda: hm.design(PLANTS, SPEC, energy=np.nan), "energy.*NaN"),
        (lambda: hm.design(PLANTS, SPEC, r=0), "r must be above 0"),
        (lambda: hm.design(PLANTS, SPEC, solver="mosek"), "solver must be"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(hm.DataError, match=cause):
        call()


def test_feedback_alone_is_not_excitation():
    u = X @ [[-1.0], [-0.9]]
    with pytest.raises(hm.Infeasible, match=r"not excited.*u\[0\]"):
        hm.PlantSet(hm.Data(X, u, X @ A.T + u @ B.T), hm.EnergyBound(0.01))


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_noisy_data_say_how_much_less_noise_would_work(solver):
    def attempt(eps):
        return hm.design(bounded_set(np.random.default_rng(0), A, B, eps=eps), SPEC, solver=solver)

    with pytest.raises(hm.Infeasible, match="too noisy") as refusal:
        attempt(0.5)
    assert attempt(0.5 * 0.9 * refusal.value.fraction).verify()
    with pytest.raises(hm.Infeasible):
        attempt(0.5 * 1.15 * refusal.value.fraction)


def test_a_mode_that_no_input_reaches():
    plants = hm.PlantSet.from_model(np.diag([1.5, 0.5]), B)
    with pytest.raises(hm.Infeasible, match=r"1\.5.*x\[0\]") as refusal:
        hm.design(plants, SPEC)
    assert pickle.loads(pickle.dumps(refusal.value)).cause == "unstabilisable"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [-3, 0]}, "already -3, and a limit counts on both sides"),
        ({"x0": [0.1, 0], "energy": 5}, "Even alone, the energy is too large"),
        ({"x0": [0.1, 0], "r": 1e-3}, "leave r out"),
    ],
)
def test_the_reason_names_the_culprit(arguments, words):
    with pytest.raises(hm.Infeasible, match=words):
        hm.design(PLANTS, SPEC, **arguments)


def test_numerical_failure_is_not_infeasibility(monkeypatch):
    from faulty_solvers import sabotage

    sabotage(monkeypatch, "rubbish")
    with pytest.raises(hm.SolverFailure):
        hm.design(PLANTS, SPEC, [0.1, 0])


def test_clarabel_is_the_second_try(monkeypatch):
    from faulty_solvers import sabotage

    expected = hm.design(PLANTS, SPEC, [0.8, 0], 0.01).gamma
    sabotage(monkeypatch, "nan", only="native")
    assert hm.design(PLANTS, SPEC, [0.8, 0], 0.01).gamma == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("pole", "x0"), [(0.99999, 1e4), (0.999999, 100)])
def test_a_slow_stable_plant_meets_any_input_limit(pole, x0):
    spec = hm.Spec([[1]], [[0.1]], D2=[[1]], y_max=[1])
    assert hm.design(hm.PlantSet.from_model([[pole]], [[1 - pole]]), spec, [x0]).verify()


def test_a_borderline_problem_gives_no_huge_gamma():
    plants, spec = hm.PlantSet.from_model([[2]], [[1]]), hm.Spec([[1]], [[0.1]], D2=[1], y_max=[1])
    assert hm.design(plants, spec, [0.9]).verify()
    for refused in (lambda x: hm.design(plants, spec, x), hm.MovingHorizon(plants, spec).step):
        with pytest.raises(hm.Infeasible):
            refused([0.9999])


def test_a_log_that_ran_away_is_not_blamed_on_the_actuator():
    rng = np.random.default_rng(0)
    u, x = rng.standard_normal((190, 1)), [np.zeros(2)]
    for row in u:
        x.append(A @ x[-1] + B @ row + rng.uniform(-1e-3, 1e-3, 2))
    with pytest.raises(hm.Infeasible) as refusal:
        hm.design(hm.PlantSet(hm.Data.from_trajectory(x, u), hm.EnergyBound(1e-3)), SPEC)
    assert refusal.value.cause in ("noise", "excitation")
