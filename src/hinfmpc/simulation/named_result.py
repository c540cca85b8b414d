"""The record of one run of a named controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.plot import draw_limit, new_figure
from hinfmpc.specification.goals import Goals, limit_margins

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class NamedSimulation:
    """``signals`` and ``targets`` have a row for each step and a column for each of ``names``."""

    names: tuple[str, ...]
    goals: Goals
    sample_time: float | None
    signals: Array
    targets: Array
    gamma: Array
    status: tuple[Status, ...]
    reasons: tuple[str, ...]

    @classmethod
    def of(
        cls, controller: Controller, readings: Array, steps: Sequence[NamedStep]
    ) -> NamedSimulation:
        return cls(
            controller.model.names,
            controller.goals,
            controller.model.sample_time,
            np.hstack([readings, [step.u for step in steps]]),
            np.array([list(step.target.values()) for step in steps]),
            np.array([step.gamma for step in steps]),
            tuple(step.status for step in steps),
            tuple(step.reason for step in steps),
        )

    @property
    def time(self) -> Array:
        """In seconds, or in steps if the log had no time."""
        return np.arange(len(self.signals)) * (self.sample_time or 1.0)

    @property
    def outputs(self) -> Array:
        return self.signals[:, : len(self.goals.setpoint)]

    @property
    def inputs(self) -> Array:
        return self.signals[:, len(self.goals.setpoint) :]

    @property
    def certified(self) -> NDArray[np.bool_]:
        return np.array([status is not Status.UNCERTIFIED for status in self.status])

    def margins(self) -> dict[str, float]:
        """The least room that was left to each limit; negative if it was broken."""
        return limit_margins(self.goals.limits, self.goals.rates, self.names, self.signals)

    def to_pandas(self) -> DataFrame:
        import pandas as pd

        index, count = pd.Index(self.time, name="time"), len(self.goals.setpoint)
        notes = {f"{self.names[i]} target": self.targets[:, i] for i in range(count)}
        verdicts = {"certified": self.certified, "status": list(map(str, self.status))}
        rest = pd.DataFrame(
            {**notes, "gamma": self.gamma, **verdicts, "reason": self.reasons}, index
        )
        return pd.concat([pd.DataFrame(self.signals, index, self.names), rest], axis=1)

    def plot(self, windowed: bool = True) -> Figure:
        """Draw each signal with its target and limits, and gamma. Needs the extra ``plot``."""
        unit = np.eye(len(self.names))
        rows = {name: unit[index] for index, name in enumerate(self.names)}
        rows |= {limit.name: limit.coefficients for limit in self.goals.limits}
        figure = new_figure(8, 0.6 + 1.4 * (len(rows) + 1), windowed)
        *panels, gamma = figure.subplots(len(rows) + 1, sharex=True)
        for axes, (name, row) in zip(panels, rows.items(), strict=True):
            axes.plot(self.time, self.signals @ row, drawstyle="steps-post", label="signal")
            axes.plot(self.time, self.targets @ row, ":", color="tab:green", label="target")
            for limit in self.goals.limits:
                for bound in (limit.low, limit.high) if limit.name == name else ():
                    if np.isfinite(bound):
                        draw_limit(axes, bound)
            axes.set_ylabel(name, parse_math=False)
        gamma.plot(self.time, self.gamma, drawstyle="steps-post")
        marks = np.where(self.certified, np.nan, self.gamma)
        gamma.plot(self.time, marks, "x", color="tab:red", label="uncertified")
        gamma.set(xlabel="time, s" if self.sample_time else "step", ylabel="gamma")
        lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
        shown = {label: line for label, line in lines.items() if not label.startswith("_")}
        figure.legend(list(shown.values()), list(shown), loc="outside upper center", ncols=4)
        return figure

    def __repr__(self) -> str:
        return f"<NamedSimulation: {len(self.signals)} steps, {self.certified.sum()} certified>"
