"""The storage function of a plan, which carries the paper's dissipation inequality over to it."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.plan_dissipation import dissipates
from hinfmpc.specification.tube import TubeSystem
from hinfmpc.synthesis.riccati import solve_game

ANGLES = np.unique([0.0, *np.geomspace(1e-3, math.pi, 30), *np.linspace(0.0, math.pi, 20)])
BACK_OFFS = (1e-6, 1.0), (1e-5, 1.05), (1e-4, 1.3), (1e-4, 3.0)  # a margin, and a factor on gamma


class Storage(NamedTuple):
    """``V = s' matrix s``, for the state and the offsets ``s = (x, c_0, ..., c_(N-1))``.

    ``asked`` are the gamma and the multiplier from which `proved_storage` finds it again.
    """

    matrix: Array
    gamma: float
    asked: tuple[float, float]


def swept_gain(system: TubeSystem, E: Array, performance: Array) -> tuple[float, float]:
    """The least gamma of the system's gain on a grid of frequencies, and the multiplier for it."""
    loop, channels = system.closed(system.dynamics), E.shape[1]
    angles = np.union1d(ANGLES, np.abs(np.angle(np.linalg.eigvals(loop))))
    resolvents = np.exp(1j * angles)[:, None, None] * np.eye(len(loop)) - loop
    states = np.linalg.solve(resolvents, np.hstack([E, system.spread])[None])
    outputs, excitation = (
        (seen := system.closed(rows) @ states).conj().transpose(0, 2, 1) @ seen
        for rows in (performance, system.excitation)
    )
    if not len(system.excitation):
        return math.sqrt(np.linalg.eigvalsh(outputs).max()), 1.0

    def gain(log_multiplier: float) -> float:
        whole = outputs + excitation / (alpha := math.exp(log_multiplier))
        room = np.eye(system.spread.shape[1]) / alpha - whole[:, channels:, channels:]
        if np.linalg.eigvalsh(room).min() <= 0:
            return math.inf
        cross = whole[:, channels:, :channels]
        added = cross.conj().transpose(0, 2, 1) @ np.linalg.solve(room, cross)
        return math.sqrt(np.linalg.eigvalsh(whole[:, :channels, :channels] + added).max())

    high = -math.log(np.linalg.eigvalsh(outputs[:, channels:, channels:]).max())
    low = high - 24
    while high - low > 0.2:  # gamma has one minimum, and is infinite only above it
        middle = (low + high) / 2
        low, high = (middle, high) if gain(middle + 0.02) < gain(middle) else (low, middle)
    return gain(low), math.exp(low)


def proved_storage(
    system: TubeSystem, E: Array, performance: Array, gamma: float, multiplier: float, moves: int
) -> Storage | None:
    """With this gamma or a somewhat higher one. It has passed the check."""
    for margin, factor in BACK_OFFS:
        bound, alpha = factor * gamma, multiplier / factor
        channel = np.hstack([E / bound, math.sqrt(alpha) * system.spread])
        outputs = np.vstack([performance, system.excitation / math.sqrt(alpha)])
        floor = margin * float(np.linalg.norm(performance, 2)) ** 2
        matrix = _worst_case_cost(system, channel, outputs, moves, 1 + margin, floor)
        if matrix is not None and dissipates(system, E, performance, matrix, bound, alpha):
            return Storage(matrix, bound, (gamma, multiplier))
    return None


def output_energy(system: TubeSystem, performance: Array, moves: int) -> Array | None:
    """The matrix of the sum of ``|y1|^2`` on the fitted plant, with no disturbance."""
    floor = 1e-9 * float(np.linalg.norm(performance, 2)) ** 2
    return _worst_case_cost(system, system.channel[:, :0], performance, moves, 1.0, floor)


def _worst_case_cost(
    system: TubeSystem, channel: Array, outputs: Array, moves: int, more: float, floor: float
) -> Array | None:
    """A backward Riccati recursion, which takes in one more offset at each step."""
    (m, n), channel, outputs = system.gain.shape, more * channel, more * outputs
    loop = system.closed(system.dynamics)
    game = solve_game(more * loop, channel, system.closed(outputs), floor)
    if game is None:
        return None
    first = np.hstack([loop, system.dynamics[:, n:]])
    seen, cost = np.hstack([system.closed(outputs), outputs[:, n:]]), game.P
    slack = np.linalg.cholesky(np.eye(channel.shape[1]) - channel.T @ cost @ channel)
    for _ in range(moves):
        hedge = np.linalg.solve(slack, channel.T @ cost[:n])
        worst = more**2 * (cost + hedge.T @ hedge)
        worst = np.hstack([worst[:, :n] @ first, worst[:, n:]])
        cost = np.vstack([first.T @ worst[:n], worst[n:]])
        cost[: n + m, : n + m] += seen.T @ seen + floor * np.eye(n + m)
    return (cost + cost.T) / 2
