"""The gain under a named plan, and how much disturbance its tube can bear within the limits."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.synthesis.load_model import OUTPUT, RATE, Game, LoadModel
from hinfmpc.synthesis.steady_state import least_distance
from hinfmpc.synthesis.tube import Kernels, kernels_of
from hinfmpc.synthesis.wanted_law import Targets

INPUT_WEIGHTS = 0.15, 0.5, 2.0, 10.0, 100.0
WIDE_ECHO = 0.5
INPUT_SHARE = 0.25  # room at an input's limit costs less than room at an output's
NEARLY, NEGLIGIBLE = 1.15, 0.005  # a brisker gain is taken if its tube is only this much wider
LITTLE_ROOM = 0.3
SPARE = 1.4  # on the model error at rest: a plant that is never quite at rest needs more
MOST_CUTS = 40


def tube_candidates(plant: LoadModel, covered: float, sizes: Array, home: Array) -> list[Kernels]:
    """Gains that have a tube, the most fitting first.

    ``sizes`` are the persistent disturbance and the gust, and ``home`` is ``d`` at the set-point.
    """
    found = list(_with_tubes(plant, covered, _regulators(plant)))
    if min((each.echo.sum() for each in found), default=1) > WIDE_ECHO:
        found += _with_tubes(plant, covered, plant.robust_games)
    shares = np.where(plant.kinds == OUTPUT, 1.0, INPUT_SHARE) * plant.is_limited

    def width(kernels: Kernels) -> float:
        disturbed = sizes @ np.array(kernels.steady_widths())
        return float(shares @ (disturbed + _model_error(kernels, home)))

    enough = NEARLY * min(map(width, found), default=0.0) + NEGLIGIBLE
    return sorted(found, key=lambda kernels: max(width(kernels), enough))


def leaves_room(plant: LoadModel, kernels: Kernels, home: Array) -> bool:
    """Whether model error takes at most a third of the room from the set-point to each limit."""
    values = plant.system.sides @ home
    room = np.maximum(np.minimum(plant.high - values, values - plant.low), LITTLE_ROOM)
    return bool(kernels.echo.sum() < WIDE_ECHO and (3 * _model_error(kernels, home) < room).all())


def fits_at_rest(plant: LoadModel, targets: Targets, kernels: Kernels, widths: Array) -> bool:
    """Whether some steady state leaves these widths, and that of the model error, at each limit."""
    system, base = kernels.system, targets.rest[:, plant.outputs + plant.inputs]
    slopes, stirred = system.sides @ targets.slopes, system.excitation @ targets.slopes
    z: Array = np.zeros(plant.inputs)
    rows, bounds = list[Array](), list[float]()
    slopes[plant.kinds == RATE] = 0
    for _ in range(MOST_CUTS):
        d = base + targets.slopes @ z
        values, excitation = system.sides @ d, system.excitation @ d
        size = float(np.linalg.norm(excitation)) + 1e-100
        error = SPARE * kernels.error_sum * size
        above, below = values - plant.high, plant.low - values
        excess = np.maximum(above, below) + widths + error
        if (excess < 0).all():
            return True
        for side in np.flatnonzero(excess >= 0):
            sign = 1 if above[side] > below[side] else -1
            rows.append(sign * slopes[side] + error[side] / size**2 * excitation @ stirred)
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


def _with_tubes(plant: LoadModel, covered: float, games: Iterable[Game]) -> Iterator[Kernels]:
    for game in games:
        if (gain := plant.gain_of(game)) is not None and (
            kernels := kernels_of(plant.tube_system(gain, covered))
        ):
            yield kernels


def _model_error(kernels: Kernels, rest: Array) -> Array:
    return kernels.error_sum * float(np.linalg.norm(kernels.system.excitation @ rest))


def _regulators(plant: LoadModel) -> Iterator[Game]:
    signals, layout, p = plant.signals @ plant.model_rows.T, plant.model.layout, plant.outputs
    limited = (plant.system.sides @ plant.model_rows.T)[plant.kinds == OUTPUT]
    moves = [signals[p + i] - layout.row(p + i, 1) for i in layout.remembered]
    for weight in INPUT_WEIGHTS:
        on_inputs = weight * np.vstack([signals[p:], *(3 * row for row in moves)])
        on_outputs = (0.3 if len(limited) else 1) * signals[:p]
        yield np.zeros((layout.n_states, 0)), np.vstack([on_outputs, limited, on_inputs])
