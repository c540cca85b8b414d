"""The disturbances that a named problem's limits must bear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.named.goals import Goals
from hinfmpc.named.model import Model


class Disturbances(NamedTuple):
    """Bounds on ``w``, where ``shape @ w`` acts on the outputs, in their standard deviations.

    ``refill`` is the energy regained in a step.
    """

    persistent: float
    energy: float
    refill: float
    shape: Array


def disturbances_of(model: Model, goals: Goals) -> Disturbances:
    """By default, the persistent bound covers 99 % of the log, and gusts cover the rest."""
    persistent = model.residual_quantile if goals.persistent is None else goals.persistent
    energy = goals.energy
    if energy is None:
        energy = max(2 * (model.residual_peak - persistent), model.residual_rms) ** 2
    # A size that the user states holds in every direction.
    stated = goals.persistent is not None or goals.energy is not None
    shape = np.eye(model.layout.outputs) if stated else model.residual_shape
    refill = energy / 100 if goals.refill is None else goals.refill
    return Disturbances(persistent, energy, refill, shape)
