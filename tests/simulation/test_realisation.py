import control
import pytest

from hinfmpc.simulation.python_control import discrete_system

GAINS = [[[1], [2]], [[3, 1], [0]]]


@pytest.mark.parametrize(
    ("denominators", "states"),
    [([[[1, -0.5], [1, -0.2, 0]], [[1, 0.1], [1]]], 4), ([[[1, -2], [1, -2]], [[1, 0.1], [1]]], 2)],
)
def test_a_transfer_matrix_needs_no_slycot(denominators, states):
    plant = control.tf(GAINS, denominators, 1.0)
    found = discrete_system(plant, 1.0)
    assert found.nstates == states  # an unstable pole that is shared appears once
    for z in (1.0, 0.3 + 1j):
        assert found(z) == pytest.approx(plant(z))
