"""Put signals that each have stamps of their own on one row of instants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.guards import check_shape, check_unpacked
from hinfmpc.logs.table import Column, Floats, Table, quoted
from hinfmpc.logs.timing import analyse

_MOST_BREAKS = 0.05  # of a polled signal's steps
_FEWEST_POLLS = 10
_REPORTED = 10


@dataclass(frozen=True, eq=False)
class Trace:
    """One signal, with finite stamps in seconds that rise strictly. A NaN is a bad reading."""

    name: str
    seconds: Floats
    values: Floats
    aliases: tuple[str, ...] = ()

    @cached_property
    def period(self) -> float | None:
        """The seconds between polls, or None for a signal that is reported by exception."""
        if len(self.seconds) < _FEWEST_POLLS:
            return None
        # A few levels that never come twice running are changes, however regular they are.
        if np.diff(self.values).all() and 2 * len(np.unique(self.values)) < len(self.values):
            return None
        timing = analyse(self.seconds)
        steady = timing.uneven_at is None and timing.breaks.mean() <= _MOST_BREAKS
        if not steady or timing.resolution:
            return None
        on_time = np.abs(np.diff(self.seconds) / timing.period - 1) < 0.4
        return timing.period if on_time.mean() > 0.85 else None


def ordered(
    name: str, seconds: Floats, values: Floats, notes: list[str], aliases: tuple[str, ...] = ()
) -> Trace:
    """Sort readings by time. Of several with one stamp, the last in the file counts."""
    order = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
    if len(order) < len(seconds):
        notes.append(f"{len(seconds) - len(order)} readings of {quoted(name)} have no time.")
    seconds, values = seconds[order], values[order]
    last = np.diff(seconds, append=np.inf) > 0
    if clashes := np.sum(~last[:-1] & (np.abs(np.diff(values)) > 0)):
        notes.append(
            f"Warning: {clashes} readings of {quoted(name)} are left out, since a later row "
            "gives another value for the same time."
        )
    return Trace(name, seconds[last], values[last], aliases)


class TraceTable(Table):
    """A time column, and each trace at the instants of the densest of those ``chosen``."""

    def __init__(
        self,
        name: str,
        time: str,
        traces: Sequence[Trace],
        notes: Sequence[str] = (),
        chosen: Sequence[Trace] = (),
    ) -> None:
        super().__init__(name)
        self.traces, self._own_notes = traces, notes
        chosen = chosen or traces
        self._grid, self._step = _grid(name, chosen)
        rows = len(self._grid)
        check_shape(name, rows, len(traces) + 1)
        check_unpacked(name, 8 * rows * len(traces))
        self.columns = [Column(time, rows, dated=True, clock=0)]
        self.columns += [Column(t.name, rows, aliases=t.aliases, clock=0) for t in traces]
        told = [f"{name}: {quoted(t.name)} {how}." for t in chosen for how in self._treatment(t)]
        self.notes = [*notes, *told[:_REPORTED]]
        if told[_REPORTED:]:
            self.notes.append(f"{name}: {len(told) - _REPORTED} more such notes are not shown.")

    def narrowed(self, indices: Sequence[int]) -> Table:
        chosen = [self.traces[index - 1] for index in sorted(indices) if index]
        if len(chosen) < 2:
            return self
        table = TraceTable(self.name, self.columns[0].name, self.traces, self._own_notes, chosen)
        late = max(chosen, key=lambda trace: trace.seconds[0])
        if late.seconds[0] > table._grid[-1]:
            raise DataError(f"{self.name}: {quoted(late.name)} starts after the others have ended.")
        return table

    def numbers(self, indices: Sequence[int]) -> list[Floats]:
        if 0 in indices:
            raise DataError(f"{self.name}: {self.columns[0].name!r} holds times, not a signal.")
        return [self._sampled(self.traces[index - 1]) for index in indices]

    def stamps(self, index: int, absolute: bool = False) -> Floats:
        return super().stamps(index) if index else self._grid

    def _lead(self, trace: Trace) -> float:
        """How long after the instants a trace's stamps come, within half a step either way."""
        if trace.period is None:
            return 0.0
        before = np.searchsorted(self._grid, trace.seconds, "right") - 1
        phases = (trace.seconds - self._grid[before.clip(0)]) / self._step
        turn = np.angle(np.exp(2j * np.pi * phases).mean())
        return float(turn / (2 * np.pi) * self._step)

    def _sampled(self, trace: Trace) -> Floats:
        instants = self._grid + self._lead(trace)
        reach = min(self._step, trace.period or np.inf) / 2
        latest = np.searchsorted(trace.seconds, instants + reach) - 1
        lost = latest < 0
        if trace.period:  # a poll that is overdue was lost, and is not filled in
            lost |= instants - trace.seconds[latest] > max(trace.period - reach, 1.5 * reach)
        return np.where(lost, np.nan, trace.values[latest])

    def _treatment(self, trace: Trace) -> list[str]:
        step, said = self._step, []
        if trace.period is None:
            longest = np.diff(trace.seconds, append=self._grid[-1]).max()
            if longest > 1.01 * step or len(trace.seconds) != len(self._grid):
                said.append(
                    f"has uneven stamps, so it is taken as reported by exception and read every "
                    f"{step:.6g} s: each value is held until the next, for up to {longest:.6g} s"
                )
        elif trace.period > 1.02 * step:
            said.append(
                f"is logged every {trace.period:.6g} s, and held between. If it is an output, "
                f"give a sample time of {trace.period:.6g} s"
            )
        elif trace.period < 0.98 * step:
            said.append(f"is logged every {trace.period:.6g} s, and read every {step:.6g} s")
        elif abs(lead := self._lead(trace)) > 0.05 * step:
            said.append(f"is moved by {-lead:.3g} s, to the instants of the other signals")
        outside = (trace.seconds < self._grid[0] - step / 2) | (
            trace.seconds > self._grid[-1] + step / 2
        )
        if outside.any():
            said.append(f"has {outside.sum()} readings before the first row or after the last")
        return said


def _grid(name: str, traces: Sequence[Trace]) -> tuple[Floats, float]:
    """The instants, and the usual step between them."""
    dense = sorted(traces, key=lambda trace: -len(trace.seconds))
    most = len(dense[0].seconds)
    if most < 2:
        raise DataError(f"{name} has no signal with two readings.")
    for trace in dense:
        if trace.period and len(trace.seconds) > 0.7 * most:
            return trace.seconds, trace.period
    steps = np.diff(dense[0].seconds)
    scan = float(f"{np.quantile(steps, 0.1, method='lower'):.4g}")
    # Exceptions are found by a scan, whose period divides the steps.
    scanned = np.mean(np.abs(steps / scan - np.rint(steps / scan)) < 0.1) > 0.9
    usual = steps[steps < 2.5 * np.median(steps)].mean()
    step = scan if scanned else float(f"{usual:.2g}")
    anchor = dense[0].seconds[0]
    first = round((min(trace.seconds[0] for trace in traces) - anchor) / step)
    last = round((max(trace.seconds[-1] for trace in traces) - anchor) / step)
    check_shape(f"{name}, read every {step:.6g} s,", last - first + 1, len(traces))
    return anchor + step * np.arange(first, last + 1.0), step
