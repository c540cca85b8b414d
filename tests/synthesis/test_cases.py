"""Gamma against independent CVXPY models: the published cases, and generated data."""

import json

import numpy as np
import pytest
from cvxpy_model import PlainModel

import hinfmpc as hm
from hinfmpc import paper_example as paper

PLANT = paper.A, paper.B
BOUND = 0.01
PROBLEMS = {
    "unconstrained": (paper.SPEC.without_limits(), None),
    "r_10": (paper.SPEC, 10.0),
    "r_free": (paper.SPEC, None),
}
both_solvers = pytest.mark.parametrize("solver", ["native", "clarabel"])


def case_plants(shared, name):
    table = np.loadtxt(shared / "cases" / name, delimiter=",", skiprows=1)
    return hm.PlantSet(hm.Data(table[:, :3], table[:, 3:4], table[:, 4:]), hm.EnergyBound(BOUND))


def design(plants, problem, solver="native"):
    spec, r = PROBLEMS[problem]
    return hm.design(plants, spec, x0=paper.X0, energy=paper.ENERGY, r=r, solver=solver)


@both_solvers
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("name", ["loud.csv", "quiet.csv", "episodes.csv"])
def test_gamma_of_each_case(shared, name, problem, solver):
    expected = json.loads((shared / "cases" / "expected.json").read_text())[name][problem]
    plants = case_plants(shared, name)
    if expected is None:
        with pytest.raises(hm.Infeasible):
            design(plants, problem, solver)
    else:
        assert design(plants, problem, solver).gamma == pytest.approx(expected, rel=2e-3)


@both_solvers
@pytest.mark.parametrize("problem", PROBLEMS)
def test_only_the_unconstrained_gain_breaks_the_input_limit(shared, problem, solver):
    gain = design(case_plants(shared, "loud.csv"), problem, solver)
    run = hm.simulate(gain, PLANT, paper.X0, steps=30)
    assert (run.inputs.max() > 0.5) == (problem == "unconstrained")
    assert run.audit().passed


@both_solvers
@pytest.mark.parametrize("disturbed", [False, True])
@pytest.mark.parametrize(("r", "lowest", "highest"), [(10.0, 7.2, 7.4), (None, 1.0, 1.02)])
def test_moving_horizon_lowers_gamma_within_limits(shared, r, lowest, highest, disturbed, solver):
    plants = case_plants(shared, "loud.csv")
    controller = hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY, r=r, solver=solver)
    w = hm.simulation.random_disturbance(10, 3, paper.ENERGY, 1) if disturbed else None
    run = hm.simulate(controller, PLANT, paper.X0, steps=30, disturbance=w)
    assert run.certified.all()
    assert run.inputs.max() <= 0.5
    assert run.states[:, 1].max() <= 1
    assert (np.diff(run.gamma) <= 0).all()
    assert lowest < run.gamma[-1] < highest
    assert run.audit().passed


@both_solvers
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("seed", "excitation"), [(1, 3.0), (2, 10.0)])
def test_design_agrees_with_the_plain_model(seed, excitation, problem, solver):
    spec, r = PROBLEMS[problem]
    model = PlainModel(paper.make_data(seed, excitation), BOUND, spec, r)
    *_, expected = model.solve(paper.X0, paper.ENERGY)
    gamma = design(paper.make_plants(seed, excitation), problem, solver).gamma
    assert gamma == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_design_agrees_with_the_plain_model_on_random_plants(seed):
    rng = np.random.default_rng(seed)
    n, m = 2 + seed, 1 + seed % 2
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()  # stable, so that any input limit can be met
    x, u = rng.standard_normal((60, n)), rng.standard_normal((60, m))
    data = hm.Data(x, u, x @ A.T + u @ B.T + rng.uniform(-2e-3, 2e-3, x.shape))
    spec = hm.Spec(
        C1=np.eye(n + m, n),
        D1=np.eye(n + m, m, -n),
        C2=np.zeros((m, n)),
        D2=np.eye(m),
        y_max=np.full(m, 0.3),
    )
    x0, plants = rng.standard_normal(n), hm.PlantSet(data, hm.EnergyBound(1e-3))
    *_, expected = PlainModel(data, 1e-3, spec).solve(x0, 0.1)
    assert expected > 1.01 * hm.design(plants, spec.without_limits()).gamma  # the limits bind
    assert hm.design(plants, spec, x0=x0, energy=0.1).gamma == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("r", [10.0, None])
def test_each_moving_horizon_step_agrees_with_the_plain_model(r):
    controller = hm.MovingHorizon(paper.make_plants(), paper.SPEC, energy=paper.ENERGY, r=r)
    model = PlainModel(paper.make_data(), BOUND, paper.SPEC, r, ledger=True)
    x, allowance = paper.X0, np.inf
    for t in range(8):
        step = controller.step(x)
        assert step.gamma == pytest.approx(model.solve(x, step.energy, allowance)[2], rel=2e-3)
        # The optimal P is not unique, so the ledger (28) follows the controller's own.
        credit = allowance - x @ step.P @ x if t else 0.0
        assert credit >= 0
        x = paper.A @ x + paper.B @ step.u
        allowance = x @ step.P @ x + credit
