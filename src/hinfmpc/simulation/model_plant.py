"""A plant of a controller's own set."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.loop import Loop


class ModelPlant:
    """``x+ = matrix @ (x, u) + constant + channel @ w``, all scaled; ``deviation`` from the fit."""

    def __init__(self, loop: Loop, deviation: Array | None = None) -> None:
        self.loop, self.matrix, self.constant = loop, loop.plants.centre, loop.constant
        if deviation is not None:
            self.matrix = self.matrix + deviation @ loop.plants.whitener
            self.constant = self.constant + deviation @ loop.constant_excitation

    def advance(self, t: int, x: Array, u: Array, w: Array) -> Array:
        """``u`` is in the user's units, and ``w`` in those of the stated disturbance."""
        stacked = np.concatenate((x, self.loop.scaled(u, self.loop.inputs)))
        return self.matrix @ stacked + self.constant + self.loop.channel @ w

    def under_gain(self, K: Array) -> Array:
        """``A + B K``."""
        return self.matrix @ np.vstack([np.eye(len(self.matrix)), K])
