"""An ARMAX model in state-space form, for plants whose own state is not measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array, Indices
from hinfmpc.errors import DataError
from hinfmpc.models.noise_filter import polynomial, tap_numerators, tap_update
from hinfmpc.models.samples import Data
from hinfmpc.models.structure import Structure

MAX_LAGS = 50
MAX_NOISE_LAGS = 8
MAX_DELAY = 99


@dataclass(frozen=True)
class LaggedState:
    """The orders and delays of ``A(q) y = B(q) u + C(q) e``, and the state that realises it.

    The next outputs depend on ``lags`` samples of each output, and on ``input_lags`` (by default
    as many) of each delayed input, all passed through ``1/C``. ``reflection`` gives the scalar
    ``C``, and is empty for an ARX model.

    The state is ``y(t)``, its past, and then the past inputs, newest first. An input's past is
    plain up to its delay. Beyond that, and for outputs, it is held as the taps of the filter
    ``1/C``, which in an ARX model are plain lags too. An input that is ``remembered`` keeps its
    last value in the state even where the model has no use for it, and so does an output in
    ``remembered_outputs``. The first ``measured`` of the signals that cannot be set act through
    ``lags`` samples too, after ``measured_delays``, and any others are constants.
    """

    outputs: int
    lags: int
    delays: tuple[int, ...]
    remembered: tuple[int, ...] = ()
    remembered_outputs: tuple[int, ...] = ()
    measured: int = 0
    input_lags: tuple[int, ...] = ()
    reflection: tuple[float, ...] = ()
    measured_delays: tuple[int, ...] = ()

    @cached_property
    def windows(self) -> tuple[tuple[int, int], ...]:
        """The delay and the number of lags of each output, input and measured signal."""
        inputs = zip(self.delays, self.input_lags or (self.lags,) * len(self.delays), strict=True)
        others = ((delay, self.lags) for delay in self.measured_delays or (0,) * self.measured)
        return (*[(0, self.lags)] * self.outputs, *inputs, *others)

    @property
    def signals(self) -> int:
        """The number of outputs and inputs."""
        return self.outputs + len(self.delays)

    @property
    def noise_lags(self) -> int:
        """The order of ``C``."""
        return len(self.reflection)

    @cached_property
    def entries(self) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each entry of ``(x, u)``; the signals are outputs, then inputs."""
        kept = {*self.remembered_outputs, *(self.outputs + index for index in self.remembered)}
        depths = [
            delay + max(count - 1, self.noise_lags + (signal in kept and not delay))
            for signal, (delay, count) in enumerate(self.windows[: self.signals])
        ]
        outputs, inputs = range(self.outputs), range(self.outputs, self.signals)

        def past(signals: range, first: int) -> list[tuple[int, int]]:
            ages = range(first, max(depths) + 1)
            return [(signal, age) for age in ages for signal in signals if age <= depths[signal]]

        return (*past(outputs, 0), *past(inputs, 1), *((signal, 0) for signal in inputs))

    @property
    def n_states(self) -> int:
        return len(self.entries) - len(self.delays)

    @property
    def depth(self) -> int:
        """The age of the oldest sample in the state, or of a measured signal."""
        delayed = (delay + self.lags - 1 for delay in self.measured_delays)
        return max([*(age for _, age in self.entries), *delayed])

    def measured_entries(self, signals: int) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each measured column, where there are ``signals`` in all."""
        lagged = range(self.signals, self.signals + self.measured)
        return (
            *((i, self.windows[i][0] + age) for age in range(self.lags) for i in lagged),
            *((signal, 0) for signal in range(lagged.stop, signals)),
        )

    @cached_property
    def fitted(self) -> tuple[int, ...]:
        """The entries whose ages are those on which the next outputs depend."""
        return tuple(
            index
            for index, (signal, age) in enumerate(self.entries)
            if 0 <= age - self.windows[signal][0] < self.windows[signal][1]
        )

    def regressors(self, signals: int) -> tuple[tuple[int, int], ...]:
        """``(signal, age)`` for each fitted coefficient. Age ``delay + j`` stands for tap ``j``."""
        return (*(self.entries[i] for i in self.fitted), *self.measured_entries(signals))

    @cached_property
    def regressor_rows(self) -> Array:
        """The regressors of the outputs and inputs, as rows over ``(x, u)``."""
        return self._advanced[list(self.fitted)]

    @property
    def shifts(self) -> Array:
        """The rows of ``[A B]`` that are known exactly, with zeros for the newest outputs."""
        known = np.zeros((self.n_states, len(self.entries)))
        for index, (signal, age) in enumerate(self.entries[: self.n_states]):
            if age:
                known[index] = self._advanced[self._places[signal][age - 1]]
        return known

    def row(self, signal: int, age: int = 0) -> Array:
        """The row over ``(x, u)`` that gives a signal's plain value, ``age`` steps ago."""
        places, row = self._places[signal], np.zeros(len(self.entries))
        if not self.reflection or age <= self.windows[signal][0]:
            row[places[age]] = 1
        else:
            wanted = np.zeros(len(places))
            wanted[age : age + self.noise_lags + 1] = polynomial(self.reflection)
            row[places] = np.linalg.solve(self.numerators[np.ix_(places, places)].T, wanted)
        return row

    @cached_property
    def numerators(self) -> Array:
        """``C(q)`` times each entry of ``(x, u)``, as rows over the plain lags ``entries``."""
        c, rows = polynomial(self.reflection), np.zeros((len(self.entries),) * 2)
        for places, (delay, _) in zip(self._places, self.windows, strict=False):
            for age in range(delay + 1):
                rows[places[age], places[age : age + len(c)]] = c
            taps = places[delay + 1 :]
            rows[np.ix_(taps, taps)] = tap_numerators(self.reflection, len(taps))
        return rows

    def plain_gain(self, K: Array) -> Array:
        """The law ``u = K x``, multiplied by ``C(q)``: the same controller, on plain lags."""
        n, rows = self.n_states, self.numerators
        gain: Array = K @ rows[:n, :n] - rows[n:, :n]
        return gain

    def response(self, angles: Array) -> NDArray[np.complex128]:
        """From outputs and inputs to ``(x, u)``, at each angle in radians a sample."""
        signals, ages = np.array(self.entries).T
        delay, c = np.exp(-1j * angles)[:, None], polynomial(self.reflection)
        gains = delay**ages @ self.numerators.T / np.polyval(c[::-1], delay)
        return np.asarray(gains[:, :, None] * np.eye(self.signals)[signals], dtype=np.complex128)

    def labels(self, names: Sequence[str]) -> tuple[str, ...]:
        """For ``(x, u, measured)``. ``names`` are the outputs, the inputs and the measured."""
        entries = (*self.entries, *self.measured_entries(len(names)))
        return tuple(names[signal] + (f"(t-{age})" if age else "") for signal, age in entries)

    def structure(self, names: Sequence[str]) -> Structure:
        """What is known before any data. Its columns are the regressors only if ``C = 1``."""
        return Structure(self.shifts, tuple(range(self.outputs)), self.fitted, self.labels(names))

    def times(self, lengths: Sequence[int]) -> Indices:
        """The rows that start a transition, in a table of runs laid end to end."""
        times = inner_rows(lengths, self.depth, 1)
        if not len(times):
            raise DataError(
                f"too few samples: no unbroken run has the {self.depth + 2} rows needed"
            )
        return times

    def data(self, segments: Sequence[Array]) -> Data:
        """An ARX model's transitions, from runs of outputs, inputs and measured signals."""
        table, times = np.vstack(segments), self.times([len(run) for run in segments])
        state, inputs = self.entries[: self.n_states], self.entries[self.n_states :]
        return Data(
            gather(table, times, state),
            gather(table, times, inputs),
            gather(table, times + 1, state),
            gather(table, times, self.measured_entries(table.shape[1])),
        )

    @cached_property
    def _places(self) -> list[list[int]]:
        """For each signal, the index in ``entries`` of each age."""
        places: list[list[int]] = [[] for _ in range(self.signals)]
        for index, (signal, _) in sorted(enumerate(self.entries), key=lambda item: item[1]):
            places[signal].append(index)
        return places

    @cached_property
    def _advanced(self) -> Array:
        """For the entry of each age, the row that gives the next age's entry a step later."""
        rows = np.eye(len(self.entries))
        for places, (delay, _) in zip(self._places, self.windows, strict=False):
            taps = places[delay:]
            rows[np.ix_(taps, taps)] = tap_update(self.reflection, len(taps), len(taps) - 1)
        return rows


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
