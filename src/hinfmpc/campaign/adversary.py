"""The worst case: it knows each gain and plan, and drives one signal to its limit."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.protocol import Move
from hinfmpc.controllers.step import PlannedStep
from hinfmpc.simulation.model_plant import ModelPlant

LONGEST_PLAN = 256  # steps
GOOD_ENOUGH = 1 - 1e-9  # of the highest peak; a persistent push only nears it for ever


class Adversary:
    """From ``onset`` on, it spends all its energy on one peak, and then turns to the next.

    The push is planned again at each step, for the gain and the plan that the controller has then.
    If those stay, no disturbance of this size gives a higher first peak. ``row`` is the limit to
    attack; by default it is the one that can be brought nearest to its bound.
    """

    def __init__(self, plant: ModelPlant, steps: int, onset: int, row: int | None) -> None:
        self._plant, self._steps, self._channel = plant, steps, plant.loop.channel
        self._energy, self._choice = plant.loop.energy, row
        self._onset = self._peak = onset
        self._row = 0
        self._known: tuple[Array, Array] | None = None

    def __call__(self, t: int, x: Array, move: Move) -> Array:
        if t < self._onset or t >= self._steps - 1:
            return np.zeros(self._channel.shape[1])
        if t >= self._peak:
            shares = self.threats(t, x, move)
            self._row = int(shares.max(axis=0).argmax()) if self._choice is None else self._choice
            ours = shares[:, self._row]
            best = ours.max() - (1 - GOOD_ENOUGH) * abs(ours.max())
            self._peak = t + 1 + int(np.argmax(ours >= best))
        impulse = self._rows(move.step.K)[: self._peak - t, self._row] @ self._channel
        size, total = float(np.linalg.norm(impulse[-1])), float(np.linalg.norm(impulse))
        if not 0 < size < math.inf:
            return np.zeros(self._channel.shape[1])
        gust = math.sqrt(self._energy) * size / total
        self._energy = max(self._energy - gust**2, 0.0)
        push: Array = (self._plant.loop.persistent + gust) / size * impulse[-1]
        return push

    def threats(self, t: int, x: Array, move: Move) -> Array:
        """The share of its room that each limit (a column) can lose, from one step ahead on."""
        loop = self._plant.loop
        rows = self._rows(move.step.K)[: self._steps - t]
        sizes = np.linalg.norm(rows[:-1] @ self._channel, axis=2)
        peaks = rows[1:] @ (x - move.centre[: len(x)])
        if isinstance(move.step, PlannedStep):
            peaks += self._planned(move.step, rows)[1:]
        peaks += loop.persistent * sizes.cumsum(axis=0)
        peaks += np.sqrt(self._energy * (sizes**2).cumsum(axis=0))
        room = np.maximum(loop.bounds - loop.spec.limited @ move.centre, 1e-300)
        shares: Array = np.nan_to_num(peaks / room)
        return shares

    def _planned(self, step: PlannedStep, rows: Array) -> Array:
        """What a plan's offsets add to the limited outputs of this plant, from now on."""
        assert step.plan is not None
        loop, n = self._plant.loop, rows.shape[2]
        offsets = step.plan.claim.offsets[: len(rows)] * loop.plants.scale[n:]
        responses = np.concatenate([loop.spec.D2[None], rows[:-1] @ self._plant.matrix[:, n:]])
        added = np.zeros(rows.shape[:2])
        for k in np.flatnonzero(offsets.any(axis=1)):
            added[k:] += responses[: len(rows) - k] @ offsets[k]
        return added

    def _rows(self, K: Array) -> Array:
        """Entry ``k`` maps the state to the limited outputs ``k`` steps later."""
        if self._known is None or self._known[0] is not K:
            spec, power = self._plant.loop.spec, self._plant.under_gain(K)
            rows = (spec.C2 + spec.D2 @ K)[None]
            while len(rows) < min(self._steps, LONGEST_PLAN):
                rows, power = np.concatenate([rows, rows @ power]), power @ power
            self._known = K, rows
        return self._known[1]
