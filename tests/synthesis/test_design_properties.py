"""Seeded properties of designs on random plants."""

from dataclasses import replace

import numpy as np
import pytest
from plant_tools import (
    assert_holds,
    bounded_set,
    random_plant,
    regular_outputs,
    riccati_gamma,
    swept_norm,
    transitions,
)

import hinfmpc as hm


def limited_problem(seed):
    """A problem with limits tight enough to bind, and loose enough to be met."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 5), rng.integers(1, 3)
    A, B = random_plant(rng, n, m)
    samples = transitions(rng, A, B, 60, 1e-3)
    plants = hm.PlantSet(hm.Data(*samples), hm.EnergyBound(6e-5))
    C1, D1 = regular_outputs(n, m)
    C2, D2 = np.eye(1 + m, 1) @ np.eye(1, n), np.eye(1 + m, m, -1)
    x0, energy = rng.standard_normal(n), 0.1
    tight = hm.Spec(C1, D1, C2, D2, np.full(1 + m, 0.01))
    with pytest.raises(hm.Infeasible) as refusal:
        hm.design(plants, tight, x0, energy)
    y_max = 1.05 * tight.y_max / refusal.value.fraction
    return rng, (A, B), samples, plants, hm.Spec(C1, D1, C2, D2, y_max), x0, energy


@pytest.mark.parametrize("seed", range(27))
def test_units_change_nothing(seed):
    rng, _, (x, u, x_next), plants, spec, x0, energy = limited_problem(seed)
    reference = hm.design(plants, spec, x0, energy)
    tx, tu = 10 ** rng.uniform(-4, 4, len(x0)), 10 ** rng.uniform(-4, 4, u.shape[1])
    rescaled = hm.PlantSet(
        hm.Data(x * tx, u * tu, x_next * tx), hm.EnergyBound(6e-5 * np.diag(tx**2)), E=np.diag(tx)
    )
    new_spec = hm.Spec(spec.C1 / tx, spec.D1 / tu, spec.C2 / tx, spec.D2 / tu, spec.y_max)
    design = hm.design(rescaled, new_spec, x0 * tx, energy)
    assert design.verify()
    assert design.gamma == pytest.approx(reference.gamma, rel=1e-4)
    gain = design.K * tx / tu[:, None]
    assert np.abs(gain - reference.K).max() < 1e-3 * np.abs(reference.K).max()


@pytest.mark.parametrize("seed", range(27))
def test_certificate_holds_on_the_edge_under_the_worst_disturbance(seed):
    rng, truth, _, plants, spec, x0, energy = limited_problem(seed)
    design = hm.design(plants, spec, x0, energy)
    assert plants.contains(*truth)
    for A, B in [truth, *(plants.sample(rng) for _ in range(5))]:
        assert_holds(design, A, B)


@pytest.mark.parametrize("seed", range(12))
def test_states_in_wild_units_with_the_disturbance_left_in_them(seed):
    rng = np.random.default_rng(seed)
    A, B = random_plant(rng, 3, 2)
    tx, tu = 10 ** rng.uniform(-4, 4, 3), 10 ** rng.uniform(-4, 4, 2)
    x, u, x_next = transitions(rng, A, B, 60, 1e-3)
    plants = hm.PlantSet(
        hm.Data(x * tx, u * tu, x_next * tx), hm.EnergyBound(np.diag(6e-5 * tx**2))
    )
    C1, D1 = regular_outputs(3, 2)
    design = hm.design(plants, hm.Spec(C1 / tx, D1 / tu))
    gain = design.K * tx / tu[:, None]
    true_norm = swept_norm(A + B @ gain, np.diag(1 / tx), C1 + D1 @ gain)
    assert 0.9 * design.gamma < true_norm < design.gamma


@pytest.mark.parametrize("seed", range(10))
def test_gamma_tends_to_the_riccati_solution(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(1, 3)
    A, B = random_plant(rng, n, m)
    spec = hm.Spec(*regular_outputs(n, m))
    best = riccati_gamma(A, B, spec.C1, spec.D1)
    gammas = [hm.design(bounded_set(rng, A, B, eps=eps), spec).gamma for eps in (1e-3, 1e-7, 0.0)]
    assert gammas[0] > best
    assert gammas[1:] == pytest.approx([best, best], rel=2e-4)
    assert hm.design(hm.PlantSet.from_model(A, B), spec).gamma == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_advised_fraction_works_and_little_more_does(seed):
    _, _, _, plants, spec, x0, energy = limited_problem(seed)
    with pytest.raises(hm.Infeasible, match="limit") as refusal:
        hm.design(plants, spec, 3 * x0, 9 * energy)
    factor = 3 * refusal.value.fraction
    assert refusal.value.limits
    assert hm.design(plants, spec, factor * x0, factor**2 * energy).verify()
    with pytest.raises(hm.Infeasible):
        hm.design(plants, spec, 1.05 * factor * x0, (1.05 * factor) ** 2 * energy)


@pytest.mark.parametrize("seed", range(4))
def test_verify_rejects_every_false_claim(seed):
    _, _, _, plants, spec, x0, energy = limited_problem(seed)
    design = hm.design(plants, spec, x0, energy)
    changes = [
        {"gamma": 0.99 * design.gamma},
        {"growth": 0.99 * np.linalg.eigvalsh(design.P)[-1]},
        {"K": 1.2 * design.K},
        {"K": np.nan * design.K},
        {"P": -design.P},
        {"r": 1.01 * design.r},
        {"r": 0.99 * design.r},
        {"x0": 1.1 * x0},
        {"energy": 1.1 * energy},
        {"persistent": 1e-6},
        {"multipliers": 0 * design.multipliers},
    ]
    assert design.verify()
    for change in changes:
        assert not replace(design, **change).verify(), change
