import numpy as np
import pytest

from hinfmpc.models.lagged import LaggedState, inner_rows
from hinfmpc.models.resample import resample, snapped


def test_outputs_are_sampled_and_inputs_averaged_over_the_step_that_follows():
    run = np.column_stack([np.arange(8.0) ** 2, [1, 2, 6, 0, 0, 3, 5, 7]])
    np.testing.assert_allclose(resample(run, 1, 3), [[0, 3], [9, 1], [36, 6]])


@pytest.mark.parametrize("ratio", [1, 1.5, 2, 3.7, 10, 33.3])
def test_an_integrator_stays_exact(ratio):
    u = np.random.default_rng(0).standard_normal(500)
    y, mean = resample(np.column_stack([np.cumsum(u) - u, u]), 1, ratio).T
    np.testing.assert_allclose(np.diff(y), ratio * mean[:-1], atol=1e-10)


def test_a_constant_stays_exactly_constant():
    assert set(resample(np.full((1000, 2), 0.1), 1, 7.3).ravel()) == {0.1}


def test_only_jitter_is_rounded_away():
    assert [snapped(r) for r in (0.99, 9.9, 2.5, 0.4)] == [1, 10, 2.5, 0.4]


def test_no_transition_crosses_runs():
    assert inner_rows([5, 2, 4], 1, 1).tolist() == [1, 2, 3, 8, 9]


@pytest.mark.parametrize("seed", range(10))
def test_known_rows_hold_exactly(seed):
    rng = np.random.default_rng(seed)
    delays = tuple(rng.integers(0, 3, 2).tolist())
    layout = LaggedState(2, int(rng.integers(1, 4)), delays, (1,), (0,), measured=1)
    data = layout.data([rng.standard_normal((rows, 6)) for rows in (20, 2, 15)])
    structure = layout.structure("abcdef")
    shifted = np.hstack([data.x, data.u]) @ structure.known.T
    np.testing.assert_array_equal(shifted[:, 2:], data.x_next[:, 2:])
    assert {"a(t-1)", "d(t-1)"} <= set(structure.names[: layout.n_states])
    assert len(structure.names) == len(layout.entries) + data.measured.shape[1]
