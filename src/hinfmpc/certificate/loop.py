"""The loop that a governor runs away from its limits, load estimate included, and its check."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.check import checked_reach
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Candidate


class RunningLoop(NamedTuple):
    """A plant set whose state is ``(x, d)``, under the law ``u = K (x, d)``.

    ``plants`` has one form. ``spec`` has no limits, and its rows are over ``(x, d, u)``.
    """

    plants: PlantSet
    spec: Spec
    K: Array

    def closed(self, rows: Array) -> Array:
        """Rows over ``(x, d, u)``, as rows over ``(x, d)``."""
        n = self.plants.n_states
        closed: Array = rows[:, :n] + rows[:, n:] @ self.K
        return closed

    def has_gain(self, P: Array, gamma: float, multiplier: float) -> bool:
        """Whether ``P`` proves every plant's loop stable, with a gain below ``gamma``."""
        return self._passes(self.plants, self.spec, P, gamma, multiplier)

    def is_stable(self, P: Array) -> bool:
        """Whether ``P`` proves every plant's loop stable."""
        undisturbed = self.plants._replace(E=0 * self.plants.E)
        unweighted = self.spec._replace(performance=self.spec.performance[:0])
        return self._passes(undisturbed, unweighted, P, 1.0, 1.0)

    def _passes(
        self, plants: PlantSet, spec: Spec, P: Array, gamma: float, multiplier: float
    ) -> bool:
        weights = np.array([multiplier])
        claims = Candidate(self.K, P, gamma, weights, 1.0, gamma * gamma, weights)
        return checked_reach(plants, spec, claims) is not None


def running_loop(
    plants: PlantSet, spec: Spec, design: Candidate, target_map: Array, load_gain: float
) -> RunningLoop:
    """The law ``u = u_c + K (x - x_c)`` with ``(x_c, u_c) = target_map @ d``.

    The estimate is ``d+ = d + load_gain (r - d)``, where ``r = D W (x, u) + w`` is the residual of
    the first rows of the fit. With a gain of 0 it is constant, and no part of the state.
    """
    n, uncertain = plants.n_states, len(plants.whitener)
    p = target_map.shape[1] if load_gain else 0

    def widened(rows: Array) -> Array:
        return np.hstack([rows[:, :n], np.zeros((len(rows), p)), rows[:, n:]])

    # Whatever moves the newest outputs also moves the estimate: the model error as well as w.
    enters = np.vstack([np.eye(n), load_gain * np.eye(p, n)])
    lift = np.zeros((n + p + uncertain, n + uncertain))
    lift[: n + p, :n], lift[n + p :, n:] = enters, np.eye(uncertain)
    form = lift @ np.tensordot(design.multipliers, plants.forms, 1) @ lift.T
    estimate = (1 - load_gain) * np.eye(p, plants.centre.shape[1] + p, n)
    augmented = plants._replace(
        centre=np.vstack([widened(plants.centre), estimate]),
        whitener=widened(plants.whitener),
        forms=form[None],
        E=enters @ plants.E,
    )
    from_load = (target_map[n:] - design.K @ target_map[:n])[:, :p]
    weighted = Spec(widened(spec.C1), spec.D1)
    return RunningLoop(augmented, weighted, np.hstack([design.K, from_load]))
