"""Draw a run. Matplotlib is optional, and is imported only here and only on use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import Error
from hinfmpc.specification.goals import Limit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MissingMatplotlib(Error, ImportError):
    """A plot was asked for, and the extra ``plot`` is not installed."""


def new_figure(width: float, height: float, windowed: bool = True) -> Figure:
    """A figure, in inches. Only a ``windowed`` one is known to pyplot and needs a backend."""
    try:
        from matplotlib import figure, pyplot
    except ImportError as error:
        raise MissingMatplotlib(
            "plots need matplotlib: install hinfmpc with its extra 'plot' (hinfmpc[plot])"
        ) from error
    make = pyplot.figure if windowed else figure.Figure
    return make(figsize=(width, height), layout="constrained")


def draw_limit(axes: Axes, bound: float) -> None:
    axes.axhline(bound, color="tab:red", linestyle="--", linewidth=1, label="limit")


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
        figure.legend([*entries.values()], [*entries], loc="outside upper center", ncols=4, **style)


def draw_channels(axes: Axes, signals: Array, symbol: str, title: str) -> None:
    for number, signal in enumerate(signals.T):
        axes.plot(signal, drawstyle="steps-post", label=f"{symbol}[{number}]")
    axes.set_ylabel(title)
