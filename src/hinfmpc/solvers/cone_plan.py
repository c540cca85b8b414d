"""The search for a plan as one second-order cone program, for Clarabel."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.specification.tube import PlanClaim, Tube

MARGIN = 1e-6  # in the units of a side; the check asks for less
MOST_ITERATIONS = 100


def nearest_offsets(
    tube: Tube, wanted: PlanClaim, factor: Array, most: int, seconds: float
) -> tuple[Array | None, int]:
    """The offsets ``wanted + factor @ z`` of least ``|z|`` within the bounds; and iterations.

    The offsets are a proposal, for the check to judge. They are None if Clarabel finds none.
    """
    import clarabel
    from scipy import sparse

    system, steps, size, n = tube.system, tube.steps, len(factor), len(wanted.x)
    path, rest = _affine_path(tube, wanted, factor)
    # Each length has an unknown that bounds it: |W d| at each step and at rest, its departure from
    # rest at each step, and the norm of the last state.
    excited = system.excitation @ np.concatenate([path[:-1], rest[None]])
    vectors = [*excited, *(excited[:-1] - excited[-1]), tube.tail @ (path[-1] - rest)[:n]]
    count = len(vectors)
    values = system.sides @ np.concatenate([path[:-1], rest[None]])
    widths = wanted.persistent * tube.per_persistent + math.sqrt(wanted.energy) * tube.per_gust
    rows, bounds = [np.zeros((0, size + count))], [np.zeros(0)]
    for side, limits in enumerate(zip(wanted.high, -wanted.low, strict=True)):
        error = np.zeros((steps + 1, count))
        for k in range(1, steps):
            error[k, :k] = tube.error[side, k - 1 :: -1]
        error[-1, steps:] = tube.error_sum[side], *tube.envelope[side, ::-1], tube.tail_gain[side]
        for sign, limit in zip((1, -1), limits, strict=True):
            line = np.hstack([sign * values[:, side, :-1], error])
            movable = line.any(axis=1) & math.isfinite(limit)
            rows.append(line[movable])
            bounds.append((limit - MARGIN - widths[side] - sign * values[:, side, -1])[movable])
    blocks, cones = [sparse.csc_matrix(np.vstack(rows))], [sum(map(len, bounds))]
    for index, vector in enumerate(vectors):
        block = np.zeros((1 + len(vector), size + count))
        block[0, size + index], block[1:, :size] = -1, -vector[:, :-1]
        blocks.append(sparse.csc_matrix(block))
        bounds.append(np.r_[0, vector[:, -1]])
        cones.append(len(block))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, min(most, MOST_ITERATIONS)
    settings.time_limit = seconds
    solution = clarabel.DefaultSolver(
        sparse.diags(np.r_[np.ones(size), np.zeros(count)], format="csc"),
        np.zeros(size + count),
        sparse.vstack(blocks, format="csc"),
        np.concatenate(bounds),
        [
            (clarabel.SecondOrderConeT if index and length > 1 else clarabel.NonnegativeConeT)(
                length
            )
            for index, length in enumerate(cones)
        ],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        return None, solution.iterations
    offsets = wanted.offsets.flatten()
    offsets[:size] += factor @ np.array(solution.x[:size])
    return offsets.reshape(wanted.offsets.shape), solution.iterations


def _affine_path(tube: Tube, wanted: PlanClaim, factor: Array) -> tuple[Array, Array]:
    """The nominal ``d`` at each step and at rest, as matrices over ``(z, 1)``."""
    system, size, path = tube.system, len(factor), []
    offsets = np.zeros((wanted.offsets.size, size + 1))
    offsets[:size, :size], offsets[:, -1] = factor, wanted.offsets.ravel()
    offsets = offsets.reshape(*wanted.offsets.shape, size + 1)
    one = np.eye(size + 1)[-1]
    x = np.outer(wanted.x, one)
    for k in range(tube.steps + 1):
        known = np.outer(wanted.known[min(k, len(wanted.known) - 1)], one)
        path.append(np.vstack([x, system.gain @ x + offsets[min(k, tube.moves)], known]))
        x = system.dynamics @ path[-1]
    return np.array(path), np.vstack([tube.steady @ np.vstack([offsets[-1], known]), known])
