"""The report's first plot: the controller on the fitted plant, with its tube."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array, Flags
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.evidence import Evidence
from hinfmpc.report.markup import Html
from hinfmpc.report.style import GREEN, PALE_BLUE, PALE_RED
from hinfmpc.simulation import NamedSimulation
from hinfmpc.simulation.plot import panels_of
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.plan_design import is_hard

TUBE = Pen("tube", PALE_BLUE, "area")
SETPOINT = Pen("set-point", GREEN, "dotted")
UNCERTIFIED = Pen("not certified", PALE_RED, "area")
THIN = 0.07  # of a panel's height; a thinner tube gets a close-up


class View(NamedTuple):
    """A signal, a limited sum of signals, or the change of a signal in a step."""

    name: str
    row: Array
    bounds: list[float]
    changes: bool = False

    def values(self, signals: Array) -> Array:
        values = signals @ self.row
        return np.diff(values, prepend=np.nan) if self.changes else values


def views_of(goals: Goals, names: tuple[str, ...]) -> list[View]:
    """Outputs before inputs, and among each first those with limits, and then with set-points."""
    count, aimed = len(goals.setpoint), ~np.isnan(goals.all_setpoints)
    levels = sorted(
        (View(*each) for each in panels_of(names, goals.limits)),
        key=lambda view: (not view.row[:count].any(), not view.bounds, not view.row[aimed].any()),
    )
    rates = zip(names, np.eye(len(names)), goals.rates.tolist(), strict=True)
    return levels + [
        View(f"change of {name} in a step", row, [-rate, rate], changes=True)
        for name, row, rate in rates
        if np.isfinite(rate)
    ]


def run_plot(evidence: Evidence) -> Html:
    controller, run = evidence.controller, evidence.run
    views = views_of(run.goals, run.names)
    asked = np.array([controller.setpoint.get(name, np.nan) for name in run.names])
    panels = [_panel(run, view, asked) for view in views[: drawing.MOST_PANELS]]
    if _tube_is_thin(run, views[0], panels[0]):
        panels.insert(1, _panel(run, views[0], asked, close_up=True))
    bounded = controller.method != "plan" or is_hard(controller.goals)
    noise = "noise up to its bound for each step" if bounded else "noise like the log's"
    caption = f"A simulated run of {len(run.status)} steps on the fitted plant, with {noise}. "
    if any(TUBE in panel.pens for panel in panels):
        caption += (
            "The tube is the range that each certified step gave for the next reading, for every "
            "plant that fits the log and all but rare noise."
        )
    elif controller.method == "plan":
        caption += "No step had a certified plan, so there is no tube."
    else:
        caption += "The governor has no plan, so there is no tube."
    caption += drawing.time_words(run.sample_time) + drawing.shown_of(len(views), "signals")
    return drawing.gallery(panels, caption)


def _panel(run: NamedSimulation, view: View, asked: Array, close_up: bool = False) -> Panel:
    time, unit = drawing.time_axis(len(run.status), run.sample_time)
    shown = slice(-min(len(time) // 3, 100), None) if close_up else slice(None)
    panel, time = Panel(view.name + ", close up at the end" * close_up, unit), time[shown]
    held = "steps-post" if not view.row[: len(run.goals.setpoint)].any() else "default"
    panel.trace(time, view.values(run.signals)[shown], drawing.SIGNAL, drawstyle=held)
    if (signal := _signal_of(run, view)) is not None:
        low, high = run.tube[shown, :, signal].T
        panel.band(time, low, high, TUBE, step="mid")
        if not (close_up or np.isnan(asked[signal])):
            panel.trace(time[[0, -1]], np.full(2, asked[signal]), SETPOINT, 1.6, zorder=3)
    panel.limits(view.bounds)
    for first, last in _stretches(~run.certified[shown]):
        panel.span(time[first], time[min(last + 1, len(time) - 1)], UNCERTIFIED)
    return panel


def _signal_of(run: NamedSimulation, view: View) -> int | None:
    return run.names.index(view.name) if view.name in run.names and not view.changes else None


def _tube_is_thin(run: NamedSimulation, view: View, panel: Panel) -> bool:
    if (signal := _signal_of(run, view)) is None:
        return False
    low, high = run.tube[-1, :, signal]
    return bool(high - low < THIN * np.ptp(panel.axes.get_ylim()))


def _stretches(flags: Flags) -> Iterator[tuple[int, int]]:
    """The first and last index of each unbroken stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
