"""The gain that a run realised, by the dissipation inequality of docs/theory/paper.md."""

import math

import numpy as np

from hinfmpc.controllers.protocol import Move, stored
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.driver import Sample
from hinfmpc.simulation.model_plant import ModelPlant

LARGEST_RATIO = 1e100
ROUNDING = 1e-7  # deviations of the log


class GainMeter:
    """It reads up to the first step that is not certified, for gamma promises nothing after it.

    ``realised`` is the root of the output energy, less the storage that the run was given, over
    the disturbance energy. It and ``gamma``, the largest so far, are those of the step at which
    their ratio was highest. Where gamma is that of one linear loop, there is no storage to give:
    it speaks only of a run from rest, until a limit or a new set-point acts.
    """

    def __init__(self, plant: ModelPlant) -> None:
        self._plant, self._to_disturbance = plant, np.linalg.pinv(plant.loop.plants.E)
        self._excess = self._supplied = self._highest = 0.0
        self._last: Move | None = None
        self._stopped = False
        self.realised = self.gamma = self.ratio = 0.0

    def read(self, sample: Sample) -> None:
        if sample.move.linear is not None:
            self._read_from_rest(sample)
            return
        x, (step, centre, _), plant, loop = sample.x, sample.move, self._plant, self._plant.loop
        self._stopped |= not step.certified
        if self._stopped:
            return
        n, last = len(x), self._last
        # Inequality (27) covers a change of design, but not a restart or a moved centre.
        error, anew = x - centre[:n], last is None or step.status is Status.RESTARTED
        given = stored(step, error) if anew or last is None else error @ last.step.P @ error
        if last is not None:
            given -= (x - last.centre[:n]) @ last.step.P @ (x - last.centre[:n])
        u = loop.scaled(step.u, loop.inputs)
        output = loop.spec.performance @ (np.concatenate((x, u)) - centre)
        drift = plant.matrix @ centre + plant.constant - centre[:n]
        disturbance = loop.plants.shape @ sample.w + self._to_disturbance @ drift
        self._excess += float(output @ output - given)
        self._supplied += float(disturbance @ disturbance)
        self._highest, self._last = max(self._highest, step.gamma), sample.move
        realised = 0.0
        if self._excess > 0:
            realised = math.sqrt(self._excess / self._supplied) if self._supplied else math.inf
            realised = min(realised, LARGEST_RATIO * self._highest)
        if not self.gamma or realised / self._highest > self.ratio:
            self.realised, self.gamma = realised, self._highest
            self.ratio = realised / self._highest

    def _read_from_rest(self, sample: Sample) -> None:
        x, move, plant, loop = sample.x, sample.move, self._plant, self._plant.loop
        if self._last is None:
            self._last, self.gamma = move, move.step.gamma
            self._stopped = bool(np.abs(x - move.centre[: len(x)]).max() > ROUNDING)
        self._stopped |= not (move.linear and move.step.certified)
        if self._stopped:
            return
        rest, u = self._last.centre, loop.scaled(move.step.u, loop.inputs)
        output = loop.spec.performance @ (np.concatenate((x, u)) - rest)
        drift = plant.matrix @ rest + plant.constant - rest[: len(x)]
        disturbance = loop.plants.shape @ sample.w + self._to_disturbance @ drift
        self._excess += float(output @ output)
        self._supplied += float(disturbance @ disturbance) + ROUNDING**2
        self.realised = max(self.realised, math.sqrt(self._excess / self._supplied))
        self.ratio = self.realised / self.gamma
