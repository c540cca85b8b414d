"""An ARX model in state-space form, for plants whose own state is not measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array, Indices
from hinfmpc.errors import DataError
from hinfmpc.models.samples import Data
from hinfmpc.models.structure import Structure

MAX_LAGS = 50
MAX_DELAY = 99


@dataclass(frozen=True)
class LaggedState:
    """The orders and delays of an ARX model, and the state that realises it.

    The next outputs depend on ``lags`` samples of each output, and of each delayed input.
    The state is ``y(t), ..., y(t - lags + 1)`` and then the past inputs, newest first. An input
    that is ``remembered`` keeps its last value in the state even where the model has no use for it,
    and so does an output in ``remembered_outputs``. The first ``measured`` of the signals that
    cannot be set act through ``lags`` samples too, and any others through the present one.
    """

    outputs: int
    lags: int
    delays: tuple[int, ...]
    remembered: tuple[int, ...] = ()
    remembered_outputs: tuple[int, ...] = ()
    measured: int = 0

    @cached_property
    def entries(self) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each entry of ``(x, u)``; the signals are outputs, then inputs."""
        depths = [
            max(delay + self.lags - 1, int(index in self.remembered))
            for index, delay in enumerate(self.delays)
        ]
        past_outputs = [(signal, age) for age in range(self.lags) for signal in range(self.outputs)]
        if self.lags == 1:
            past_outputs += [(signal, 1) for signal in self.remembered_outputs]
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

    def measured_entries(self, signals: int) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each measured column, where there are ``signals`` in all."""
        first = self.outputs + len(self.delays)
        lagged = range(first, first + self.measured)
        return (
            *((signal, age) for age in range(self.lags) for signal in lagged),
            *((signal, 0) for signal in range(lagged.stop, signals)),
        )

    @cached_property
    def fitted(self) -> tuple[int, ...]:
        """The entries on which the next outputs depend."""
        delays = (0,) * self.outputs + self.delays
        return tuple(
            index
            for index, (signal, age) in enumerate(self.entries)
            if 0 <= age - delays[signal] < self.lags
        )

    def regressors(self, signals: int) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each coefficient that is fitted for an output."""
        return (*(self.entries[i] for i in self.fitted), *self.measured_entries(signals))

    def structure(self, names: Sequence[str]) -> Structure:
        """``names`` are those of the outputs, the inputs and the measured signals."""
        known = np.zeros((self.n_states, len(self.entries)))
        for index in range(self.outputs, self.n_states):
            signal, age = self.entries[index]
            known[index] = self.row(signal, age - 1)
        entries = (*self.entries, *self.measured_entries(len(names)))
        labels = tuple(names[signal] + (f"(t-{age})" if age else "") for signal, age in entries)
        return Structure(known, tuple(range(self.outputs)), self.fitted, labels)

    def times(self, lengths: Sequence[int]) -> Indices:
        """The rows that start a transition, in a table of runs laid end to end."""
        times = inner_rows(lengths, self.depth, 1)
        if not len(times):
            raise DataError(
                f"too few samples: no unbroken run has the {self.depth + 2} rows needed"
            )
        return times

    def data(self, segments: Sequence[Array]) -> Data:
        """Transitions within unbroken runs, whose columns are outputs, inputs, measured signals."""
        times = self.times([len(run) for run in segments])
        return self.data_at(np.vstack(segments), times)

    def data_at(self, table: Array, times: Indices) -> Data:
        state, inputs = self.entries[: self.n_states], self.entries[self.n_states :]
        return Data(
            gather(table, times, state),
            gather(table, times, inputs),
            gather(table, times + 1, state),
            gather(table, times, self.measured_entries(table.shape[1])),
        )


def inner_rows(lengths: Sequence[int], before: int, after: int) -> Indices:
    """The rows with so many others of their own run on each side, for runs laid end to end."""
    sizes = np.array(lengths, dtype=np.intp)
    counts = np.maximum(sizes - before - after, 0)
    shifts = (np.cumsum(sizes) - sizes + before) - (np.cumsum(counts) - counts)
    rows: Indices = np.arange(counts.sum()) + np.repeat(shifts, counts)
    return rows


def gather(table: Array, times: Indices, entries: Sequence[tuple[int, int]]) -> Array:
    """A column for each ``(signal, age)``, and a row for each time."""
    columns = np.empty((len(entries), len(times)))
    for column, (signal, age) in zip(columns, entries, strict=True):
        column[:] = table[times - age, signal]
    return columns.T
