"""What the report's plots share."""

import base64
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hinfmpc.arrays import Array
from hinfmpc.files import printable
from hinfmpc.report.markup import Html, picture
from hinfmpc.simulation.plot import add_legend, new_figure

WIDTH = 9.0  # inches
MOST_PANELS = 12
MOST_POINTS = 3000
LONGEST_LABEL = 22
BLUE, ORANGE, GREY, RED = "#1f6fb4", "#e07b00", "#6b7480", "#c62828"


def panels(rows: int, columns: int = 1, height: float = 1.5, **options: Any) -> tuple[Figure, Any]:
    rows = min(rows, MOST_PANELS)
    figure = new_figure(WIDTH, 0.7 + height * rows, windowed=False)
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
    return figure, grid


def label(name: str) -> str:
    """A user's name, short enough for an axis, and with nothing that starts a formula."""
    shown = printable(name)
    if len(shown) > LONGEST_LABEL:
        shown = f"{shown[: LONGEST_LABEL - 8]}\u2026{shown[-7:]}"
    return shown.replace("$", r"\$")


def trace(axes: Axes, time: Array, values: Array, **style: Any) -> None:
    """A long signal is drawn by its extremes, so that no spike is lost. NaN leaves a gap."""
    if len(values) > MOST_POINTS:
        starts = np.linspace(0, len(values), MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [side.reduceat(values, starts) for side in (np.fmin, np.fmax)]
        time, values = np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
    axes.plot(time, values, **{"linewidth": 0.9, "color": BLUE, **style})


def shown_of(count: int, what: str, most: int = MOST_PANELS) -> str:
    return f" Only the first {most} of the {count} {what} are drawn." if count > most else ""


def embedded(figure: Figure, description: str, caption: str) -> Html:
    """As an image, in which a browser runs nothing."""
    add_legend(figure, frameon=False)
    figure.align_ylabels()
    svg = io.BytesIO()
    # The browser draws the text, as it has fonts for scripts that Matplotlib lacks.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "hinfmpc"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    return picture(source, description, caption)
