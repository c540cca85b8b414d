"""A bounded record of a run. Adding a step gives a new record, and shares the old one's rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.plan.memory import MISFITS, SCALARS
from hinfmpc.controllers.step import Status
from hinfmpc.identification.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame

LONGEST_HISTORY = 10_000
BLOCK = 100
_STATUS, _FAULT = SCALARS.index("status"), SCALARS.index("fault")
_UNCERTIFIED = list(Status).index(Status.UNCERTIFIED)


class RunRecord(NamedTuple):
    """A row has a step's readings, applied inputs and measured signals as they were given; and then
    its inputs, status and fault.

    The newest steps wait in ``recent``, as (older ones, given values, the memory after the step).
    """

    inputs: int
    blocks: tuple[Array, ...] = ()
    recent: Any = None
    waiting: int = 0

    def added(self, values: Array, memory: Array) -> RunRecord:
        inputs, blocks, recent, waiting = self
        recent = recent, values, memory
        if waiting + 1 < BLOCK:
            return RunRecord(inputs, blocks, recent, waiting + 1)
        kept = blocks[1:] if len(blocks) > LONGEST_HISTORY // BLOCK else blocks
        return RunRecord(inputs, (*kept, self._block(recent)))

    def rows(self) -> Array | None:
        blocks = [*self.blocks, self._block(self.recent)] if self.recent else self.blocks
        return np.vstack(blocks)[-LONGEST_HISTORY:] if blocks else None

    @classmethod
    def of_rows(cls, inputs: int, rows: Array | None) -> RunRecord:
        if rows is None:
            return cls(inputs)
        return cls(
            inputs, tuple(np.split(rows, range(len(rows) % BLOCK or BLOCK, len(rows), BLOCK)))
        )

    def _block(self, recent: Any) -> Array:
        given, memories, end = [], [], len(SCALARS) + self.inputs
        while recent:
            recent, values, memory = recent
            given.append(values)
            memories.append(memory[:end])
        shown = np.array(memories)[:, [*range(len(SCALARS), end), _STATUS, _FAULT]]
        return np.hstack([given, shown])[::-1]


def signals_of(rows: Array, model: Model) -> Array:
    """Each step's readings, the inputs that followed them, and the measured signals in use."""
    p, count = model.layout.outputs, len(model.names)
    signals, commanded = (
        rows[:, : count + len(model.measured_names)].copy(),
        rows[:, p - count - 2 : -2],
    )
    told = np.vstack([signals[1:, p:count], commanded[-1:]])
    signals[:, p:count] = np.where(np.isnan(told), commanded, told)
    for column in signals.T[count:]:
        column[:] = column[np.maximum.accumulate(np.arange(len(column)) * ~np.isnan(column))]
    return signals


def history_frame(rows: Array | None, model: Model, steps: int) -> DataFrame:
    """``steps`` counts all the steps so far, of which the rows are the last."""
    import pandas as pd

    names = [*model.names, *model.measured_names]
    signals: Array
    if rows is None:
        rows, signals = np.zeros((0, 2)), np.zeros((0, len(names)))
    else:
        signals = signals_of(rows, model)
    index = pd.RangeIndex(steps - len(rows), steps, name="step")
    frame = pd.DataFrame(signals, index, names)
    others: dict[str, Any] = {
        "certified": rows[:, -2] != _UNCERTIFIED,
        "refit due": np.isin(rows[:, -1], MISFITS),
    }
    if model.sample_time:
        seconds = index.to_numpy() * model.sample_time
        # A name that the settings give may carry any unit, and a duration needs none.
        time = pd.to_timedelta(seconds, "s") if model.time_name else seconds
        frame.insert(0, model.time_name or "time (s)", time, allow_duplicates=True)
    return frame.assign(**{name: values for name, values in others.items() if name not in frame})
