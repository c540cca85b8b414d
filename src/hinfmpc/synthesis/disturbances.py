"""The disturbances that a named problem's limits must bear."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.rounding import round_down
from hinfmpc.specification.goals import Goals


class Disturbances(NamedTuple):
    """Bounds on ``w``, where ``shape @ w`` acts on the outputs, in their standard deviations.

    ``refill`` is the energy regained in a step.
    """

    persistent: float
    energy: float
    refill: float
    shape: Array

    def __str__(self) -> str:
        """In words that promise no more than is certified."""
        words = (
            f"{round_down(self.persistent):g} in each step, plus gusts of energy "
            f"{round_down(self.energy):g} in all, in standard deviations of the outputs"
        )
        narrowest = float(np.linalg.norm(self.shape, -2))
        if narrowest > 1 - 1e-12:
            return words
        return (
            f"{words}. That is along the longest axis of an ellipsoid shaped like the log's "
            "residuals. What holds in every direction is "
            f"{round_down(narrowest * self.persistent):g} in each step, plus energy "
            f"{round_down(narrowest**2 * self.energy):g}"
        )


def disturbances_of(model: Model, goals: Goals) -> Disturbances:
    """By default, the persistent bound covers 99 % of the log, and gusts cover the remainder."""
    persistent = model.residual_quantile if goals.persistent is None else goals.persistent
    energy = goals.energy
    if energy is None:
        energy = max(2 * (model.residual_peak - persistent), model.residual_rms) ** 2
    # A size that the user states holds in every direction.
    stated = goals.persistent is not None or goals.energy is not None
    shape = np.eye(model.layout.outputs) if stated else model.residual_shape
    refill = energy / 100 if goals.refill is None else goals.refill
    return Disturbances(persistent, energy, refill, shape)
