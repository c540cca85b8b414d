"""The record of one run of a named controller."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.plot import add_legend, draw_limit, new_figure, panels_of
from hinfmpc.specification.goals import Goals, limit_margins

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class NamedSimulation:
    """A closed-loop run by name, in the user's units. `simulate_named` makes one.

    Parameters
    ----------
    names : tuple of str
        The p outputs, and then the m inputs.
    goals : Goals
        The limits that the run is judged by.
    sample_time : float or None
        In seconds; None if the log had no time.
    signals, targets : ndarray, shape (steps, p + m)
        Each signal, and its steady-state target.
    gamma : ndarray, shape (steps,)
        The attenuation level of the gain in use.
    status, reasons : tuple
        The `Status` of each step, and what went wrong in it, if anything.
    bounds : ndarray, shape (steps, len(goals.limits), 2), optional
        Each limit's low and high at each step, if they changed.
    steps : tuple of NamedStep, optional
        All that the controller returned, with each step's plan.
    """

    names: tuple[str, ...]
    goals: Goals
    sample_time: float | None
    signals: Array
    targets: Array
    gamma: Array
    status: tuple[Status, ...]
    reasons: tuple[str, ...]
    bounds: Array | None = None
    steps: tuple[NamedStep, ...] = ()

    @property
    def time(self) -> Array:
        """In seconds, or in steps if the log had no time."""
        return np.arange(len(self.signals)) * (self.sample_time or 1.0)

    @property
    def outputs(self) -> Array:
        """The readings, of shape (steps, p)."""
        return self.signals[:, : len(self.goals.setpoint)]

    @property
    def inputs(self) -> Array:
        """The inputs, of shape (steps, m)."""
        return self.signals[:, len(self.goals.setpoint) :]

    @property
    def certified(self) -> NDArray[np.bool_]:
        """Whether each step was certified."""
        return np.array([status is not Status.UNCERTIFIED for status in self.status])

    @cached_property
    def tube(self) -> Array:
        """The low and high that the plan of the step before promised: (steps, 2, p + m).

        It is NaN after a step with no certified plan, and for inputs, which are planned anew.
        """
        tube = np.full((len(self.signals), 2, len(self.names)), np.nan)
        for t, step in enumerate(self.steps[:-1], start=1):
            if step.plan is not None:
                tube[t, :, : len(self.goals.setpoint)] = step.plan.next_range()
        return tube

    def margins(self) -> dict[str, float]:
        """The least room that was left to each limit.

        Returns
        -------
        dict
            By the limit's name and in its own units; negative if it was broken.
        """
        goals = self.goals
        return limit_margins(goals.limits, goals.rates, self.names, self.signals, self.bounds)

    def to_pandas(self) -> DataFrame:
        """The run as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each `time`, with the signals, the outputs' targets, gamma and the status.
        """
        import pandas as pd

        index, count = pd.Index(self.time, name="time"), len(self.goals.setpoint)
        notes = {f"{self.names[i]} target": self.targets[:, i] for i in range(count)}
        verdicts = {"certified": self.certified, "status": list(map(str, self.status))}
        others = pd.DataFrame(
            {**notes, "gamma": self.gamma, **verdicts, "reason": self.reasons}, index
        )
        return pd.concat([pd.DataFrame(self.signals, index, self.names), others], axis=1)

    def plot(self, windowed: bool = True) -> Figure:
        """Draw each signal with its target, tube and limits, and gamma.

        Parameters
        ----------
        windowed : bool
            Whether pyplot knows the figure, and so can show it.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each.

        Raises
        ------
        ImportError
            If the extra ``plot`` is not installed.
        """
        rows = list(panels_of(self.names, self.goals.limits))
        heights = [1.8 if i < len(self.goals.setpoint) else 1.1 for i in range(len(rows))] + [0.6]
        figure = new_figure(8, 0.9 + sum(heights), windowed)
        *panels, gamma = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        for axes, (low, high) in zip(panels, self.tube.transpose(2, 1, 0), strict=False):
            if np.isfinite(low).any():
                axes.fill_between(self.time, low, high, step="post", alpha=0.3, lw=0, label="tube")
        for axes, (name, row, bounds) in zip(panels, rows, strict=True):
            axes.plot(self.time, self.signals @ row, drawstyle="steps-post", label="signal")
            axes.plot(self.time, self.targets @ row, ":", color="tab:green", label="target")
            for bound in bounds if self.bounds is None else ():
                draw_limit(axes, bound)
            for index, limit in enumerate(self.goals.limits):
                if self.bounds is not None and limit.name == name:
                    for ends in self.bounds[:, index].T:
                        axes.step(self.time, ends, "--", where="post", color="tab:red", lw=1)
            axes.set_ylabel(name, parse_math=False)
        gamma.plot(self.time, self.gamma, drawstyle="steps-post")
        marks = np.where(self.certified, np.nan, self.gamma)
        label = None if self.certified.all() else "uncertified"
        gamma.plot(self.time, marks, "x", color="tab:red", label=label)
        gamma.set(xlabel="time, s" if self.sample_time else "step", ylabel="gamma")
        add_legend(figure)
        return figure

    def __repr__(self) -> str:
        return f"<NamedSimulation: {len(self.signals)} steps, {self.certified.sum()} certified>"
