"""The compiled kernel: its scaling, its limits, and the guards of its Python module."""

import copy
import threading
from dataclasses import replace

import numpy as np
import pytest
from random_programs import arrow_program, random_program

from hinfmpc.lmi.program import Block, Outer, Program
from hinfmpc.solvers import Outcome, make_solver
from hinfmpc.solvers.packing import pack

native = pytest.importorskip("hinfmpc.solvers.native", exc_type=ImportError)


def rescaled(block, scale):
    return Block(
        block.constant * np.outer(scale, scale),
        {index: term * np.outer(scale, scale) for index, term in block.scalars.items()},
        tuple((scale[:, None] * left, scale[:, None] * right) for left, right in block.products),
    )


def is_feasible(program, solution, parameters):
    values = (b.value(solution.matrix, solution.scalars, parameters) for b in program.blocks)
    return all(np.linalg.eigvalsh(value)[0] > 0 for value in values)


@pytest.mark.parametrize("seed", range(10))
def test_the_scale_of_a_row_does_not_matter(seed):
    program, parameters = random_program(seed)
    rng = np.random.default_rng(seed)
    blocks = [
        rescaled(b.bound(parameters), 10 ** rng.uniform(-6, 6, b.size)) for b in program.blocks
    ]
    plain = native.NativeSolver(program).solve(parameters)
    scaled = native.NativeSolver(replace(program, blocks=tuple(blocks))).solve(parameters)
    assert scaled.outcome == Outcome.OPTIMAL
    assert scaled.iterations <= plain.iterations + 5
    objective = program.objective
    assert objective @ scaled.scalars == pytest.approx(objective @ plain.scalars, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_an_early_stop_gives_the_best_feasible_point_and_a_true_gap(seed):
    program, parameters = random_program(seed)
    solver = native.NativeSolver(program)
    final = solver.solve(parameters, gap=1e-7)
    values = []
    for solver.max_iterations in range(final.iterations):
        early = solver.solve(parameters, gap=1e-7)
        assert (early.outcome, early.iterations) == (Outcome.STOPPED, solver.max_iterations)
        if np.isfinite(early.gap):
            assert is_feasible(program, early, parameters)
            values.append(program.objective @ early.scalars)
            assert program.objective @ final.scalars - values[-1] <= early.gap * abs(values[-1])
    assert len(values) > 1
    assert values == sorted(values)


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize("seed", range(8))
def test_the_short_cuts_for_arrows_and_copies_change_nothing(seed, lanes):
    program = arrow_program(seed)
    assert pack(program).structure[14] > 0  # the end of the first block's shaft
    # Its rows backwards, a block has no shaft and no right factor that is the identity.
    blocks = tuple(
        Block(
            b.constant[::-1, ::-1],
            {index: term[::-1, ::-1] for index, term in b.scalars.items()},
            tuple((2 * left[::-1], right[::-1] / 2) for left, right in b.products),
        )
        for b in program.blocks
    )
    quick, plain = (
        native.NativeSolver(each, lanes=lanes).solve(np.zeros(0))
        for each in (program, replace(program, blocks=blocks))
    )
    reference = make_solver(program, "clarabel").solve(np.zeros(0))
    assert quick.outcome == Outcome.OPTIMAL
    assert quick.scalars[0] == pytest.approx(reference.scalars[0], rel=3e-5)
    assert abs(quick.iterations - plain.iterations) <= 2


def test_duals_shorten_a_warm_start():
    saved = []
    for seed in range(10):
        program, parameters = random_program(seed)
        solver = native.NativeSolver(program)
        guess = solver.warm_start(solver.solve(parameters))
        counts = [solver.solve(1.01 * parameters, guess=guess[:k]).iterations for k in (2, 3)]
        saved.append(counts[0] - counts[1])
        with pytest.raises(ValueError, match="duals"):
            solver.solve(parameters, guess=(*guess[:2], guess[2][:-1]))
    assert np.mean(saved) >= 1


def test_an_optimum_at_infinity_is_approached():
    # s <= 1 - 1 / q
    block = Block(np.array([[1.0, 1.0], [1.0, 0.0]]), {0: np.diag([-1.0, 0]), 1: np.diag([0, 1.0])})
    solution = native.NativeSolver(Program((0, 0), np.eye(2)[0], (block,))).solve(np.zeros(0))
    assert solution.outcome == Outcome.OPTIMAL
    assert 1 - 1e-5 <= solution.scalars[0] < 1


@pytest.mark.parametrize("seed", range(10))
def test_wild_parameters_end_and_leave_no_trace(seed):
    program, parameters = random_program(seed)
    solver, rng = native.NativeSolver(program), np.random.default_rng(seed)
    before = solver.solve(parameters)
    for _ in range(10):
        wild = rng.choice([0, 1, -1e-300, 1e30, 1e150, 1e308, np.nan, np.inf], len(parameters))
        solution = solver.solve(np.where(rng.random(len(wild)) < 0.3, wild, parameters))
        assert solution.iterations <= solver.max_iterations
        assert solution.outcome != Outcome.OPTIMAL or np.isfinite(solution.matrix).all()
    assert np.array_equal(solver.solve(parameters).matrix, before.matrix)
    assert np.array_equal(copy.deepcopy(solver).solve(parameters).matrix, before.matrix)


def test_buffers_of_the_wrong_kind_are_refused():
    program, parameters = random_program(0)
    kernel = native.Kernel(*pack(program)[:2])
    good = [parameters, np.empty(program.shape), np.empty(len(program.objective))]
    for index, name in enumerate(["parameters", "matrix", "scalars"]):
        for bad in (np.zeros(good[index].size + 1), good[index].view(np.int64)):
            with pytest.raises(ValueError, match=name):
                kernel.solve(*good[:index], bad, *good[index + 1 :], 0.0, 1e-5, 10)
    good[1].setflags(write=False)
    with pytest.raises(ValueError, match="read-only"):
        kernel.solve(*good, 0.0, 1e-5, 10)


def test_indices_out_of_range_are_refused():
    structure, values, _ = pack(random_program(0)[0])
    for arrays in ((structure[:-1], values), (structure[:3], values), (structure, values[:-1])):
        with pytest.raises(ValueError, match="malformed"):
            native.Kernel(*arrays)
    for outer in (Outer(0, 1.0, 1, 0, 2), Outer(0, 1.0, 0, 1, 2), Outer(2, 1.0, 0, 0, 2)):
        with pytest.raises(ValueError, match="malformed"):
            native.NativeSolver(
                Program((0, 0), np.ones(1), (Block(np.eye(2), {}, (), (outer,)),), 2)
            )


def test_a_second_thread_runs_during_a_solve_and_is_refused():
    program, parameters = random_program(1)
    solver, finished = native.NativeSolver(program), threading.Event()

    def keep_solving():
        for _ in range(20_000):
            if not finished.is_set():
                solver.solve(parameters)

    worker = threading.Thread(target=keep_solving)
    worker.start()
    try:
        with pytest.raises(RuntimeError, match="another thread"):
            while worker.is_alive():
                solver.duals()
    finally:
        finished.set()
        worker.join()
