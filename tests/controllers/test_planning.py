"""`MovingHorizon(horizon=N)` keeps its promises in closed loop."""

import copy

import numpy as np
import pytest
from plan_campaign import campaign, halved_tubes, hardest, within_premises
from plant_tools import random_plant, regular_outputs, transitions

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.campaign.adversary import Adversary
from hinfmpc.controllers.registry import adapt
from hinfmpc.simulation.model_plant import ModelPlant

TWO_SIDED = hm.Spec(
    paper.SPEC.C1, paper.SPEC.D1, np.kron([[1], [-1]], paper.SPEC.C2),
    np.kron([[1], [-1]], paper.SPEC.D2), np.tile(paper.SPEC.y_max, 2),
)  # fmt: skip


@pytest.fixture(scope="module")
def designed():
    return hm.MovingHorizon(paper.make_plants(), TWO_SIDED, paper.ENERGY, horizon=20)


@pytest.fixture
def controller(designed):
    return copy.copy(designed)


def small_problem(seed, noise, bounds=(0.6, 1.0, 1.4, 0.5)):
    """Two states, with lopsided limits on the first and on the input."""
    rng = np.random.default_rng(seed)
    A, B = random_plant(rng, 2, 1, radius=0.9)
    plants = hm.PlantSet.from_model(A, B)
    if noise is not None:
        plants = hm.PlantSet(hm.Data(*transitions(rng, A, B, 60, 0.03)), noise)
    rows = np.kron([[1], [-1]], np.eye(3)[[0, 2]])
    return (A, B), plants, hm.Spec(*regular_outputs(2, 1), rows[:, :2], rows[:, 2:], bounds)


@pytest.mark.parametrize("factor", [1.2, -1.2])
def test_the_papers_example_from_further_out(controller, factor):
    x0 = factor * paper.X0
    with pytest.raises(hm.Infeasible):
        hm.design(controller.plants, TWO_SIDED, x0, paper.ENERGY)
    result = within_premises(controller, 24, x0, 20)
    assert result.passed
    assert result.uncertified == 0


@pytest.mark.parametrize(
    ("noise", "persistent"),
    [
        (hm.EnergyBound(60 * 0.03**2), 0.0),
        (hm.SampleBound(0.03), 0.1),
        (hm.Confidence(0.99), 0.0),
        (None, 0.1),
    ],
)
def test_hostile_runs_from_the_edge_of_what_is_certified(noise, persistent):
    _, plants, spec = small_problem(1, noise)
    result = campaign(16, plants, spec, *hardest(plants, spec, 0.3, persistent, np.array([0, 3.0])))
    assert result.passed
    assert result.uncertified == 0


def test_stress_reaches_a_limit_and_breaks_it_if_the_tube_is_halved():
    """The second state must be brought down through the first, which rides on its limit."""
    plants = hm.PlantSet.from_model([[0.5, 0], [0.3, 0.95]], [[1], [0]])
    spec = hm.Spec([[0, 1], [0, 0]], [[0], [0.01]], [[-1, 0]], [[0]], [1])
    setting = 8, plants, spec, 0.04, 0.0, np.array([0, 4.0])
    honest = campaign(*setting)
    assert honest.passed
    assert 0 < min(honest.margins.values()) < 1e-4
    with halved_tubes():
        assert campaign(*setting).violations > 0


def test_the_adversary_foresees_a_plans_path_and_its_tube():
    known = hm.PlantSet.from_model(paper.A, paper.B)
    adapter = adapt(hm.MovingHorizon(known, paper.SPEC, paper.ENERGY, horizon=10))
    move = adapter.move(x0 := 1.15 * paper.X0, x0)
    plan, threats = move.step.plan, Adversary(ModelPlant(adapter.loop), 11, 0, None).threats
    edge = np.column_stack([(plan.x + plan.x_tube)[:, 1], plan.u + plan.u_tube])
    assert threats(0, x0, move) == pytest.approx(edge[1:] / paper.SPEC.y_max)


@pytest.mark.parametrize("seed", range(3))
def test_dissipation_holds_gamma_falls_and_the_state_converges(controller, seed):
    rng = np.random.default_rng(seed)
    w = np.zeros((80, 3))
    w[seed : seed + 4] = rng.standard_normal((4, 3))
    w *= np.sqrt(paper.ENERGY) / np.linalg.norm(w)
    run = hm.simulate(controller, controller.plants.sample(rng), 1.2 * paper.X0, disturbance=w)
    audit = run.audit()
    assert audit.passed
    assert len(audit.dissipation) == 1
    assert run.certified.all()
    assert (np.diff(run.gamma) <= 0).all()
    assert run.gamma[-1] < 0.7 * run.gamma[0]
    assert np.abs(run.states[-1]).max() < 1e-6


def test_the_shifted_plan_is_a_certificate_for_the_energy_that_is_left(controller):
    rng = np.random.default_rng(0)
    first = controller.step(x0 := 1.2 * paper.X0)
    claim = first.plan.claim
    shifted = np.vstack([claim.offsets[1:], claim.offsets[-1:]])
    for share in np.linspace(0, 1, 8):
        (A, B), w = controller.plants.sample(rng), rng.standard_normal(3)
        w *= np.sqrt(share * paper.ENERGY) / np.linalg.norm(w)
        x = (A @ x0 + B @ first.u + w) / controller.plants.scale[:3]
        later = claim._replace(x=x, offsets=shifted, energy=(1 - share) * paper.ENERGY)
        assert hm.Plan(later, first.plan.view).verify()


@pytest.mark.parametrize("bound", [{"max_iterations": 0}, {"max_iterations": 2}, {"deadline": 0}])
def test_a_step_that_may_not_search_stays_certified(bound):
    _, plants, spec = small_problem(1, hm.EnergyBound(60 * 0.03**2))
    controller = hm.MovingHorizon(plants, spec, 0.01, horizon=6, **bound)
    x0 = np.array([0, 30.0])
    with pytest.raises(hm.Infeasible) as refusal:
        controller.step(x0)
    result = within_premises(controller, 8, 0.5 * refusal.value.fraction * x0)
    assert result.passed
    assert result.uncertified == 0


@pytest.mark.parametrize("forecast", [hm.Refilling(0.04, 0.04), lambda step: 0.04])
def test_a_renewed_forecast_is_certified_in_full_or_not_at_all(forecast):
    """Gusts keep coming, until the unstable plant is beyond its input's reach."""
    plants = hm.PlantSet.from_model([[1.3]], [[1.0]])
    spec = hm.Spec([[1], [0]], [[0], [1]], [[0], [0]], [[1], [-1]], [1, 1])
    controller, x, steps = hm.MovingHorizon(plants, spec, forecast, horizon=20), [2.7], []
    for _ in range(15):
        steps.append(controller.step(x))
        x = plants.A @ x + plants.B @ steps[-1].u + 0.199
    assert [step.energy for step in steps] == pytest.approx([0.04] * 15)
    assert all(step.plan.verify() for step in steps if step.plan)
    assert steps[0].plan
    assert not steps[-1].certified
