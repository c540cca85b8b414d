"""A step's plan: the path that it expects, and the tube that holds every other."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.certificate.plan_check import follow, plan_holds
from hinfmpc.figures import draw_limit, new_figure
from hinfmpc.specification.goals import Limit
from hinfmpc.specification.tube import PlanClaim

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class View(NamedTuple):
    """The signals that a plan shows, for so many ``steps``: ``offset + rows @ d``, inputs last.

    ``noise_energy`` is that of the gust which has the stated risk. Limits on inputs may bear less.
    """

    names: tuple[str, ...]
    rows: Array
    offset: Array
    limits: tuple[Limit, ...]
    steps: int
    noise_energy: float = 0.0


class Plan:
    """The moves that a controller has certified, and where they lead. A step makes it.

    Each array has a row for each step, from the present one on, and is in the user's units.

    Parameters
    ----------
    claim : PlanClaim
        What the step certified, in scaled units.
    view : View
        The signals to show.
    storage : float, optional
        The storage function of the dissipation inequality, which stands for ``x^T P x`` in (41).
    """

    def __init__(self, claim: PlanClaim, view: View, storage: float | None = None) -> None:
        self.claim, self.view, self.storage = claim, view, storage

    @property
    def x(self) -> Array:
        """The nominal states; for named signals, the outputs."""
        return self._signals[0][:, : self._first_input]

    @property
    def u(self) -> Array:
        """The nominal inputs. The first row is the step's."""
        return self._signals[0][:, self._first_input :]

    @property
    def x_tube(self) -> Array:
        """The most that each entry of `x` can be off, for any plant and disturbance covered."""
        return self._signals[1][:, : self._first_input]

    @property
    def u_tube(self) -> Array:
        """The most that each entry of `u` can be off, as the gain answers the errors in `x`."""
        return self._signals[1][:, self._first_input :]

    def next_range(self) -> Array:
        """Where `x` will be at the next step, for any plant of the set.

        That is what the second rows of `x` and `x_tube` give. Under a risk it covers the noise in
        full, even where some limit bears only a part.

        Returns
        -------
        ndarray
            A row of lows and a row of highs.
        """
        claim, view, count = self.claim, self.view, self._first_input
        first = claim._replace(
            offsets=claim.offsets[:2],
            known=claim.known[:2],
            low=np.atleast_2d(claim.low)[0],
            energy=max(claim.energy, view.noise_energy),
        )
        path, widths, *_ = follow(first, view.rows[:count], 1)
        middle = view.offset[:count] + view.rows[:count] @ path[1]
        return np.array([middle - widths[1], middle + widths[1]])

    def verify(self) -> bool:
        """Check the plan again, in NumPy, with no code or table of the solvers.

        Returns
        -------
        bool
            Whether it keeps the limits for all time, for every plant and disturbance covered.
        """
        return plan_holds(self.claim)

    def to_pandas(self) -> DataFrame:
        """The plan as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each step ahead. A signal ``T`` has the columns ``T``, ``T low`` and
            ``T high``.
        """
        import pandas as pd

        columns: dict[str, Array] = {}
        for name, values, widths in zip(
            self.view.names, *map(np.transpose, self._signals), strict=True
        ):
            columns |= {
                name: values,
                f"{name} low": values - widths,
                f"{name} high": values + widths,
            }
        return pd.DataFrame(columns).rename_axis("steps ahead")

    def plot(self) -> Figure:
        """Draw each signal with its tube and its limits.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each signal.

        Raises
        ------
        ImportError
            If the extra ``plot`` is not installed.
        """
        names, ahead = self.view.names, np.arange(self.view.steps)
        figure = new_figure(8, 0.6 + 1.5 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for index, axes in enumerate(panels):
            values, widths = (each[:, index] for each in self._signals)
            held = "post" if index >= self._first_input else None
            axes.plot(values, drawstyle="steps-post" if held else "default", label="plan")
            axes.fill_between(
                ahead, values - widths, values + widths, step=held, alpha=0.25, label="tube"
            )
            for _, row, *ends in self.view.limits:
                for end in ends if np.flatnonzero(row).tolist() == [index] else ():
                    if np.isfinite(end):
                        draw_limit(axes, end / row[index])
            axes.set_ylabel(names[index], parse_math=False)  # the user's text, not TeX
            axes.grid(alpha=0.3)
        panels[-1].set_xlabel("steps ahead")
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles[:3], labels[:3], loc="outside upper center", ncols=3, frameon=False)
        return figure

    def __repr__(self) -> str:
        return f"<Plan: {len(self.claim.offsets) - 1} moves>"

    @property
    def _first_input(self) -> int:
        return len(self.view.names) - len(self.claim.system.gain)

    @cached_property
    def _signals(self) -> tuple[Array, Array]:
        view = self.view
        path, widths, *_ = follow(self.claim, view.rows, view.steps)
        return frozen(view.offset + path[: view.steps] @ view.rows.T), frozen(widths[: view.steps])
