"""`Confidence(0.99)` holds the true plant in 99 % of simulated experiments."""

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc.models.lagged import LaggedState

TRIALS = 1000
PLANTS = {
    "stable": (np.array([[0.7, 0.2], [0, 0.5]]), np.array([[0.0], [1.0]])),
    "unstable": (np.array([[1.05]]), np.array([[0.3]])),
    "drifting": (np.eye(3), np.full((3, 1), 0.01)),
    "double integrator": (np.array([[1, 1], [0, 1.0]]), np.array([[0.0], [0.1]])),
}


def assert_covered(misses):
    # At a true rate of 1 %, more than 18 misses in 1000 has a probability under 0.01.
    assert misses <= 18


@pytest.mark.parametrize("samples", [12, 100])
@pytest.mark.parametrize("name", PLANTS)
def test_trajectories(name, samples):
    rng, (A, B) = np.random.default_rng(0), PLANTS[name]
    mixing = rng.standard_normal(A.shape)
    u, x = rng.standard_normal((TRIALS, samples, 1)), np.zeros((TRIALS, samples + 1, len(A)))
    for t in range(samples):
        x[:, t + 1] = x[:, t] @ A.T + u[:, t] @ B.T + rng.standard_normal(x[:, t].shape) @ mixing
    sets = (
        hm.PlantSet(hm.Data.from_trajectory(*run), hm.Confidence(0.99))
        for run in zip(x, u, strict=True)
    )
    assert_covered(sum(not plants.contains(A, B) for plants in sets))


def test_a_double_integrator_seen_through_its_position_with_a_fitted_constant():
    rng, layout = np.random.default_rng(0), LaggedState(1, 2, (0,))
    A, B = np.array([[2, -1, 0.1], [1, 0, 0], [0, 0, 0]]), np.array([[0.0], [0], [1]])
    misses = 0
    for _ in range(TRIALS):
        u = rng.standard_normal(60)
        y = np.cumsum(np.cumsum(np.r_[0, 0, 0.1 * u[:-2]] + rng.standard_normal(60)))
        data = layout.data([np.column_stack([y, u, np.ones(60)])])
        plants = hm.PlantSet(data, hm.Confidence(0.99), structure=layout.structure("yu1"))
        misses += not plants.contains(A, B)
    assert_covered(misses)


def test_each_result_names_its_kind_of_guarantee():
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((2, 50))
    data, spec = hm.Data(x, u, 0.5 * x + u + rng.uniform(-0.1, 0.1, 50)), hm.Spec([[1]], [[0.1]])
    assert hm.design(hm.PlantSet(data, hm.Confidence()), spec).guarantee.startswith("statistical")
    bounded = hm.PlantSet(data, hm.SampleBound(0.1))
    assert hm.MovingHorizon(bounded, spec).guarantee.startswith("deterministic")
