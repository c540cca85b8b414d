"""The report's plots: small panels that hold only lines and numbers.

Names and keys are HTML around the panels. So the browser draws them in any script and wraps them,
and they cannot collide with a plot. The panels go side by side, or one below another.
"""

import base64
import io
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hinfmpc.arrays import Array
from hinfmpc.report.markup import Html, image, paragraph, tag
from hinfmpc.report.style import BLUE, GREY, RED

WIDTH, HEIGHT, BOTTOM, TOP = 4.8, 1.55, 0.27, 0.08  # inches
FONT = 9.0  # points
CHARACTER = 0.66 * FONT / 72  # inches; a digit of DejaVu Sans, which is wider than most fonts'
MOST_PANELS = 12
MOST_POINTS = 1200
FAR = 2.0  # a limit this many times a signal's range away would flatten the signal
Ticks = dict[float, str]


class Pen(NamedTuple):
    """A kind of line or area, and its words in the key. ``style`` is a CSS one, or ``"area"``."""

    words: str
    colour: str
    style: str = "solid"

    def line(self, width: float = 1.1) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.style, "linewidth": width}

    def area(self) -> dict[str, Any]:
        return {"facecolor": self.colour, "linewidth": 0}


LIMIT = Pen("limit", RED, "dashed")
SIGNAL = Pen("signal", BLUE)


class Panel:
    """``unit`` follows each number of the x axis. An axis with a base holds logarithms to it."""

    def __init__(self, title: str, unit: str = "", x_base: int = 0, y_base: int = 0) -> None:
        self.title, self.unit, self.bases, self.aside = title, unit, (x_base, y_base), ""
        self.figure = Figure(figsize=(WIDTH, HEIGHT))
        self.axes: Axes = self.figure.add_axes((0, 0, 1, 1), xmargin=0, ymargin=0.07)
        self.pens: list[Pen] = []

    def trace(self, x: Array, values: Array, pen: Pen, width: float = 1.1, **style: Any) -> None:
        """A long signal is drawn by its extremes, so that no spike is lost. NaN leaves a gap."""
        if len(values) > MOST_POINTS:
            starts = np.linspace(0, len(values), MOST_POINTS // 2, endpoint=False).astype(int)
            extremes = [side.reduceat(values, starts) for side in (np.fmin, np.fmax)]
            x, values = np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
        self.axes.plot(x, values, **pen.line(width), **style)
        self.pens.append(pen)

    def band(self, x: Array, low: Array, high: Array, pen: Pen, **style: Any) -> None:
        if np.isfinite(low).any():
            self.axes.fill_between(x, low, high, **pen.area(), **style)
            self.pens.append(pen)

    def span(self, start: float, stop: float, pen: Pen) -> None:
        self.axes.axvspan(start, stop, **pen.area(), zorder=0)
        self.pens.append(pen)

    def limits(self, bounds: Sequence[float], far: float = FAR) -> None:
        """Call it last. A limit that is far from all that is drawn is named beside the title."""
        low, high = self.axes.dataLim.intervaly
        reach = far * (high - low) or math.inf
        distant = [bound for bound in bounds if not low - reach <= bound <= high + reach]
        for bound in sorted(set(bounds) - set(distant)):
            self.axes.axhline(bound, **LIMIT.line(1.0))
            self.pens.append(LIMIT)
        if distant:
            ends = " and ".join(f"{bound:.10g}" for bound in distant)
            self.aside = f" (limit{'s' * (len(distant) > 1)} off the scale: {ends})"


def gallery(panels: Sequence[Panel], caption: str) -> Html:
    """Panels with one key and one caption. Their axes line up."""
    ticks = [(_x_ticks(panel), _y_ticks(panel)) for panel in panels]
    left = 0.14 + max(_width(y) for _, y in ticks)
    right = 0.04 + max(_width(x) for x, _ in ticks) / 2
    cells = [
        tag(
            "div",
            paragraph(tag("b", panel.title), tag("span", panel.aside, kind="aside")),
            image(_source(panel, x, y, max(left, right), right), f"A plot of {panel.title}"),
        )
        for panel, (x, y) in zip(panels, ticks, strict=True)
    ]
    pens = dict.fromkeys(pen for panel in panels for pen in panel.pens)
    key = tag("div", *map(_key_entry, pens), kind="key") if len(pens) > 1 else ""
    return tag("figure", key, tag("div", *cells, kind="panels"), tag("figcaption", caption))


def shown_of(count: int, what: str, most: int = MOST_PANELS) -> str:
    return f" Only {most} of the {count} {what} are drawn." if count > most else ""


def time_axis(samples: int, period: float | None) -> tuple[Array, str]:
    return np.arange(samples) * (period or 1.0), " s" if period else ""


def time_words(period: float | None) -> str:
    return "" if period else " The log has no time, so the axis counts samples."


def _key_entry(pen: Pen) -> Html:
    edge = ".8em solid" if pen.style == "area" else f"2px {pen.style}"
    return tag("span", tag("span", style=f"border-top: {edge} {pen.colour}"), pen.words)


def _x_ticks(panel: Panel) -> Ticks:
    """As many as fit side by side, with a gap."""
    for bins in range(6, 0, -1):
        ticks = _ticks(*panel.axes.get_xlim(), bins, panel.bases[0], panel.unit)
        if len(ticks) * (_width(ticks) + 2 * CHARACTER) < 0.7 * WIDTH:
            break
    return ticks


def _y_ticks(panel: Panel) -> Ticks:
    low, high = panel.axes.get_ylim()
    if panel.bases[1]:
        low, high = panel.axes.set_ylim(math.floor(low), math.ceil(high))
    return _ticks(low, high, 5, panel.bases[1])


def _ticks(low: float, high: float, bins: int, base: int, unit: str = "") -> Ticks:
    """Each label is the whole number, with no offset or factor to look for elsewhere."""
    locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=bool(base))
    places = [float(at) for at in locator.tick_values(low, high) if low <= at <= high]
    values = [base**at if base else at * (abs(at) > 1e-9 * (high - low)) + 0.0 for at in places]
    digits = 3 if base else 13
    return {at: f"{value:.{digits}g}{unit}" for at, value in zip(places, values, strict=True)}


def _width(ticks: Ticks) -> float:
    return CHARACTER * max(map(len, ticks.values()), default=0)


def _source(panel: Panel, x: Ticks, y: Ticks, left: float, right: float) -> str:
    """As an image, in which a browser runs nothing."""
    axes, svg = panel.axes, io.BytesIO()
    height = HEIGHT - BOTTOM - TOP
    axes.set_position((left / WIDTH, BOTTOM / HEIGHT, 1 - (left + right) / WIDTH, height / HEIGHT))
    axes.set_xticks([*x], [*x.values()])
    axes.set_yticks([*y], [*y.values()])
    axes.tick_params(labelsize=FONT, length=3, color=GREY)
    axes.tick_params(axis="x", pad=5)  # clear of the lowest number of the other axis
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    axes.grid(alpha=0.25)
    fonts = ["DejaVu Sans", "Arial", "sans-serif"]
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "hinfmpc", "font.sans-serif": fonts}
    with matplotlib.rc_context(settings):
        panel.figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
