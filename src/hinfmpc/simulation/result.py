"""The record of one closed-loop run."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.audit import Audit, check_dissipation, check_limits, forecast_held
from hinfmpc.simulation.plot import draw_channels, draw_limit, new_figure
from hinfmpc.specification.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A closed-loop run, in the units of the data. `simulate` makes one.

    Parameters
    ----------
    spec : Spec
        The controller's outputs and limits.
    states, inputs, disturbances : ndarray
        x, u and w, of shapes (steps, n), (steps, m) and (steps, channels).
    final_state : ndarray, shape (n,)
        The state after the last step.
    gamma : ndarray, shape (steps,)
        The attenuation level of the gain in use.
    storage : ndarray, shape (steps,)
        ``x^T P x``, with that gain's Lyapunov matrix.
    energy : ndarray, shape (steps,)
        The disturbance energy that the controller allowed for, from that step on.
    certified, status
        What the controller said of each step, as a bool and as a `Status`.
    persistent : float
        The bound on ``|w|`` at each step that it allowed for besides.
    """

    spec: Spec
    states: Array
    inputs: Array
    disturbances: Array
    final_state: Array
    gamma: Array
    storage: Array
    energy: Array
    certified: NDArray[np.bool_]
    status: tuple[Status, ...]
    persistent: float = 0.0

    @property
    def time(self) -> NDArray[np.int_]:
        """The step numbers, from 0."""
        return np.arange(len(self.states))

    @property
    def outputs(self) -> Array:
        """The performance outputs ``C1 x + D1 u``."""
        return self.states @ self.spec.C1.T + self.inputs @ self.spec.D1.T

    @property
    def limited(self) -> Array:
        """The limited outputs ``C2 x + D2 u``."""
        return self.states @ self.spec.C2.T + self.inputs @ self.spec.D2.T

    def audit(self, limits: Spec | None = None) -> Audit:
        """Check the limits and the dissipation inequality at every step.

        These are the paper's ``y2 <= y_max`` (2) and
        ``sum |y1|^2 <= gamma^2 sum |w|^2 + x(0)^T P_0 x(0)`` (41).

        Parameters
        ----------
        limits : Spec, optional
            Check this spec's limits in place of the controller's own, for example to see what
            an unconstrained design does to them.

        Returns
        -------
        Audit
            Each check, with its margin.

        Raises
        ------
        DataError
            If ``limits`` is for other numbers of states and inputs.
        """
        # The dissipation inequality also ends where the certificate does.
        restarts = [
            t
            for t in range(1, self.time.size)
            if self.status[t] == Status.RESTARTED or self.certified[t] != self.certified[t - 1]
        ]
        signals = self.outputs, self.disturbances, self.gamma, self.storage
        spans = pairwise([0, *restarts, self.time.size])
        return Audit(
            limits=check_limits(self.spec if limits is None else limits, self.states, self.inputs),
            dissipation=tuple(check_dissipation(*signals, *span) for span in spans),
            uncertified=tuple(np.flatnonzero(~self.certified).tolist()),
            forecast_held=not self.spec.y_max.size  # only the limits depend on the forecast
            or forecast_held(self.disturbances, self.energy, self.persistent),
        )

    def to_pandas(self) -> DataFrame:
        """The run as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each step, with columns such as ``x[0]``, ``u[0]``, ``y1[0]`` and
            ``gamma``.
        """
        import pandas as pd

        signals = (self.states, self.inputs, self.outputs, self.limited, self.disturbances)
        columns = {
            f"{symbol}[{index}]": column
            for symbol, table in zip(("x", "u", "y1", "y2", "w"), signals, strict=True)
            for index, column in enumerate(table.T)
        }
        design = {"gamma": self.gamma, "energy": self.energy, "certified": self.certified}
        status = list(map(str, self.status))
        return pd.DataFrame(
            {**columns, **design, "status": status}, pd.Index(self.time, name="time")
        )

    def plot(self) -> Figure:
        """Draw the inputs, the outputs, each limit and gamma.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each.

        Raises
        ------
        ImportError
            If the extra ``plot`` is not installed.
        """
        count = 3 + self.spec.y_max.size
        figure = new_figure(8, 0.6 + 1.6 * count)
        panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
        inputs, outputs, *limits, gamma = panels

        draw_channels(inputs, self.inputs, "u", "inputs")
        draw_channels(outputs, self.outputs, "y1", "performance\noutputs")
        for axes, name, bound, signal in zip(
            limits, self.spec.limit_names, self.spec.y_max, self.limited.T, strict=True
        ):
            axes.plot(signal, drawstyle="steps-post")
            draw_limit(axes, bound)
            axes.set_ylabel(name, parse_math=False)  # the user's text, not TeX

        gamma.plot(self.gamma, drawstyle="steps-post")
        if not self.certified.all():
            marks = np.where(self.certified, np.nan, self.gamma)
            gamma.plot(marks, "x", color="tab:red", label="uncertified")
        gamma.set(xlabel="step", ylabel="gamma")
        for axes in panels:
            axes.grid(alpha=0.3)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return figure

    def __repr__(self) -> str:
        return (
            f"<Simulation: {self.time.size} steps, {self.certified.sum()} certified, "
            f"gamma {self.gamma[0]:.4g} to {self.gamma[-1]:.4g}>"
        )
