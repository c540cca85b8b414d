"""A state made of past outputs and inputs, for plants whose own state is not measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.data.samples import Data
from hinfmpc.data.structure import Structure
from hinfmpc.errors import DataError


@dataclass(frozen=True)
class LaggedState:
    """The next outputs depend on ``lags`` samples of each output, and of each delayed input.

    The state is ``y(t), ..., y(t - lags + 1)`` and then the past inputs, newest first. An input
    that is ``remembered`` keeps its last value in the state even where the model has no use for it.
    """

    outputs: int
    lags: int
    delays: tuple[int, ...]
    remembered: tuple[int, ...] = ()

    @cached_property
    def entries(self) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each entry of ``(x, u)``; the signals are outputs, then inputs."""
        depths = [
            max(delay + self.lags - 1, int(index in self.remembered))
            for index, delay in enumerate(self.delays)
        ]
        past_outputs = [(signal, age) for age in range(self.lags) for signal in range(self.outputs)]
        past_inputs = [
            (self.outputs + index, age)
            for age in range(1, max(depths) + 1)
            for index, depth in enumerate(depths)
            if age <= depth
        ]
        inputs = [(self.outputs + index, 0) for index in range(len(depths))]
        return (*past_outputs, *past_inputs, *inputs)

    @property
    def n_states(self) -> int:
        return len(self.entries) - len(self.delays)

    @property
    def depth(self) -> int:
        """The age of the oldest sample in the state."""
        return max(age for _, age in self.entries)

    def row(self, signal: int, age: int = 0) -> Array:
        """The row that picks a signal out of ``(x, u)``."""
        picked: Array = np.eye(len(self.entries))[self.entries.index((signal, age))]
        return picked

    def structure(self, names: Sequence[str]) -> Structure:
        """``names`` are those of the outputs, the inputs and the measured signals."""
        known = np.zeros((self.n_states, len(self.entries)))
        for index in range(self.outputs, self.n_states):
            signal, age = self.entries[index]
            known[index] = self.row(signal, age - 1)
        delays = (0,) * self.outputs + self.delays
        fitted = tuple(
            index
            for index, (signal, age) in enumerate(self.entries)
            if 0 <= age - delays[signal] < self.lags
        )
        labels = [names[signal] + (f"(t-{age})" if age else "") for signal, age in self.entries]
        return Structure(
            known, tuple(range(self.outputs)), fitted, (*labels, *names[len(delays) :])
        )

    def data(self, segments: Sequence[Array]) -> Data:
        """Transitions within unbroken runs, whose columns are outputs, inputs, measured signals."""
        depth, n = self.depth, self.n_states
        usable = [run for run in segments if len(run) > depth + 1]
        if not usable:
            raise DataError(f"too few samples: no unbroken run has the {depth + 2} rows needed")

        def columns(entries: Sequence[tuple[int, int]], ahead: int = 0) -> Array:
            table = np.empty((len(entries), sum(len(run) - depth - 1 for run in usable)))
            for column, (signal, age) in zip(table, entries, strict=True):
                back = age - ahead
                parts = [run[depth - back : len(run) - 1 - back, signal] for run in usable]
                np.concatenate(parts, out=column)
            return table.T

        measured = range(self.outputs + len(self.delays), usable[0].shape[1])
        return Data(
            columns(self.entries[:n]),
            columns(self.entries[n:]),
            columns(self.entries[:n], ahead=1),
            columns([(signal, 0) for signal in measured]),
        )
