"""The top of the report: the verdict, beside the margin to each limit."""

import numpy as np

from hinfmpc.report.evidence import Evidence
from hinfmpc.report.margins import margin_table
from hinfmpc.report.markup import Html, counted, paragraph, section, sentence, tag
from hinfmpc.report.verdict import Verdict, warnings_of
from hinfmpc.synthesis.operating_point import shortfall

MOST_NAMES, LONGEST_NAME = 3, 40


def title_for(outputs: tuple[str, ...]) -> str:
    """Short, whatever the names. The tables have them in full."""
    names = [n if len(n) <= LONGEST_NAME else f"{n[: LONGEST_NAME - 9]}…{n[-8:]}" for n in outputs]
    more = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
    return f"Control of {', '.join(names[:MOST_NAMES])}{more}"


def head(verdict: Verdict, evidence: Evidence, advice: list[str]) -> Html:
    count = len(warnings_of(evidence))
    link = tag("a", f"Read the {counted(count, 'warning').removeprefix('1 ')}.", href="#warnings")
    box = _box(
        verdict,
        paragraph(verdict.reason, " ", link if count else ""),
        *map(paragraph, advice),
        paragraph(_method(evidence), " ", _aim(evidence)),
        paragraph(_kind_of_guarantee(evidence)),
    )
    return tag("header", box, margin_table(evidence))


def refusal_head(verdict: Verdict, *more: str) -> Html:
    return tag("header", _box(verdict, *map(paragraph, (verdict.reason, *more))))


def warning_section(warnings: list[str]) -> Html:
    boxes = [tag("p", warning, kind="warning") for warning in warnings]
    return section("Warnings", *boxes, anchor="warnings") if boxes else Html()


def _box(verdict: Verdict, *children: str) -> Html:
    return tag("div", tag("h2", verdict.headline), *children, kind=f"verdict {verdict.level}")


def _method(evidence: Evidence) -> str:
    controller = evidence.controller
    if controller.method == "plan":
        return f"The controller plans {counted(controller.goals.horizon, 'move')} ahead."
    return "The controller is the governor, which retunes a gain at each step and has no plan."


def _aim(evidence: Evidence) -> str:
    controller, _, rest, run, _ = evidence
    if not controller.setpoint:
        return "No set-point was stated, so it holds the plant near the log's operating point."
    model = controller.model
    wanted = np.array([controller.setpoint.get(name, np.nan) for name in model.names])
    if missed := shortfall(model, wanted, controller.loop.scaled(rest)):
        return sentence(missed.replace("that is certified", "target"))
    if run.certified[-1] and not run.steps[-1].reachable:
        return "The limits may hold it short of a set-point."
    return "Its target is the set-point."


def _kind_of_guarantee(evidence: Evidence) -> str:
    model = evidence.controller.model
    noise = model.plants.noise
    assert noise is not None
    words = f"What is proved is {noise.kind}: it holds if {noise.premise}."
    if noise.kind == "statistical" and not model.white:
        words += " The log's noise is not white, so that level is approximate."
    return words
