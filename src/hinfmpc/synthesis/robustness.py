"""How much a plant set asks of a controller, found without solving the LMI."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import Infeasible
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.goals import default_spec
from hinfmpc.synthesis.diagnosis import too_noisy
from hinfmpc.synthesis.riccati import least_gain, solve_game
from hinfmpc.synthesis.sample_weights import weighed_for_stability

ROOM = 0.95  # nearer to 1 than this, a certificate is too weak to use
MOST_WEIGHED_STATES = 24  # beyond this, weighing the samples of each candidate takes too long


def excitation_outputs(plants: PlantSet) -> Array:
    """The whitener, and the faint weight on each input that a Riccati equation needs."""
    n, m = plants.n_states, plants.n_inputs
    return np.vstack([plants.whitener, 1e-3 / math.sqrt(plants.samples) * np.eye(m, n + m, n)])


class Robustness:
    """The judge of `hinfmpc.identification.selection`."""

    def __init__(self, solver: str) -> None:
        self.solver = solver

    def loop(self, plants: PlantSet, layout: LaggedState, input_weight: float) -> Response:
        """From the set's model error to ``(x, u)``, under an LQ regulator for its centre."""
        n, p = plants.n_states, layout.outputs
        weights = [1.0] * p + [input_weight] * plants.n_inputs
        outputs = np.array([weight * layout.row(i) for i, weight in enumerate(weights)])
        game = solve_game(plants.centre, np.zeros((n, 0)), outputs)
        if game is None:
            raise Infeasible("no input reaches an unstable mode of the fit", "unstabilisable")
        response = layout.response(ANGLES)
        ahead = np.exp(1j * ANGLES)[:, None, None] * np.eye(p, layout.signals)
        law = np.hstack([-game.K, np.eye(plants.n_inputs)])
        closed = np.concatenate([ahead - plants.centre[:p] @ response, law @ response], axis=1)
        signals = np.linalg.pinv(closed)[:, :, :p] @ plants.spread_factor[:p]
        return np.asarray(response @ signals, dtype=np.complex128)

    def require_certificate(self, plants: PlantSet, layout: LaggedState) -> None:
        """Raise unless some gain stabilises the whole set with a little room."""
        if plants.constraints is not None:  # each sample's bound cuts the set further
            if plants.n_states <= MOST_WEIGHED_STATES:
                weighed_for_stability(plants, default_spec(layout), self.solver)
            return
        outputs = excitation_outputs(plants)
        if solve_game(plants.centre, plants.spread_factor / ROOM, outputs) is None:
            least = least_gain(plants.centre, plants.spread_factor, outputs, 2.0, 0.05)
            raise too_noisy(plants, max(ROOM / least, 1e-9))
