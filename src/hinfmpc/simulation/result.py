"""The record of one closed-loop run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array
from hinfmpc.controllers.step import Status
from hinfmpc.simulation.audit import Audit, audit
from hinfmpc.simulation.plot import plot_run
from hinfmpc.specification.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A closed-loop run. Every signal has one row for each step.

    Attributes
    ----------
    spec
        The controller's outputs and limits.
    states, inputs, disturbances
        x, u and w.
    final_state
        The state after the last step.
    gamma
        The attenuation level of the gain in use.
    storage
        ``x' P x`` with that gain's ``P``.
    energy
        The disturbance energy that the controller allowed for, from that step on.
    certified, status
        What the controller said of each step.
    persistent
        The bound on each disturbance that it allowed for besides.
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
        """Check the limits and the dissipation inequality (41) at every step.

        Parameters
        ----------
        limits
            Check this spec's limits in place of the controller's own, for example to see what
            an unconstrained design does to them.
        """
        return audit(self, self.spec if limits is None else limits)

    def to_pandas(self) -> DataFrame:
        """A row for each step, with columns such as ``x[0]``, ``u[0]``, ``y1[0]`` and ``gamma``."""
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
        """Draw the inputs, the outputs, each limit and gamma. Needs the extra ``plot``."""
        return plot_run(self)

    def __repr__(self) -> str:
        return (
            f"<Simulation: {self.time.size} steps, {self.certified.sum()} certified, "
            f"gamma {self.gamma[0]:.4g} to {self.gamma[-1]:.4g}>"
        )
