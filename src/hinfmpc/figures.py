"""Start a figure. Matplotlib is optional, and is imported only here and only on use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hinfmpc.errors import Error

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
