"""Check a plan's storage function, as a Lyapunov matrix of the state and the offsets together."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.check import checked_reach
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Candidate
from hinfmpc.specification.tube import TubeSystem


def dissipates(
    system: TubeSystem, E: Array, performance: Array, P: Array, gamma: float, multiplier: float
) -> bool:
    """Whether ``V(x+, shifted offsets) < V(x, offsets) - |y1|^2 + gamma^2 |w|^2`` is proved."""
    (m, n), size, uncertain = system.gain.shape, len(P), len(system.excitation)
    rows = np.eye(size, n)

    def widened(matrix: Array) -> Array:
        return np.hstack([matrix[:, :n] @ rows.T, matrix[:, n:]])

    shift = np.pad(np.eye(size - n, k=m), ((0, 0), (n, m)))
    form = -np.eye(size + uncertain)
    form[:size, :size] = rows @ system.spread @ system.spread.T @ rows.T
    plants = PlantSet.from_model([[0.0]], [[1.0]])._replace(
        centre=np.vstack([widened(system.dynamics), shift]),
        whitener=widened(system.excitation),
        forms=form[None],
        E=rows @ E,
    )
    spec = Spec([[1.0]], [[0.0]])._replace(
        performance=widened(performance), limited=np.zeros((0, size + m))
    )
    law, weights = np.hstack([system.gain, np.eye(m, size - n)]), np.array([multiplier])
    claims = Candidate(law, P, gamma, weights, 1.0, gamma * gamma, weights)
    return checked_reach(plants, spec, claims) is not None
