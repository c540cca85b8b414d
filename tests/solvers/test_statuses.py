"""Solves that end badly, and extensions that are missing."""

import runpy
import sys
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc import runtime
from hinfmpc.models.minimax import minimax_fit
from hinfmpc.solvers import Outcome
from hinfmpc.solvers.clarabel import ClarabelSolver


def ending_with(monkeypatch, **changes):
    real = clarabel.DefaultSolver

    def solver(*arguments):
        found = real(*arguments).solve()
        keys = "x", "z", "obj_val", "obj_val_dual", "iterations", "r_prim", "r_dual"
        result = SimpleNamespace(**{key: getattr(found, key) for key in keys} | changes)
        return SimpleNamespace(solve=lambda: result)

    monkeypatch.setattr(clarabel, "DefaultSolver", solver)


def midrange():
    values = np.random.default_rng(0).exponential(size=(400, 1))
    return minimax_fit(values, np.full((400, 1), 0.05))[0], np.ptp(values) / 2


def test_an_almost_solved_minimax_fit_goes_on_to_the_least(monkeypatch):
    ending_with(monkeypatch, status="AlmostSolved")
    found, least = midrange()
    assert found == pytest.approx(least)


def test_a_failed_minimax_fit_is_not_taken_for_the_least(monkeypatch):
    ending_with(monkeypatch, status="NumericalError", x=[9.0, 0.0])
    with pytest.raises(hm.SolverFailure):
        midrange()


def test_a_large_residual_proves_nothing(monkeypatch):
    calls, solve = [], ClarabelSolver.solve
    monkeypatch.setattr(
        ClarabelSolver, "solve", lambda *a, **k: calls.append(a[:2]) or solve(*a, **k)
    )
    hm.design(paper.make_plants(), paper.SPEC, solver="clarabel")
    assert solve(*calls[-1], floor=1e9).outcome is Outcome.BELOW_FLOOR
    ending_with(monkeypatch, status="AlmostSolved", r_dual=9e-5)
    assert solve(*calls[-1], floor=1e9).outcome is Outcome.STOPPED


def test_a_missing_runtime_warns(monkeypatch):
    monkeypatch.delattr(runtime, "_runtime")
    monkeypatch.setitem(sys.modules, "hinfmpc.runtime._runtime", None)
    with pytest.warns(RuntimeWarning, match="compiled runtime"):
        assert not runpy.run_path(runtime.compiled.__file__)["AVAILABLE"]
