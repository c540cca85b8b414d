"""How much a plant set asks of a controller, found without solving the LMI."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.synthesis.diagnosis import too_noisy
from hinfmpc.synthesis.riccati import least_gain, solve_game

USUAL_INPUT_WEIGHT = 0.3
ROOM = 0.95  # nearer to 1 than this, a certificate is too weak to use
ANGLES = np.unique([0.0, *np.geomspace(1e-4, math.pi, 150), *np.linspace(0.0, math.pi, 150)])


def small_gain_number(plants: PlantSet, layout: LaggedState) -> float:
    """The loop gain around the model error, under an LQ regulator with usual weights.

    Below 1, that regulator is stable on the whole set. It ranks sets, and certifies nothing.
    """
    n, p = plants.n_states, layout.outputs
    weights = [1.0] * p + [USUAL_INPUT_WEIGHT] * plants.n_inputs
    outputs = np.array([weight * layout.row(i) for i, weight in enumerate(weights)])
    game = solve_game(plants.centre, np.zeros((n, 0)), outputs)
    if game is None:
        return math.inf
    response = layout.response(ANGLES)
    ahead = np.exp(1j * ANGLES)[:, None, None] * np.eye(p, layout.signals)
    law = np.hstack([-game.K, np.eye(plants.n_inputs)])
    loop = np.concatenate([ahead - plants.centre[:p] @ response, law @ response], axis=1)
    signals = np.linalg.inv(loop)[:, :, :p] @ plants.spread_factor[:p]
    return float(np.linalg.norm(plants.whitener @ response @ signals, 2, axis=(1, 2)).max())


def require_robust_gain(plants: PlantSet) -> None:
    """Raise unless some gain stabilises the whole set with a little room."""
    outputs = _with_weighted_inputs(plants)
    if solve_game(plants.centre, plants.spread_factor / ROOM, outputs) is None:
        least = least_gain(plants.centre, plants.spread_factor, outputs, 2.0)
        raise too_noisy(plants, max(ROOM / least, 1e-9))


def _with_weighted_inputs(plants: PlantSet) -> Array:
    """A delayed input is not in the whitener, and the Riccati equation needs some weight on it."""
    n, m = plants.n_states, plants.n_inputs
    tiny = 1e-3 / math.sqrt(max(plants.samples, 1))
    return np.vstack([plants.whitener, tiny * np.eye(m, n + m, n)])
