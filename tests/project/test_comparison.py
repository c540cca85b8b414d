"""The comparison's peers are the controllers that they claim to be, and its judge can say no."""

import sys

import compare
import cvxpy as cp
import numpy as np
import pytest
from compare_cases import SAMPLES, make_cell, paper_plant
from compare_methods import least_squares, lqr, nominal_mpc, saturated_lqr, weights
from compare_runs import PER_TRIAL, judge, play


@pytest.fixture(scope="module")
def cell():
    return make_cell(paper_plant(), 0.01, 0.8, range(4))


def test_logs_and_gusts_have_the_stated_size(cell):
    for x, u, eps, gust in zip(*(cell[key] for key in PER_TRIAL), strict=True):
        noise = np.linalg.norm(x[1:] - x[:-1] @ cell["A"].T - u @ cell["B"].T, axis=1)
        assert len(noise) == SAMPLES
        assert 0.95 * eps < noise.max() <= eps
        assert np.sum(gust**2) == pytest.approx(cell["energy"])


def test_nominal_mpc_matches_a_plain_model(cell):
    trial = {key: value[0] if key in PER_TRIAL else value for key, value in cell.items()}
    (A, B), (Q, R) = least_squares(trial), weights(trial, 0.01)
    x, u = cp.Variable((11, 3)), cp.Variable((10, 1))
    cost = cp.sum_squares(x[:-1] @ Q**0.5) + R[0, 0] * cp.sum_squares(u)
    cost += cp.quad_form(x[-1], cp.psd_wrap(lqr(A, B, Q, R)[1]))
    rules = [x[1:] == x[:-1] @ A.T + u @ B.T, cp.abs(u) <= 0.5, cp.abs(x[1:, 1]) <= 1]
    control = nominal_mpc(trial, horizon=10, on_inputs=0.01, back_off=0)
    for start in (trial["x0"], -0.2 * trial["x0"]):
        cp.Problem(cp.Minimize(cost), [*rules, x[0] == start]).solve(cp.CLARABEL)
        assert control(start) == pytest.approx(u.value[0], abs=1e-3)
    assert saturated_lqr(trial, 0.01, 0)(start) == pytest.approx(u.value[0], abs=1e-3)


def test_the_judge_counts_broken_limits_and_refusals(cell):
    assert play(cell, 0, lambda trial: lambda x: np.zeros(1), {})["broken"]
    assert judge("ellipsoid", make_cell(paper_plant(), 0.01, 1.2, range(3)), 1)["found"] == 0


def test_the_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compare, "ROWS", {"low": (0.001, 0.8)})
    monkeypatch.setattr(compare, "TUNING_SEEDS", range(100, 102))
    pythons = dict.fromkeys(["plan", "saturated LQR"], sys.executable)
    compare.report(compare.compare({"paper": paper_plant()}, pythons, 3, tmp_path), 3)
    assert capsys.readouterr().out.count("| 3 / 0 / 1.") == 2
