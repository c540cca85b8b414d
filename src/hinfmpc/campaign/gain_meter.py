"""The gain that a run realised, by the dissipation inequality of docs/theory.md."""

from __future__ import annotations

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.pilot import Move
from hinfmpc.campaign.rig import Rig
from hinfmpc.controllers.step import Status

LARGEST_RATIO = 1e100


class GainMeter:
    """It reads up to the first step that is not certified, for gamma promises nothing after it.

    ``realised`` is the root of the output energy, less the storage that the run was given, over
    the disturbance energy. It and ``gamma``, the largest so far, are those of the step at which
    their ratio was highest.
    """

    def __init__(self, rig: Rig, plant: Array, constant: Array) -> None:
        self._plant, self._constant, self._performance = plant, constant, rig.spec.performance
        self._to_disturbance, self._shape = np.linalg.pinv(rig.plants.E), rig.plants.shape
        self._excess = self._supplied = self._highest = 0.0
        self._last: Move | None = None
        self._stopped = False
        self.realised = self.gamma = self.ratio = 0.0

    def read(self, x: Array, u: Array, push: Array, move: Move) -> None:
        self._stopped |= move.status is Status.UNCERTIFIED
        if self._stopped:
            return
        n, last = len(x), self._last
        # The ledger pays for other changes of design, but not for a restart or a moved centre.
        paid = move if last is None or move.status is Status.RESTARTED else last
        error = x - move.centre[:n]
        given = error @ paid.P @ error
        if last is not None:
            given -= (x - last.centre[:n]) @ last.P @ (x - last.centre[:n])
        output = self._performance @ (np.concatenate((x, u)) - move.centre)
        drift = self._plant @ move.centre + self._constant - move.centre[:n]
        disturbance = self._shape @ push + self._to_disturbance @ drift
        self._excess += float(output @ output - given)
        self._supplied += float(disturbance @ disturbance)
        self._highest, self._last = max(self._highest, move.gamma), move
        realised = 0.0
        if self._excess > 0:
            realised = math.sqrt(self._excess / self._supplied) if self._supplied else math.inf
            realised = min(realised, LARGEST_RATIO * self._highest)
        if not self.gamma or realised / self._highest > self.ratio:
            self.realised, self.gamma = realised, self._highest
            self.ratio = realised / self._highest
