"""Every COMPleib plant gives a certificate that holds on it, or a refusal that is right."""

import json

import numpy as np
import pytest
import scipy.linalg
from plant_tools import assert_holds, transitions

import hinfmpc as hm


def discretised(plant):
    A, B = np.array(plant["A"]), np.array(plant["B"])
    step = min(0.1, 1 / np.abs(np.linalg.eigvals(A)).max(initial=1e-9))
    n, m = B.shape
    both = scipy.linalg.expm(step * np.block([[A, B], [np.zeros((m, n + m))]]))
    return both[:n, :n], both[:n, n:]


@pytest.mark.parametrize("index", range(33))
def test_compleib(shared, index):
    plant = json.loads((shared / "plants/compleib.json").read_text())["plants"][index]
    A, B = discretised(plant)
    n, m = B.shape
    C1, D1 = np.array(plant["C1"]), np.array(plant["D12"])
    spec = hm.Spec(C1, D1, D2=np.eye(m), y_max=np.ones(m))
    x0, energy, eps = np.ones(n), 0.01, 1e-4
    # A refusal is right if its advice is needed and enough: follow it to a certificate.
    for _ in range(4):
        data = hm.Data(*transitions(np.random.default_rng(index), A, B, 200, eps))
        plants = hm.PlantSet(data, hm.EnergyBound(200 * eps**2))
        assert plants.contains(A, B)
        try:
            design = hm.design(plants, spec, x0, energy)
        except hm.Infeasible as refusal:
            assert 0 < refusal.fraction < 1
            if refusal.cause == "noise":
                eps *= refusal.fraction / 2
            else:
                x0, energy = refusal.fraction * x0, refusal.fraction**2 * energy
        else:
            assert design.verify()
            assert_holds(design, A, B)
            return
    pytest.fail("the advice never led to a certificate")
