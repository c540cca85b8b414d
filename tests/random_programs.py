"""Seeded programs that use every kind of term, and a plain CVXPY model of them."""

import numpy as np

from hinfmpc.lmi.program import Block, Outer, Program

PARAMETERS = 6


def random_program(seed):
    """A program and its parameters. A hidden point is strictly feasible, and the set bounded."""
    rng = np.random.default_rng(seed)
    columns = int(rng.integers(1, 7))
    rows, count = columns + int(rng.integers(0, 4)), int(rng.integers(1, 6))
    matrix, scalars = rng.normal(size=(rows, columns)), rng.normal(size=count)
    matrix[:columns] = (matrix[:columns] + matrix[:columns].T) / 2
    parameters = rng.normal(size=PARAMETERS)
    blocks = []
    for size in (1, *rng.integers(1, 15, size=3)):
        terms = _random_terms(rng, int(size), rows, columns, count)
        constant = np.diag(rng.uniform(0.1, 2, size)) - terms.value(matrix, scalars, parameters)
        blocks.append(
            Block((constant + constant.T) / 2, terms.scalars, terms.products, terms.outers)
        )
    size = rows + columns
    ball = (np.eye(size, rows), np.eye(size, columns, -rows))
    blocks.append(Block(2 * np.linalg.norm(matrix) * np.eye(size), {}, (ball,)))
    for index in range(count):
        blocks += [Block(np.array([[9.0]]), {index: sign * np.eye(1)}) for sign in (1, -1)]
    return Program((rows, columns), rng.normal(size=count), tuple(blocks), PARAMETERS), parameters


def arrow_program(seed):
    """The bounded real lemma for a stable plant. Its many outputs meet only the last rows."""
    rng = np.random.default_rng(seed)
    n, rows = int(rng.integers(1, 8)), int(rng.integers(12, 20))
    width, size = n + int(rng.integers(0, 4)), 2 * n + rows
    top, last = np.eye(size, n), np.eye(size, n, n - size)
    plant = 0.3 * rng.normal(size=(n, width)) / np.sqrt(width)
    column = np.vstack([plant, rng.normal(size=(rows, width)), np.eye(n, width) / 2])
    constant = np.diag(np.repeat([0.0, 1.0, 0.0], [n, rows, n]))
    products = (top @ np.eye(n, width) / 2, top), (column, last)
    return Program((width, n), np.ones(1), (Block(constant, {0: -top @ top.T}, products),))


def _random_terms(rng, size, rows, columns, count):
    def band(width):
        start = rng.integers(size)
        stop = rng.integers(start, size) + 1
        result = np.zeros((size, width))
        result[start:stop] = rng.normal(size=(stop - start, width))
        return result

    def right():
        if size >= columns and rng.random() < 0.5:
            return np.eye(size, columns, -rng.integers(size - columns + 1))
        return band(columns)

    def outer():
        length = int(rng.integers(1, min(size, PARAMETERS) + 1))
        row, first = (int(rng.integers(end - length + 1)) for end in (size, PARAMETERS))
        return Outer(rng.choice([None, *range(count)]), rng.normal(), row, first, length)

    factors = {index: band(2) for index in range(count) if rng.random() < 0.7}
    return Block(
        np.zeros((size, size)),
        {index: factor @ np.diag([1, -1]) @ factor.T for index, factor in factors.items()},
        tuple((band(rows), right()) for _ in range(rng.integers(4))),
        tuple(outer() for _ in range(rng.integers(3))),
    )


def cvxpy_optimum(program, parameters):
    import cvxpy as cp

    matrix, scalars = cp.Variable(program.shape), cp.Variable(len(program.objective))
    top = matrix[: program.shape[1]]
    constraints = [top == top.T]
    for block in program.blocks:
        total = cp.Constant(block.constant)
        for index, coefficient in block.scalars.items():
            total += scalars[index] * coefficient
        for left, right in block.products:
            total += left @ matrix @ right.T + right @ matrix.T @ left.T
        for outer in block.outers:
            p = np.zeros(block.size)
            p[outer.row :][: outer.length] = parameters[outer.first :][: outer.length]
            factor = 1 if outer.scalar is None else scalars[outer.scalar]
            total += factor * outer.weight * np.outer(p, p)
        constraints.append(total >> 0)
    return cp.Problem(cp.Maximize(program.objective @ scalars), constraints).solve(cp.CLARABEL)
