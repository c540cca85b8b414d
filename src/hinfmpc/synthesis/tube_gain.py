"""The gain under a named plan, and how much disturbance its tube can bear within the limits."""

import math
from collections.abc import Iterator

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.synthesis.load_model import OUTPUT, RATE, LoadModel
from hinfmpc.synthesis.riccati import least_gain, solve_game
from hinfmpc.synthesis.robustness import excitation_outputs
from hinfmpc.synthesis.steady_state import least_distance
from hinfmpc.synthesis.tube import Kernels, kernels_of
from hinfmpc.synthesis.wanted_law import Targets

INPUT_WEIGHTS = 0.15, 0.5, 2.0, 10.0, 100.0
WIDE_ECHO = 0.5
INPUT_SHARE = 0.25  # room at an input's limit costs less than room at an output's
NEARLY, NEGLIGIBLE = 1.15, 0.005  # a brisker gain is taken if its tube is only this much wider
MOST_CUTS = 40


def tube_candidates(plant: LoadModel, persistent: float, gust: float, home: Array) -> list[Kernels]:
    """Gains that have a tube, the most fitting first. ``home`` is ``d`` at the set-point."""
    found = list(_with_tubes(plant, _regulators(plant)))
    if min((each.echo.sum() for each in found), default=1) > WIDE_ECHO:
        found += _with_tubes(plant, _robust_gains(plant))
    excitation = float(np.linalg.norm(plant.system.excitation @ home))
    shares = np.where(plant.kinds == OUTPUT, 1.0, INPUT_SHARE)

    def width(kernels: Kernels) -> float:
        disturbed = np.array([persistent, gust]) @ np.array(kernels.steady_widths())
        return float(shares @ (disturbed + kernels.error_sum * excitation))

    enough = NEARLY * min(map(width, found), default=0.0) + NEGLIGIBLE
    return sorted(found, key=lambda kernels: max(width(kernels), enough))


def fits_at_rest(plant: LoadModel, targets: Targets, kernels: Kernels, widths: Array) -> bool:
    """Whether some steady state leaves these widths, and room for the model error, at each limit."""
    system, base = plant.system, targets.rest[:, plant.outputs]
    slopes, stirred = system.sides @ targets.slopes, system.excitation @ targets.slopes
    z, rows, bounds = np.zeros(plant.inputs), list[Array](), list[float]()
    slopes[plant.kinds == RATE] = 0
    for _ in range(MOST_CUTS):
        d = base + targets.slopes @ z
        values, excitation = system.sides @ d, system.excitation @ d
        size = float(np.linalg.norm(excitation)) + 1e-100
        error = kernels.error_sum * size
        above, below = values - plant.high, plant.low - values
        excess = np.maximum(above, below) + widths + error
        if (excess < 0).all():
            return True
        for side in np.flatnonzero(excess >= 0):
            sign = 1 if above[side] > below[side] else -1
            rows.append(sign * slopes[side] + kernels.error_sum[side] / size * excitation @ stirred)
            bounds.append(rows[-1] @ z - excess[side] - 1e-6 - 1e-3 * error[side])
        if (found := least_distance(np.array(rows), np.array(bounds))) is None:
            return False
        z = found
    return False


def largest_share(
    plant: LoadModel, targets: Targets, kernels: Kernels, fixed: Array, adjustable: Array
) -> float:
    """The largest share of ``adjustable`` widths that fits, to 1 %; or -1 if not even 0 does."""

    def fits(share: float) -> bool:
        return fits_at_rest(plant, targets, kernels, fixed + share * adjustable)

    if fits(1.0):
        return 1.0
    low, high = 1e-9, 1.0
    if not fits(low):
        return 0.0 if fits(0.0) else -1.0
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _with_tubes(plant: LoadModel, games: Iterator[tuple[Array, Array]]) -> Iterator[Kernels]:
    """Each game is a channel and outputs of the model itself, so its gain has a form on plain lags.

    The gain also answers the load's filter, which changes no tube but keeps a plan's tail calm.
    """
    width, lift = plant.n + plant.inputs, plant.model_rows
    for channel, outputs in games:
        padded = np.pad(channel, ((0, plant.n - len(channel)), (0, 0)))
        game = solve_game(plant.system.dynamics[:, :width], padded, outputs @ lift[:, :width])
        if game and (kernels := kernels_of(plant.system._replace(gain=game.K))):
            yield kernels


def _regulators(plant: LoadModel) -> Iterator[tuple[Array, Array]]:
    signals, layout, p = plant.signals @ plant.model_rows.T, plant.model.layout, plant.outputs
    limited = (plant.system.sides @ plant.model_rows.T)[plant.kinds == OUTPUT]
    moves = [signals[p + i] - layout.row(p + i, 1) for i in layout.remembered]
    for weight in INPUT_WEIGHTS:
        on_inputs = weight * np.vstack([signals[p:], *(3 * row for row in moves)])
        on_outputs = (0.3 if len(limited) else 1) * signals[:p]
        yield np.zeros((layout.n_states, 0)), np.vstack([on_outputs, limited, on_inputs])


def _robust_gains(plant: LoadModel) -> Iterator[tuple[Array, Array]]:
    """Those that excite the model error least: on average, and at the worst frequency."""
    plants = plant.geometry.plants
    spread, outputs = plants.spread_factor, excitation_outputs(plants)
    yield spread[:, :0], outputs
    yield spread / (1.2 * least_gain(plants.centre, spread, outputs, 1.0, 0.1)), outputs
