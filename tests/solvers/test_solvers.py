"""What every solver owes its caller."""

import functools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from random_programs import cvxpy_optimum, random_program

from hinfmpc.errors import DataError
from hinfmpc.lmi.program import Block, Outer, Program
from hinfmpc.solvers import Outcome, make_solver, native_available

NONE = np.zeros(0)


@pytest.fixture(params=["native", "avx2", "generic", "clarabel"])
def bind(request):
    if request.param != "clarabel" and not native_available():
        pytest.skip("the kernel is not built")
    if request.param in ("avx2", "generic"):
        from hinfmpc.solvers.native import NativeSolver

        return functools.partial(NativeSolver, lanes=4 if request.param == "avx2" else 2)
    return functools.partial(make_solver, name=request.param)


@functools.cache
def reference_optimum(seed):
    return cvxpy_optimum(*random_program(seed))


def interval(low, high):
    """Maximise s in [low, high]."""
    blocks = [Block(np.array([[-low]]), {0: np.eye(1)})]
    if high < math.inf:
        blocks.append(Block(np.array([[high]]), {0: -np.eye(1)}))
    return Program((0, 0), np.ones(1), tuple(blocks))


def lyapunov(radius, slack):
    """Maximise s with Q - A Q A' >= (s + slack) I, s >= 0 and 0 <= Q <= I."""
    eye = np.eye(2)
    A = radius * np.array([[0.6, 0.8], [-0.8, 0.6]])
    blocks = (
        Block(-slack * eye, {0: -eye}, ((eye / 2, eye), (-A / 2, A))),
        Block(0 * eye, {}, ((eye / 2, eye),)),
        Block(eye, {}, ((-eye / 2, eye),)),
        Block(np.zeros((1, 1)), {0: np.eye(1)}),
    )
    return Program((2, 2), np.ones(1), blocks)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_cvxpy_at_a_feasible_point(bind, seed):
    program, parameters = random_program(seed)
    solution = bind(program).solve(parameters, gap=1e-6)
    assert solution.outcome == Outcome.OPTIMAL
    assert solution.gap <= 1e-6
    assert program.objective @ solution.scalars == pytest.approx(reference_optimum(seed), rel=2e-6)
    top = solution.matrix[: program.shape[1]]
    assert np.array_equal(top, top.T)
    for block in program.blocks:
        value = block.value(solution.matrix, solution.scalars, parameters)
        assert np.linalg.eigvalsh(value)[0] > -1e-8


@pytest.mark.parametrize("seed", range(10))
def test_no_guess_changes_the_optimum(bind, seed):
    program, parameters = random_program(seed)
    solver = bind(program)
    cold = solver.solve(parameters, gap=1e-6)
    for factor in (1, 0, -1, 1e-9, 1e9, 1e300, math.inf, math.nan):
        guess = factor * cold.matrix, factor * cold.scalars
        warm = solver.solve(parameters, gap=1e-6, guess=guess)
        assert warm.outcome == Outcome.OPTIMAL, factor
        assert program.objective @ warm.scalars == pytest.approx(reference_optimum(seed), rel=2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_no_duals_in_a_guess_change_the_optimum(bind, seed):
    program, parameters = random_program(seed)
    solver = bind(program)
    matrix, scalars, *duals = solver.warm_start(solver.solve(1.05 * parameters, gap=1e-6))
    for factor in (1, 0, -1, 1e-9, 1e9, 1e200, math.nan):
        guess = matrix, scalars, *(factor * part for part in duals)
        warm = solver.solve(parameters, gap=1e-6, guess=guess)
        assert warm.outcome == Outcome.OPTIMAL, factor
        assert program.objective @ warm.scalars == pytest.approx(reference_optimum(seed), rel=2e-6)


def test_a_solve_stops_at_its_bounds(bind):
    program, parameters = random_program(0)
    solver = bind(program)
    short = solver.solve(parameters, iterations=2)
    assert (short.outcome, short.iterations) == (Outcome.STOPPED, 2)
    assert solver.solve(parameters, seconds=0.0).outcome == Outcome.STOPPED
    assert solver.solve(parameters, seconds=1e6).outcome == Outcome.OPTIMAL


@pytest.mark.parametrize("seed", range(20, 30))
def test_duals_are_stationary_and_close_the_gap(bind, seed):
    program, parameters = random_program(seed)
    solver = bind(program)
    value = program.objective @ solver.solve(parameters, gap=1e-6).scalars
    in_matrix, in_scalars, bound = np.zeros(program.shape), program.objective.copy(), 0.0
    for block, dual in zip(program.blocks, solver.duals(), strict=True):
        assert np.linalg.eigvalsh(dual)[0] > -1e-9
        block = block.bound(parameters)
        bound += np.vdot(block.constant, dual)
        in_matrix += sum(2 * left.T @ dual @ right for left, right in block.products)
        for index, coefficient in block.scalars.items():
            in_scalars[index] += np.vdot(coefficient, dual)
    order = program.shape[1]
    in_matrix[:order] = (in_matrix[:order] + in_matrix[:order].T) / 2
    tolerance = 1e-6 * max(1, abs(value))
    assert max(abs(in_matrix).max(), abs(in_scalars).max()) < tolerance
    assert bound == pytest.approx(value, abs=2 * tolerance)


def test_a_stable_plant_has_a_lyapunov_matrix_and_an_unstable_one_has_none(bind):
    stable = bind(lyapunov(0.9, 0.01)).solve(NONE)
    assert stable.outcome == Outcome.OPTIMAL
    assert stable.scalars[0] == pytest.approx(1 - 0.9**2 - 0.01, rel=1e-5)
    assert bind(lyapunov(1.1, 0.01)).solve(NONE).outcome == Outcome.INFEASIBLE


def test_an_interval_is_feasible_empty_or_unbounded(bind):
    assert bind(interval(2.0, 2.001)).solve(NONE).scalars == pytest.approx([2.001], rel=1e-5)
    assert bind(interval(2.001, 2.0)).solve(NONE).outcome == Outcome.INFEASIBLE
    assert bind(interval(2.0, math.inf)).solve(NONE).outcome == Outcome.UNBOUNDED


def test_an_unknown_in_no_block_is_unbounded_only_if_it_pays(bind):
    idle = replace(interval(0.0, 3.0), objective=np.array([1.0, 0.0]))
    assert bind(idle).solve(NONE).scalars[0] == pytest.approx(3, rel=1e-5)
    assert bind(replace(idle, objective=np.ones(2))).solve(NONE).outcome == Outcome.UNBOUNDED


def test_dependent_unknowns(bind):
    total = Block(np.diag([2.0, 3.0]), {0: -np.eye(2), 1: -np.eye(2)})
    solution = bind(Program((0, 0), np.ones(2), (total,))).solve(NONE)
    assert solution.outcome == Outcome.OPTIMAL
    assert solution.scalars.sum() == pytest.approx(2, rel=1e-5)


def test_no_objective_asks_for_a_feasible_point(bind):
    solution = bind(replace(interval(5.0, 6.0), objective=np.zeros(1))).solve(NONE)
    assert solution.outcome == Outcome.OPTIMAL
    assert 5 <= solution.scalars[0] <= 6


def test_the_floor_tells_a_tiny_optimum_from_none(bind):
    radius = math.sqrt(1 - 1e-6)
    tiny = bind(lyapunov(radius, 0.0)).solve(NONE, floor=1e-8)
    assert tiny.outcome == Outcome.OPTIMAL
    assert tiny.scalars[0] == pytest.approx(1e-6, rel=2e-5, abs=0)
    # Only Q = 0 is feasible.
    assert bind(lyapunov(1.1, 0.0)).solve(NONE, floor=1e-8).outcome == Outcome.BELOW_FLOOR


def test_parameters_change_between_solves(bind):
    block = Block(np.eye(3), outers=(Outer(0, -1.0, 0, 0, 3),))
    solver = bind(Program((0, 0), np.ones(1), (block,), 3))
    for p in ([1, 2, 2], [0, 0, 100], [0.1, 0, 0]):
        assert solver.solve(np.array(p)).scalars[0] == pytest.approx(1 / np.dot(p, p), rel=1e-5)
    with pytest.raises(DataError, match="parameters"):
        solver.solve(np.ones(4))


@pytest.mark.parametrize("rubbish", [math.nan, math.inf, -math.inf])
def test_data_that_are_not_finite_fail(bind, rubbish):
    block = Block(np.eye(2), outers=(Outer(0, -1.0, 0, 0, 2),))
    program, good = Program((0, 0), np.ones(1), (block,), 2), np.ones(2)
    solver = bind(program)
    assert solver.solve(np.array([1, rubbish])).outcome == Outcome.FAILED
    assert solver.solve(good).outcome == Outcome.OPTIMAL
    spoilt = replace(block, constant=np.array([[1, rubbish], [rubbish, 1]]))
    assert bind(replace(program, blocks=(spoilt,))).solve(good).outcome == Outcome.FAILED
    objective = np.array([rubbish])
    assert bind(replace(program, objective=objective)).solve(good).outcome == Outcome.FAILED


def test_an_unknown_solver_is_refused():
    with pytest.raises(DataError, match="'native' or 'clarabel', not 'mosek'"):
        make_solver(interval(0.0, 1.0), "mosek")


def test_a_panic_in_clarabel_is_a_failure(monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})

    monkeypatch.setattr("clarabel.DefaultSolver", panic)
    assert make_solver(interval(0.0, 1.0), "clarabel").solve(NONE).outcome == Outcome.FAILED


WITHOUT_KERNEL = """
import sys, warnings
sys.modules["hinfmpc.solvers._kernel"] = None
import numpy as np
from hinfmpc.lmi.program import Block, Program
from hinfmpc.solvers import make_solver, native_available
warnings.simplefilter("always")
program = Program((0, 0), np.ones(1), (Block(3 * np.eye(1), {0: -np.eye(1)}),))
answers = [round(float(make_solver(program).solve(np.zeros(0)).scalars[0]), 4) for _ in range(2)]
print(native_available(), answers)
"""


def test_without_the_kernel_clarabel_runs_after_one_warning():
    run = subprocess.run([sys.executable, "-c", WITHOUT_KERNEL], capture_output=True, text=True)
    assert run.stdout.strip() == "False [3.0, 3.0]"
    assert run.stderr.count("compiled solver is not built") == 1
