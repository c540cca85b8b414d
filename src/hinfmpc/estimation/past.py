"""The state at a first step, from as much of the real past as is known."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.synthesis.geometry import Geometry

FORGOTTEN = 1e-3  # what is left of a made-up past, in the noise filter, once it no longer counts
LONGEST_MEMORY = 10_000
MEMORIES_USED = 6  # samples older than so many memories are below rounding


class Past(NamedTuple):
    """The scaled state and inputs of the last sample, and each signal's count of samples."""

    x: Array
    u: Array
    counts: tuple[int, ...]


class History:
    """The rows of a model that only carry its signals' past, and so are known exactly.

    Attributes
    ----------
    memories
        For each signal, how many samples before the newest reading the state depends on.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.outputs, n = geometry.outputs, geometry.n_states
        self.repeat, self.rows = geometry.repeat[:n], geometry.plants.centre[self.outputs :]
        self.memories = self._memories()

    def recalled(self, samples: Array) -> Past:
        """From rows of scaled signals, oldest first. An output that is not known is all NaN."""
        samples = samples[-(MEMORIES_USED * max(self.memories) + 1) :]
        counts = np.where(np.isnan(samples[0]), 0, len(samples))
        p, samples = self.outputs, np.nan_to_num(samples)
        x = self.repeat @ samples[0]
        for u, y in zip(samples[:-1, p:], samples[1:, :p], strict=True):
            x = self._following(x, u, y)
        return Past(x, samples[-1, p:], tuple(counts.tolist()))

    def first_state(self, past: Past | None, signals: Array) -> Array:
        """For the first readings and the inputs before them. A signal with no past was steady."""
        steady: Array = self.repeat @ signals
        if past is None:
            return steady
        x = self._following(past.x, signals[self.outputs :], signals[: self.outputs])
        return np.where(self.repeat @ past.counts > 0, x, steady)

    def steps_made_up(self, known: Array) -> int:
        """For how many steps the state holds a made-up past, given each signal's known samples."""
        return max(int(np.max(np.subtract(self.memories, known))), 0)

    def _following(self, x: Array, u: Array, y: Array) -> Array:
        return np.concatenate((y, self.rows @ np.concatenate((x, u))))

    def _memories(self) -> tuple[int, ...]:
        p, left = self.outputs, self.repeat.copy()  # a column for each signal's made-up past
        left[:p] = 0
        memories = np.zeros(left.shape[1], dtype=int)
        for age in range(1, LONGEST_MEMORY + 1):
            if not (felt := np.abs(left).max(axis=0) > FORGOTTEN).any():
                break
            memories[felt] = age
            left[p:] = self.rows[:, : len(left)] @ left
        return tuple(memories.tolist())
