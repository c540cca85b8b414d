"""Draw a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.figures import MissingMatplotlib, draw_limit, new_figure
from hinfmpc.specification.goals import Limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


__all__ = [
    "MissingMatplotlib",
    "add_legend",
    "draw_channels",
    "draw_limit",
    "new_figure",
    "panels_of",
]


def panels_of(
    names: Sequence[str], limits: Sequence[Limit]
) -> Iterator[tuple[str, Array, list[float]]]:
    """Each signal and each limited combination of signals: its name, its row and its bounds."""
    rows = dict(zip(names, np.eye(len(names)), strict=True))
    for name, row in (rows | {limit.name: limit.coefficients for limit in limits}).items():
        ends = [end for limit in limits if limit.name == name for end in (limit.low, limit.high)]
        yield name, row, [end for end in ends if np.isfinite(end)]


def add_legend(figure: Figure, **style: Any) -> None:
    """One legend above all the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend([*entries.values()], [*entries], loc="outside upper center", ncols=5, **style)


def draw_channels(axes: Axes, signals: Array, symbol: str, title: str) -> None:
    for number, signal in enumerate(signals.T):
        axes.plot(signal, drawstyle="steps-post", label=f"{symbol}[{number}]")
    axes.set_ylabel(title)
