"""The report's hostile runs, which are the first of a stress campaign."""

from hinfmpc.campaign.trial import WORST_CASE
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.evidence import Attacks
from hinfmpc.report.margins import ends_of, room_words
from hinfmpc.report.markup import Html, paragraph, section, table
from hinfmpc.report.run_plot import views_of
from hinfmpc.report.style import BLUE, ORANGE
from hinfmpc.report.verdict import failed_attacks

WORST = Pen("worst case, which knows the plant and aims at a limit", ORANGE)
OTHER = Pen("random, burst or resonant", BLUE)
MOST_PANELS = 6


def attack_section(subject: Controller | NamedDesign, attacks: Attacks | None) -> Html:
    name = "the controller" if isinstance(subject, Controller) else "the fixed gain"
    title = f"Attacks on {name}"
    if attacks is None:
        return section(title, paragraph("No start was certified, so there is no promise to test."))
    result, runs = attacks
    ends = list(ends_of(subject.goals, subject.model.names))
    outcome = failed_attacks(attacks) or ("None broke a limit." if ends else "None diverged.")
    if result.uncertified:
        outcome += f" In {result.uncertified} of them, a step had no certificate."
    traces = [trace.signals for _, trace in runs]
    rows = [(end.words, room_words(end, min(traces, key=end.least_room))) for end in ends]
    return section(
        title,
        paragraph(
            f"Each of these {result.runs} simulated runs has its own plant, from the edge of the "
            "set that fits the log, and a disturbance as large as is allowed for. "
            f"{outcome} So few runs only illustrate the proof; `hinfmpc stress` runs many."
        ),
        _plot(subject, attacks),
        table(("limit", "least room under attack"), rows) if rows else "",
    )


def _plot(subject: Controller | NamedDesign, attacks: Attacks) -> Html:
    period, panels = subject.model.sample_time, []
    views = views_of(subject.goals, subject.model.names)
    for view in views[:MOST_PANELS]:
        time, unit = drawing.time_axis(attacks.result.steps, period)
        panels.append(panel := Panel(view.name, unit))
        for outcome, trace in sorted(attacks.runs, key=lambda run: run[0].attack == WORST_CASE):
            pen, width = (WORST, 1.1) if outcome.attack == WORST_CASE else (OTHER, 0.6)
            panel.trace(time[: len(trace.signals)], view.values(trace.signals), pen, width)
        panel.limits(view.bounds)
    caption = f"The first {attacks.result.steps} steps from a steady state."
    caption += drawing.time_words(period) + drawing.shown_of(len(views), "signals", MOST_PANELS)
    return drawing.gallery(panels, caption)
