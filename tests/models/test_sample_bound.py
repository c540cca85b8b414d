import json

import cvxpy as cp
import numpy as np
import pytest
from plant_tools import assert_holds, random_plant, regular_outputs, transitions

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.models.sample_bound import ALLOWANCE


def shared_case(shared, name):
    table = np.loadtxt(shared / "cases" / name, delimiter=",", skiprows=1)
    return hm.PlantSet(hm.Data(table[:, :3], table[:, 3], table[:, 4:]), hm.SampleBound(0.01))


@pytest.mark.parametrize("solver", ["native", "clarabel"])
@pytest.mark.parametrize("name", ["loud.csv", "quiet.csv"])
def test_reference_gamma(shared, name, solver):
    expected = json.loads((shared / "cases/expected.json").read_text())[name]
    plants = shared_case(shared, name)
    design = hm.design(plants, paper.SPEC, paper.X0, paper.ENERGY, solver=solver)
    assert design.gamma == pytest.approx(expected["r_free_per_sample_bound"], rel=5e-3)


def test_quiet_data_become_feasible_with_the_papers_r(shared):
    controller = hm.MovingHorizon(shared_case(shared, "quiet.csv"), paper.SPEC, 0.01, r=10)
    run = hm.simulate(controller, (paper.A, paper.B), paper.X0, 20)
    assert run.certified.all()
    assert run.audit().passed


@pytest.mark.parametrize("seed", range(8))
def test_sound_on_the_edge_and_never_worse_than_the_energy_bound(seed):
    rng = np.random.default_rng(seed)
    A, B = random_plant(rng, 3, 2)
    x, u, x_next = transitions(rng, A, B, 80, 0.05)
    plants = hm.PlantSet(hm.Data(x, u, x_next), hm.SampleBound(0.05))
    uniform = hm.PlantSet(hm.Data(x, u, x_next), hm.EnergyBound(80 * 0.05**2))
    spec = hm.Spec(*regular_outputs(3, 2), D2=np.eye(2), y_max=[1, 1])
    design = hm.design(plants, spec, np.full(3, 0.3), 0.1)
    assert design.gamma < hm.design(uniform, spec, np.full(3, 0.3), 0.1).gamma
    assert plants.contains(A, B)
    assert not plants.contains(*uniform.sample(rng))
    for edge_A, edge_B in (plants.sample(rng) for _ in range(5)):
        residuals = x_next - x @ edge_A.T - u @ edge_B.T
        assert np.linalg.norm(residuals, axis=1).max() == pytest.approx(0.05 * ALLOWANCE)
        assert_holds(design, edge_A, edge_B)


def test_a_long_log_rescues_noisy_data_and_the_online_problem_stays_small():
    def plants(samples, noise):
        data = hm.Data(*transitions(np.random.default_rng(0), paper.A, paper.B, samples, 1.0))
        return hm.PlantSet(data, noise)

    with pytest.raises(hm.Infeasible, match="too noisy"):
        hm.design(plants(20_000, hm.EnergyBound(20_000)), paper.SPEC)
    with pytest.raises(hm.Infeasible, match="too noisy"):
        hm.design(plants(12, hm.SampleBound(1.0)), paper.SPEC)
    design = hm.design(plants(20_000, hm.SampleBound(1.0)), paper.SPEC, paper.X0 / 2, 1e-3)
    assert len(design.plants.forms) <= 5
    assert_holds(design, paper.A, paper.B)


def test_the_bound_is_refused_just_below_the_minimax_residual():
    rng = np.random.default_rng(1)
    x, u, x_next = transitions(rng, *random_plant(rng, 2, 1), 300, 0.1)
    plant = cp.Variable((3, 2))
    worst = cp.max(cp.norm(x_next - np.hstack([x, u]) @ plant, axis=1))
    least = cp.Problem(cp.Minimize(worst)).solve(cp.CLARABEL)
    assert hm.PlantSet(hm.Data(x, u, x_next), hm.SampleBound(1.0001 * least)).samples == 300
    with pytest.raises(hm.DataError, match=f"contradict.*{least:.4g}"):
        hm.PlantSet(hm.Data(x, u, x_next), hm.SampleBound(0.9999 * least))


@pytest.mark.parametrize("seed", range(5))
def test_noise_that_lies_on_the_bound_is_accepted(seed):
    rng = np.random.default_rng(seed)
    x, u = rng.standard_normal((2, 100))
    data = hm.Data(x, u, 1.1 * x + u + 0.05 * rng.choice([-1, 1], 100))
    plants = hm.PlantSet(data, hm.SampleBound(0.05))
    assert plants.contains([[1.1]], [[1]])
    assert_holds(hm.design(plants, hm.Spec([[1]], [[0.1]])), np.array([[1.1]]), np.eye(1))
