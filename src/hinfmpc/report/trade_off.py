"""What tighter limits, or larger gusts, cost in gamma."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter

from hinfmpc.certificate.certificate import certify
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.report import drawing
from hinfmpc.report.markup import Html, paragraph, section
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.design_table import Tabulator, is_tabled
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import at_steady_state
from hinfmpc.synthesis.preparation import prepare, start

WIDER = 1.3  # what is harder than a refusal is refused too, so its band can be drawn wider
DOUBLINGS, BISECTIONS, EASIER = 10, 4, 3
Curve = dict[float, float | None]
"""Gamma at each factor; None where no certificate was found."""


def curves(design: NamedDesign, solver: str) -> tuple[Curve, Curve]:
    """Against a factor on the room to every limit, and one on the gusts' amplitude."""
    limited = bool(design.design.spec.y_max.size)
    geometry = Geometry(design.model, design.goals if limited else _with_input_limits(design))
    stated = at_steady_state(geometry, design.centre, np.zeros(geometry.outputs))
    gamma = (
        _by_table(design, geometry, stated) if is_tabled(geometry) else _by_lmi(geometry, solver)
    )
    by_tightness = _ladder(lambda factor: gamma(stated._replace(y_max=stated.y_max / factor)))
    by_gust: Curve = {}
    if limited and stated.energy:
        by_gust = _ladder(lambda factor: gamma(stated._replace(energy=stated.energy * factor**2)))
    return {1 / factor: value for factor, value in by_tightness.items()}, by_gust


def _by_lmi(geometry: Geometry, solver: str) -> Callable[[Situation], float | None]:
    prepared = prepare(geometry.plants, geometry.spec, None, solver)

    def gamma(situation: Situation) -> float | None:
        try:
            return start(prepared, situation, roomy=False)[1].claims.gamma
        except (Infeasible, SolverFailure):
            return None

    return gamma


def _by_table(
    design: NamedDesign, geometry: Geometry, stated: Situation
) -> Callable[[Situation], float | None]:
    """Two searches span the curves, and each point is then only looked up."""
    claims = Candidate(*(getattr(design.design, name) for name in Candidate._fields))
    own = certify(Task(design.design.plants, geometry.spec), claims)
    tabulator = None
    with suppress(Infeasible, SolverFailure):  # the design may have come from the LMI
        tabulator = Tabulator(geometry)
        tabulator.widen(stated)
        tabulator.sharpen(stated)

    def gamma(situation: Situation) -> float | None:
        found = own, tabulator.best(situation) if tabulator else None
        return min((f.claims.gamma for f in found if f and f.covers(situation)), default=None)

    return gamma


def trade_off_section(design: NamedDesign, solver: str) -> Html:
    limited = bool(design.design.spec.y_max.size)
    by_room, by_gust = curves(design, solver)
    figure, grid = drawing.panels(1, 2 if by_gust else 1, 2.9)
    room = "room to each limit, times the stated" if limited else "input limit, standard deviations"
    _draw(grid[0, 0], by_room, room, design.gamma if limited else None)
    least = min((factor for factor, gamma in by_room.items() if gamma), default=None)
    if least is None:
        words = "No certificate was found for any limit that was tried on the inputs."
    elif limited:
        words = f"A certificate was found down to {least:.3g} times the room to the stated limits."
    else:
        words = (
            "No limits were stated. The plot shows what it would cost to limit every input, on "
            f"both sides of its operating value. The tightest limit certified was {least:.2g} "
            "standard deviations."
        )
    if least == min(by_room):
        words += " No tighter limit was tried."
    if not limited:
        words += f" The disturbances are {design.disturbances}."
        grid[0, 0].axhline(design.gamma, color=drawing.ORANGE, linestyle="--", label="this design")
    if by_gust:
        _draw(grid[0, 1], by_gust, "gust amplitude, times the stated", design.gamma)
        most = max((factor for factor, gamma in by_gust.items() if gamma), default=1)
        words += (
            f" Within the stated limits, one was found for gusts up to {most:.3g} times as large."
        )
    return section(
        "The price of limits and gusts, for the fixed gain",
        paragraph(
            "A controller that must keep tight limits under large gusts has to act gently, and so "
            f"rejects disturbances less well. {words}"
        ),
        drawing.embedded(
            figure,
            "Gamma against the room to the limits and the size of gusts",
            "Each point is a certified design of its own, at the same operating point.",
        ),
    )


def _with_input_limits(design: NamedDesign) -> Goals:
    model, unit = design.model, np.eye(len(design.model.names))
    values = model.offset + model.scale * design.centre
    limits = tuple(
        Limit(model.names[i], unit[i], values[i] - model.scale[i], values[i] + model.scale[i])
        for i in range(model.layout.outputs, len(unit))
    )
    return replace(design.goals, limits=limits)


def _ladder(gamma: Callable[[float], float | None]) -> Curve:
    """From easy problems to the edge of the possible. A larger factor is a harder problem."""
    curve = {1.0: gamma(1.0)}
    while curve[hardest := max(curve)] is not None and hardest < 2**DOUBLINGS:
        curve[2 * hardest] = gamma(2 * hardest)
    while (easiest := min(curve)) > 2**-DOUBLINGS and (
        easiest > 0.5 or sum(value is not None for value in curve.values()) <= EASIER
    ):
        curve[easiest / 2] = gamma(easiest / 2)
    for _ in range(BISECTIONS):
        good = max((factor for factor, value in curve.items() if value), default=math.inf)
        if bad := min((factor for factor in curve if factor > good), default=0):
            middle = math.sqrt(good * bad)
            curve[middle] = gamma(middle)
    return curve


def _draw(axes: Axes, curve: Curve, title: str, chosen: float | None) -> None:
    found = sorted((factor, gamma) for factor, gamma in curve.items() if gamma)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(FormatStrFormatter("%.3g"))
    if found:
        axes.plot(
            *zip(*found, strict=True), "o-", markersize=4, color=drawing.BLUE, label="certified"
        )
        beyond = [
            f for f, gamma in curve.items() if not gamma and not found[0][0] < f < found[-1][0]
        ]
        if beyond:
            span = min(beyond), max(beyond)
            span = (
                (span[0] / WIDER, span[1]) if span[1] < found[0][0] else (span[0], span[1] * WIDER)
            )
            axes.axvspan(*span, color=drawing.RED, alpha=0.15, label="no certificate found")
    if chosen is not None:
        axes.plot(1, chosen, "*", markersize=14, color=drawing.ORANGE, label="this design")
    axes.set(xlabel=title, ylabel="gamma", ylim=(0, 1.1 * axes.get_ylim()[1]))
