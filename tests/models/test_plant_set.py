import numpy as np
import pytest
from plant_tools import random_plant, transitions

import hinfmpc as hm


def test_general_phi_agrees_with_the_papers_inequality():
    rng = np.random.default_rng(0)
    A, B = random_plant(rng, 2, 1)
    x, u, x_next = transitions(rng, A, B, 12, 0.05)
    root = rng.standard_normal((12, 12))
    phi11, phi12 = np.diag([0.5, 0.9]), 0.05 * rng.standard_normal((2, 12))
    phi22 = -root @ root.T - np.eye(12)
    plants = hm.PlantSet(hm.Data(x, u, x_next), hm.QuadraticBound(phi11, phi12, phi22))
    verdicts = []
    for _ in range(200):
        trial = plants.centre + 0.04 * rng.standard_normal((2, 3))
        W = x_next.T - trial @ np.hstack([x, u]).T
        inside = np.linalg.eigvalsh(phi11 + phi12 @ W.T + W @ phi12.T + W @ phi22 @ W.T)[0] >= 0
        assert plants.contains(trial[:, :2], trial[:, 2:]) == inside
        verdicts.append(inside)
    assert 10 < sum(verdicts) < 190


def test_edge_samples_use_up_the_bound():
    rng = np.random.default_rng(1)
    x, u, x_next = transitions(rng, *random_plant(rng, 3, 2), 30, 0.01)
    plants = hm.PlantSet(hm.Data(x, u, x_next), hm.EnergyBound(0.003))
    A, B = plants.sample(rng)
    w = x_next - x @ A.T - u @ B.T
    assert w.T @ w == pytest.approx(0.003 * np.eye(3), abs=1e-12)
    assert plants.contains(A, B)
    assert not plants.contains(A + 0.01 * (A - plants.A), B + 0.01 * (B - plants.B))


def test_a_known_model_contains_only_itself():
    plants = hm.PlantSet.from_model([[1, 1], [0, 1]], [0, 1])
    assert plants.contains([[1, 1], [0, 1]], [0, 1])
    assert not plants.contains([[1, 1], [0, 1.0001]], [0, 1])


def test_joined_trajectories_are_not_bridged():
    first = hm.Data.from_trajectory([1, 2, 3], [7, 8])
    second = hm.Data.from_trajectory([10, 20], [9, 0])
    for data in (first + second, hm.Data.join(first, second), hm.Data.join([first, second])):
        assert np.hstack([data.x, data.u, data.x_next]).tolist() == [
            [1, 7, 2],
            [2, 8, 3],
            [10, 9, 20],
        ]


def test_a_long_log_fits_as_lstsq_does():
    rng = np.random.default_rng(2)
    x, u, x_next = transitions(rng, *random_plant(rng, 3, 1), 10_000, 0.1)
    plants = hm.PlantSet(hm.Data(x, u, x_next), hm.Confidence())
    assert plants.centre == pytest.approx(np.linalg.lstsq(np.hstack([x, u]), x_next)[0].T)
