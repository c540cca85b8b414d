"""The tube about any plan under one gain, as tables; see docs/theory/plan.md."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.outer_ellipsoid import outer_ellipsoid
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.tube import Tube, TubeSystem
from hinfmpc.synthesis.riccati import solve_game

LARGEST_ECHO = 0.98
LONGEST_RESPONSE = 2**14
LONGEST_LISTED = 4096
DIED_AWAY = 1e-7
LEAST_TAIL_WEIGHT = 0.1
SETTLED = 0.02  # of a response's peak
FEWEST_SETTLING, MOST_SETTLING = 8, 160  # steps that are checked one by one, beyond the dead time


class Kernels(NamedTuple):
    """The sizes of a loop's impulse responses, a step to each row. The last row bounds all later.

    Model error reaches the excitation by ``echo`` and the sides by ``reach``. The disturbance
    reaches them by ``stirred`` and ``pushed``.
    """

    system: TubeSystem
    echo: Array
    reach: Array
    stirred: Array
    pushed: Array

    @property
    def error_sum(self) -> Array:
        """For each side, the width that a lasting excitation of 1 causes."""
        total: Array = self.reach.sum(axis=0) / (1 - self.echo.sum())
        return total

    def steady_widths(self) -> tuple[Array, Array]:
        """For each side, the widths for a persistent disturbance of 1, and for a gust of 1."""
        persistent = self.pushed.sum(axis=0) + self.error_sum * self.stirred.sum()
        # A transform wraps the rest of a response round. No term is negative, so that only adds.
        length = 4 * len(self.echo)
        delay = np.exp(-2j * np.pi * np.fft.rfftfreq(length))
        echo, reach, stirred, pushed = (np.fft.rfft(each[:-1].T, length) for each in self[1:])
        listed = np.fft.irfft(pushed + reach * (delay * stirred / (1 - delay * echo)), length)
        unlisted = np.abs(persistent - listed.sum(axis=1)) + 1e-12 * persistent
        return persistent, np.linalg.norm(listed, axis=1) + unlisted


def kernels_of(system: TubeSystem) -> Kernels | None:
    """None unless the loop is stable, and model error dies away in it step by step."""
    power, errors = system.closed(system.dynamics), system.spread.shape[1]
    responses = np.hstack([system.spread, system.channel]).T[None]
    with np.errstate(all="ignore"):
        while not (shrinking := float(np.linalg.norm(power))) < DIED_AWAY:
            if len(responses) >= LONGEST_RESPONSE or not shrinking < 1e50:
                return None
            later = responses.reshape(-1, len(power)) @ power.T
            responses = np.concatenate([responses, later.reshape(responses.shape)])
            power = power @ power
    excited, watched = system.closed(system.excitation), system.closed(system.sides)
    sizes = []
    for part in (responses[:, :errors], responses[:, errors:]):
        left = shrinking / (1 - shrinking) * np.linalg.norm(part, axis=(1, 2)).sum()
        seen = part @ excited.T
        squares = np.linalg.eigvalsh(seen @ seen.transpose(0, 2, 1)).max(axis=1, initial=0.0)
        sizes.append(np.append(np.sqrt(squares), left * np.linalg.norm(excited)))
        rest = left * np.linalg.norm(watched, axis=1)
        sizes.append(np.vstack([np.linalg.norm(part @ watched.T, axis=1), rest]))
    kernels = Kernels(system, *sizes)
    return kernels if kernels.echo.sum() < LARGEST_ECHO else None


def tube_of(kernels: Kernels, moves: int, dead_time: int = 0, measured: int = 0) -> Tube:
    """The last ``measured`` of the known signals may change along a plan, as the offsets do."""
    system, (m, n) = kernels.system, kernels.system.gain.shape
    gaps = system.steady()[:n]
    changes = [gaps[:, :m], *([gaps[:, -measured:]] if measured else [])]
    steps = moves + dead_time + max(_settling(system, dead_time, gap) for gap in changes)
    length = max(4 * steps, min(len(kernels.echo), LONGEST_LISTED))
    echo, reach, stirred, pushed = (_first(each, length) for each in kernels[1:])
    error = reach.copy()
    for k in range(1, length):
        error[k] += echo[k - 1 :: -1] @ error[:k]
    error_sum = kernels.error_sum
    unlisted = np.maximum(error_sum - error.sum(axis=0), 0) + 1e-12 * error_sum
    envelope = np.maximum(np.maximum.accumulate(error[::-1])[::-1], unlisted)

    echoed = [np.convolve(np.r_[0, side[:steps]], stirred[:steps])[:steps] for side in error.T]
    felt = pushed[:steps] + np.reshape(echoed, (-1, steps)).T
    persistent, gust = kernels.steady_widths()
    per_persistent = np.column_stack([_before(felt, 1).T, persistent])
    per_gust = np.column_stack([_before(felt, 2).T, gust])
    error_norm = np.hypot(np.linalg.norm(error, axis=0), unlisted)
    tail, tail_gain = _tail(system, error_norm, error_sum, steps - moves)
    return Tube(
        system, moves, steps, system.steady(), tail, tail_gain, error_sum,
        per_persistent, per_gust, error[:steps].T, envelope[:steps].T,
    )  # fmt: skip


def gramian(loop: Array, rows: Array) -> Array:
    """The sum over all steps of the squares of ``rows @ x``, for a loop that `kernels_of` took."""
    total = rows.T @ rows
    while np.linalg.norm(loop) > DIED_AWAY**2:
        total, loop = total + loop.T @ total @ loop, loop @ loop
    return total


def _first(kernel: Array, length: int) -> Array:
    padding = np.zeros((max(length - len(kernel), 0), *kernel.shape[1:]))
    # A short table ends in a bound on the sum of the rest. It may stand for each of them.
    return np.concatenate([kernel[:length], padding + kernel[-1]])


def _before(sizes: Array, power: int) -> Array:
    sums = np.cumsum(np.concatenate([0 * sizes[:1], sizes[:-1]]) ** power, axis=0)
    return np.asarray(sums ** (1 / power))


def _settling(system: TubeSystem, dead_time: int, gap: Array) -> int:
    """Steps after the dead time in which the sides come near to rest, from these gaps to it."""
    loop, watched, sizes = system.closed(system.dynamics), system.closed(system.sides), []
    for _ in range(dead_time + MOST_SETTLING):
        sizes.append(np.linalg.norm(watched @ gap))
        gap = loop @ gap
    last = int(np.flatnonzero(np.array(sizes) >= SETTLED * max(sizes))[-1]) if any(sizes) else 0
    return max(last + 1 - dead_time, FEWEST_SETTLING)


def _tail(
    system: TubeSystem, error_norm: Array, error_sum: Array, steps: int
) -> tuple[Array, Array]:
    """One norm of the last state, and its factor for each side.

    Model error is bounded by the excitation's sum of squares, or by its peak if that decays slowly.
    The choice is for the gaps that changes of the offsets and of ``v`` leave after ``steps``.
    """
    loop, excited = system.closed(system.dynamics), system.closed(system.excitation)
    gaps = np.linalg.matrix_power(loop, steps) @ system.steady()[: len(loop)]
    bounds = []
    for sizes, form in (
        (error_norm, gramian(loop, excited)),
        (error_sum, _peak(loop, excited, gaps)),
    ):
        weight = float(sizes.max(initial=0.0)) + 1e-100
        bounds.append((weight**2 * form, sizes / weight))
    error, shares = min(bounds, key=lambda bound: float(np.sum(gaps * (bound[0] @ gaps))))
    unit, watched = np.eye(len(loop)), system.closed(system.sides)
    # A side that settles early must not pay for one that does not, so each has its own weight.
    sizes = np.linalg.norm(watched @ gaps, axis=1)
    sizes = np.sqrt(np.append(sizes, abs(np.sum(gaps * (error @ gaps))) ** 0.5) + 1e-100)
    *on_sides, on_error = np.maximum(sizes / sizes.max(), LEAST_TAIL_WEIGHT)
    total = error / on_error**2 + _peak(loop, watched / np.reshape(on_sides, (-1, 1)), unit)
    total = (1 + 1e-9) * (total + total.T) / 2 + (1e-12 * np.trace(total) + 1e-100) * unit
    return np.linalg.cholesky(total[::-1, ::-1]).T[::-1, ::-1], np.hypot(
        on_sides, on_error * shares
    )


def _peak(loop: Array, rows: Array, starts: Array) -> Array:
    """A form in the state that bounds ``|rows @ x|^2`` at all later steps, closely for ``starts``.

    A signal's peak is bounded by the sums of squares of its sums and differences from step to step.
    With the right balance of the two, that is exact for one exponential.
    """
    sums, changes = (gramian(loop, rows @ (loop + sign * np.eye(len(loop)))) for sign in (1, -1))
    fast, slow = (abs(float(np.sum(starts * (form @ starts)))) + 1e-100 for form in (changes, sums))
    balance = math.sqrt(fast / slow)
    return (balance * sums + changes / balance) / 2


def covering_ellipsoid(plants: PlantSet) -> PlantSet:
    """The set as one ellipsoid, which is narrowest for the signals that disturbances cause."""
    if plants.constraints is None:
        return plants
    n, scale = plants.n_states, plants.scale
    dynamics, channel = plants.centre * scale / scale[:n, None], plants.E / scale[:n, None]
    signals = np.eye(len(scale))
    if game := solve_game(dynamics, channel[:, :0], signals):
        law = np.vstack([np.eye(n), game.K])
        values, axes = np.linalg.eigh(gramian((dynamics @ law).T, channel.T))
        signals = law @ axes * np.sqrt(np.abs(values))
    return outer_ellipsoid(plants, scale[:, None] * signals)
