import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.simulation import burst_disturbance, random_disturbance, worst_case_disturbance

PLANT = paper.A, paper.B


@pytest.fixture(scope="module")
def fixed():
    return hm.design(paper.make_plants(), paper.SPEC, x0=paper.X0, energy=paper.ENERGY)


def test_random_disturbance_has_its_energy_and_repeats():
    w = random_disturbance(7, 2, 0.3, rng=5)
    assert w.shape == (7, 2)
    assert (w**2).sum() == pytest.approx(0.3)
    assert (w == random_disturbance(7, 2, 0.3, rng=5)).all()
    assert (w != random_disturbance(7, 2, 0.3, rng=6)).all()


def test_burst_is_confined_to_its_window():
    w = burst_disturbance(4, [30, -40], energy=50, start=1, length=2)
    assert w == pytest.approx(np.array([[0, 0], [3, -4], [3, -4], [0, 0]]))


@pytest.mark.parametrize("limit", [0, 1])
@pytest.mark.parametrize("x0", [np.zeros(3), -paper.X0, paper.X0])
def test_worst_case_reaches_the_bound_found_by_probing(fixed, limit, x0):
    steps, energy = 8, 0.5

    def response(start, w):
        return hm.simulate(fixed, PLANT, start, steps, w).limited[:, limit]

    probes = np.eye(3 * steps).reshape(-1, steps, 3)
    gradients = np.array([response(np.zeros(3), probe) for probe in probes])
    bound = (response(x0, None) + np.sqrt(energy) * np.linalg.norm(gradients, axis=0)).max()
    w = worst_case_disturbance(fixed, PLANT, limit, steps, x0, energy)
    assert (w**2).sum() == pytest.approx(energy)
    assert response(x0, w).max() == pytest.approx(bound)


@pytest.mark.parametrize("seed", range(5))
def test_certified_limits_survive_the_worst_case_on_the_edge_of_the_set(fixed, seed):
    plant = fixed.plants.sample(np.random.default_rng(seed), edge=True)
    for limit in (0, 1):
        w = worst_case_disturbance(fixed, plant, limit, 40)
        run = hm.simulate(fixed, plant, paper.X0, disturbance=w)
        assert run.certified.all()
        assert run.audit().passed


def test_worst_case_of_more_energy_breaks_the_limit(fixed):
    w = worst_case_disturbance(fixed, PLANT, 1, 40, energy=20 * paper.ENERGY)
    assert not hm.simulate(fixed, PLANT, paper.X0, disturbance=w).audit().limits[1].passed


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda _: random_disturbance(3, 2, -1), "energy"),
        (lambda _: burst_disturbance(3, [0, 0], 1), "direction"),
        (lambda _: burst_disturbance(3, [1], 1, start=2, length=2), "length"),
        (lambda d: worst_case_disturbance(d, PLANT, 2, 5), "limit must be from 0 to 1"),
        (lambda d: worst_case_disturbance(d, (9 * paper.A, paper.B), 0, 999), "not stabilise"),
    ],
)
def test_bad_arguments_are_named(fixed, make, cause):
    with pytest.raises(hm.DataError, match=cause):
        make(fixed)
