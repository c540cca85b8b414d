"""Draw a run. Matplotlib is optional, and is imported only here and only on use."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import Error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hinfmpc.simulation.result import Simulation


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


def plot_run(run: Simulation) -> Figure:
    count = 3 + run.spec.y_max.size
    figure = new_figure(8, 0.6 + 1.6 * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    inputs, outputs, *limits, gamma = panels

    _draw_channels(inputs, run.inputs, "u", "inputs")
    _draw_channels(outputs, run.outputs, "y1", "performance\noutputs")
    for axes, name, bound, signal in zip(
        limits, run.spec.limit_names, run.spec.y_max, run.limited.T, strict=True
    ):
        axes.plot(signal, drawstyle="steps-post")
        draw_limit(axes, bound)
        axes.set_ylabel(name, parse_math=False)  # the user's text, not TeX

    gamma.plot(run.gamma, drawstyle="steps-post")
    if not run.certified.all():
        marks = np.where(run.certified, np.nan, run.gamma)
        gamma.plot(marks, "x", color="tab:red", label="uncertified")
    gamma.set(xlabel="step", ylabel="gamma")
    for axes in panels:
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def _draw_channels(axes: Axes, signals: Array, symbol: str, title: str) -> None:
    for number, signal in enumerate(signals.T):
        axes.plot(signal, drawstyle="steps-post", label=f"{symbol}[{number}]")
    axes.set_ylabel(title)
