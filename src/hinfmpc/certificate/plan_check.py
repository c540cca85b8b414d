"""Check a plan from the plant set's matrices alone; see docs/theory/plan.md.

It uses none of the tables or the code of a solver. It follows the plan until all has died away,
where a step bounds that tail in advance.
"""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.specification.tube import PlanClaim

FIRST_LENGTH, LONGEST = 128, 2**16  # steps after the last move


class Followed(NamedTuple):
    """The nominal ``d`` at each step, and how far ``rows @ d`` may be from it; and later on."""

    path: Array
    widths: Array
    later_values: Array
    later_widths: Array


def plan_holds(claim: PlanClaim) -> bool:
    """Whether the claim is proved."""
    if not (len(sides := claim.system.sides)):
        return True
    length = FIRST_LENGTH
    while length <= LONGEST:
        path, widths, later_values, later_widths = follow(claim, sides, length)
        if not _within(claim, path @ sides.T, widths):
            return False
        if _within(claim, later_values, later_widths, later=True):
            return True
        length *= 4
    return False


@np.errstate(all="ignore")
def follow(claim: PlanClaim, rows: Array, length: int) -> Followed:
    """For the planned steps and ``length`` more."""
    system, n = claim.system, len(claim.x)
    moves = max(len(claim.offsets), len(claim.known), len(np.atleast_2d(claim.low)))
    path, loop = _nominal(claim, moves + length), system.closed(system.dynamics)
    watched, excited = system.closed(rows), system.closed(system.excitation)
    errors = _responses(loop, system.spread, len(path))
    disturbed = _responses(loop, system.channel, len(path))
    echo, reach = _norms(excited @ errors), np.linalg.norm(watched @ errors, axis=2)
    stirred, pushed = _norms(excited @ disturbed), np.linalg.norm(watched @ disturbed, axis=2)

    # |q| is at most what the path excites and what each disturbance stirs, with their echoes.
    bound, widths = np.linalg.norm(path @ system.excitation.T, axis=1), np.zeros_like(pushed)
    direct = stirred.sum(), pushed.sum(axis=0)
    for k in range(1, len(path)):
        bound[k] += echo[k - 1 :: -1] @ bound[:k]
        stirred[k] += echo[k - 1 :: -1] @ stirred[:k]
        widths[k] = bound[:k] @ reach[k - 1 :: -1]
        pushed[k] += stirred[:k] @ reach[k - 1 :: -1]
    widths += _worst(claim, pushed)[:-1]

    # Every further `length` steps shrink each response by this factor at least.
    shrinking = float(np.linalg.norm(np.linalg.matrix_power(loop, length)))
    beyond = shrinking / (1 - shrinking) if shrinking < 1 else math.inf
    error_left, disturbed_left = (
        beyond * np.linalg.norm(each[-length:], axis=(1, 2)).sum() for each in (errors, disturbed)
    )
    rest = np.r_[system.steady() @ np.r_[claim.offsets[-1], claim.known[-1]], claim.known[-1]]
    unsettled = beyond * np.linalg.norm(path[-length:, :n] - rest[:n], axis=1).max()
    size, sizes = np.linalg.norm(excited), np.linalg.norm(watched, axis=1)

    echo_sum, half = echo.sum() + size * error_left, len(path) // 2
    source = np.linalg.norm(system.excitation @ rest) + size * unsettled
    # The bound on |q| for all time, and then a closer one from half way on.
    ever = max(bound.max(), source / (1 - echo_sum)) if echo_sum < 1 else math.inf
    old_echo = (echo[half:].sum() + size * error_left) * ever
    lately = max(bound[-half:].max(), (source + old_echo) / (1 - echo_sum))
    # The whole of a disturbance's effect, less the part that was followed.
    all_stirred = (direct[0] + size * disturbed_left) / (1 - echo_sum) if echo_sum < 1 else math.inf
    whole = (
        direct[1] + sizes * disturbed_left + (reach.sum(axis=0) + sizes * error_left) * all_stirred
    )
    unfollowed = np.abs(whole - pushed.sum(axis=0)) * (claim.persistent + math.sqrt(claim.energy))
    later = _worst(claim, pushed)[-1] + unfollowed + sizes * (unsettled + error_left * ever)
    later += reach[:half].sum(axis=0) * lately + reach[half:].sum(axis=0) * ever
    return Followed(path, widths, rows @ rest, later)


def _within(claim: PlanClaim, values: Array, widths: Array, later: bool = False) -> bool:
    low, high = np.atleast_2d(claim.low, claim.high)
    rows = -1 if later else np.minimum(np.arange(len(values)), len(low) - 1)
    return bool(((values + widths <= high[rows]) & (values - widths >= low[rows])).all())


def _nominal(claim: PlanClaim, steps: int) -> Array:
    system, x, path = claim.system, claim.x, []
    for k in range(steps):
        offset, known = (each[min(k, len(each) - 1)] for each in (claim.offsets, claim.known))
        path.append(np.concatenate((x, system.gain @ x + offset, known)))
        x = system.dynamics @ path[-1]
    return np.array(path)


def _responses(loop: Array, channel: Array, steps: int) -> Array:
    responses = [channel]
    for _ in range(steps - 1):
        responses.append(loop @ responses[-1])
    return np.array(responses)


def _norms(matrices: Array) -> Array:
    if not (matrices.size and np.isfinite(matrices).all()):
        return np.asarray(np.abs(matrices).sum(axis=(1, 2)))
    return np.asarray(np.linalg.norm(matrices, 2, axis=(1, 2)))


def _worst(claim: PlanClaim, sizes: Array) -> Array:
    """The most that the disturbances of the steps before each can add through these gains."""
    sizes = np.concatenate([0 * sizes[:1], sizes])
    gusts = np.sqrt(claim.energy * np.cumsum(sizes**2, axis=0))
    worst: Array = claim.persistent * np.cumsum(sizes, axis=0) + gusts
    return worst
