"""The signals of all the logs, at one sample time."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hinfmpc.arrays import Array
from hinfmpc.models.resample import resample


@dataclass(frozen=True, eq=False)
class Experiments:
    """Unbroken runs in the user's units. The columns are outputs, inputs and measured signals."""

    names: tuple[str, ...]
    aliases: dict[str, int]
    outputs: int
    inputs: int
    runs: tuple[Array, ...]
    sample_time: float | None
    notes: tuple[str, ...]
    rows_per_step: int | None = None  # set if a longer step is asked for in rows, not in seconds

    def longer_step(self, factor: int) -> tuple[str, float]:
        """The setting that makes a step so many times as long, and its value."""
        if self.rows_per_step or self.sample_time is None:
            return "rows_per_step", factor * (self.rows_per_step or 1)
        return "sample_time", factor * self.sample_time

    def coarser(self, factor: int) -> Experiments:
        runs = tuple(resample(run, self.outputs, factor) for run in self.runs)
        return replace(self, runs=runs, sample_time=self.sample_time and self.sample_time * factor)
