"""The kernel against the published optima of SDPLIB."""

import csv
import re
from decimal import Decimal

import numpy as np
import pytest

from hinfmpc.lmi.program import Block, Program
from hinfmpc.solvers import Outcome

native = pytest.importorskip("hinfmpc.solvers.native", exc_type=ImportError)
NO_PARAMETERS = np.zeros(0)


def read_sdpa(path):
    """SDPA minimises c.y with sum y[k] F[k] - F[0] >= 0, so our objective is its negative."""
    lines = [line for line in path.read_text().splitlines() if line[:1] not in '"*']
    rows = [re.sub(r"[,(){}]", " ", line).split() for line in lines]
    count = int(rows[0][0])
    terms = [np.zeros((count + 1, abs(int(size)), abs(int(size)))) for size in rows[2]]
    for *indices, value in rows[4:]:
        k, block, i, j = map(int, indices)
        terms[block - 1][k, i - 1, j - 1] = terms[block - 1][k, j - 1, i - 1] = float(value)
    blocks = tuple(Block(-term[0], dict(enumerate(term[1:]))) for term in terms)
    return Program((0, 0), -np.array(rows[3], dtype=float), blocks)


def published(shared, name):
    with open(shared / "sdplib" / "optimal_values.csv") as file:
        return {row["problem"]: row["optimal_value"] for row in csv.DictReader(file)}[name]


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize(
    "name", ["control1", "control2", "hinf1", "hinf2", "hinf4", "truss1", "truss3"]
)
def test_reaches_the_published_optimum(shared, name, lanes):
    program = read_sdpa(shared / "sdplib" / f"{name}.dat-s")
    optimum = Decimal(published(shared, name))
    last_digit = 10.0 ** optimum.as_tuple().exponent
    gap = 0.5 * last_digit / abs(float(optimum))
    solution = native.NativeSolver(program, lanes=lanes).solve(NO_PARAMETERS, gap=gap)
    assert solution.outcome == Outcome.OPTIMAL
    assert -program.objective @ solution.scalars == pytest.approx(float(optimum), abs=last_digit)
    for block in program.blocks:
        value = block.value(solution.matrix, solution.scalars, NO_PARAMETERS)
        assert np.linalg.eigvalsh(value)[0] > -1e-9


@pytest.mark.parametrize("lanes", [2, 4, 8])
@pytest.mark.parametrize(
    ("name", "outcome"), [("infp1", Outcome.INFEASIBLE), ("infd1", Outcome.UNBOUNDED)]
)
def test_recognises_the_infeasible_problems(shared, name, outcome, lanes):
    program = read_sdpa(shared / "sdplib" / f"{name}.dat-s")
    assert native.NativeSolver(program, lanes=lanes).solve(NO_PARAMETERS).outcome == outcome
