"""What tighter limits, or larger gusts, cost the fixed gain in gamma."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hinfmpc.certificate.certificate import certify
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import Infeasible, SolverFailure
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.markup import Html, joined, paragraph, tag
from hinfmpc.report.style import BLUE, ORANGE, PALE_RED
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.design_table import Tabulator, is_tabled
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import at_steady_state
from hinfmpc.synthesis.preparation import prepare, start

WIDER = 1.3  # what is harder than a refusal is refused too, so its band can be drawn wider
DOUBLINGS, BISECTIONS, EASIER = 10, 4, 3
MOST_STATES = 12  # the curves take some 20 designs, whose cost grows fast with the states
FOUND, CHOSEN = Pen("a design of its own", BLUE), Pen("as stated", ORANGE, "dotted")
REFUSED = Pen("no certificate found", PALE_RED, "area")
Curve = dict[float, float | None]
"""Gamma at each factor; None where no certificate was found."""


def curves(design: NamedDesign, solver: str) -> tuple[Curve, Curve]:
    """Against a factor on the room to every limit, and one on the gusts' amplitude."""
    geometry = Geometry(design.model, design.goals)
    stated = at_steady_state(geometry, design.centre, np.zeros(geometry.outputs))
    gamma = (
        _by_table(design, geometry, stated) if is_tabled(geometry) else _by_lmi(geometry, solver)
    )
    by_tightness = _ladder(lambda factor: gamma(stated._replace(y_max=stated.y_max / factor)))
    by_gust: Curve = {}
    if stated.energy:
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


def trade_off(design: NamedDesign, solver: str) -> Html:
    """For a design with limits."""
    if design.model.layout.n_states > MOST_STATES:
        return Html()
    by_room, by_gust = curves(design, solver)
    least = min((factor for factor, gamma in by_room.items() if gamma), default=1)
    words = f"A fixed gain was found down to {least:.3g} times the room to the stated limits."
    if least == min(by_room):
        words += " No tighter limit was tried."
    panels = [_panel(by_room, "against the room to each limit")]
    if by_gust:
        panels.append(_panel(by_gust, "against the amplitude of gusts"))
        most = max((factor for factor, gamma in by_gust.items() if gamma), default=1)
        words += (
            f" Within the stated limits, one was found for gusts up to {most:.3g} times as large."
        )
    caption = "The fixed gain's gamma at the same operating point, against a factor on each."
    return joined(
        [
            tag("h3", "The price of limits and gusts"),
            paragraph(
                "A gain that must keep tight limits under large gusts has to act gently, and so "
                f"rejects disturbances less well. {words}"
            ),
            drawing.gallery(panels, caption),
        ]
    )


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


def _panel(curve: Curve, title: str) -> Panel:
    panel = Panel(title, x_base=2)
    found = sorted((factor, gamma) for factor, gamma in curve.items() if gamma)
    factors, gammas = np.reshape(found, (-1, 2)).T
    panel.trace(np.log2(factors), gammas, FOUND, marker="o", markersize=3)
    panel.trace(np.zeros(2), np.array([0, gammas.max(initial=1e-9)]), CHOSEN, 1.6)
    refused = np.array([factor for factor, gamma in curve.items() if not gamma])
    if found and (below := refused[refused < factors[0]]).size:
        panel.span(math.log2(below.min() / WIDER), math.log2(below.max()), REFUSED)
    if found and (above := refused[refused > factors[-1]]).size:
        panel.span(math.log2(above.min()), math.log2(above.max() * WIDER), REFUSED)
    panel.axes.margins(x=0.02)
    return panel
