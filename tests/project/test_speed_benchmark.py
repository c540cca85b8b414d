"""The speed benchmark compares solvers on the same problem."""

import math

import peers
import pytest
from speed_problems import Disagreement, difference, make_problem
from speed_runs import CVXPY, PRODUCT, closed_loop, cold_calls, force_build

import hinfmpc as hm
from hinfmpc.solvers import native

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize("name", [PRODUCT, CVXPY, *peers.PEERS])
def test_cold_solves_agree_with_the_certified_gamma(name):
    direct = [name] if name in peers.PEERS else []
    if direct and not peers.installed(name):
        pytest.skip(f"{name} is not installed")
    gamma, calls = cold_calls(make_problem(3), direct)
    assert [calls[name](), calls[name]()] == pytest.approx([gamma, gamma], rel=2e-4)


def test_a_build_can_be_forced(monkeypatch):
    monkeypatch.setattr(native, "MOST_LANES", native.MOST_LANES)  # so that it is put back
    assert force_build("generic") == "generic"
    assert force_build("AVX2") == ("generic" if force_build(None) == "generic" else "AVX2")
    force_build("generic")
    problem = make_problem(3)
    controller = hm.MovingHorizon(problem.plants, problem.spec, problem.energy)
    assert controller._retuner.synthesis("native").solver.build == "generic"


def test_closed_loops_agree():
    problem = make_problem(3)
    records = closed_loop(problem, cold_calls(problem, [])[0], runs=1, steps=10)
    assert len(records) == 10
    assert records[0]["iterations"] > 0
    assert max(record["difference"] for record in records) < 2e-3


@pytest.mark.parametrize("theirs", [1.003, 0.997, math.nan, math.inf])
def test_a_peer_that_disagrees_stops_the_run(theirs):
    with pytest.raises(Disagreement, match="peer"):
        difference("peer", 1.0, theirs)
