"""The room left to each end of each limit, in the limit's own units."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.report.evidence import Evidence
from hinfmpc.report.markup import Html, joined, paragraph, table, tag
from hinfmpc.rounding import round_down, round_up
from hinfmpc.specification.goals import Goals

RATE_OF = "the rate of "  # how a `Clearance` names a rate
ROUNDING = 1e-6  # of the distance that the signals cover; less room than this is shown as none


class End(NamedTuple):
    """``side`` is ``"low"``, ``"high"`` or ``"rate"``, as in a `Clearance`."""

    name: str
    side: str
    bound: float
    row: Array

    @property
    def words(self) -> Html:
        return limit_words(self.name, self.side, self.bound)

    def least_room(self, signals: Array) -> float:
        """``signals`` has a row for each step."""
        values = signals @ self.row
        if self.side == "rate":
            values = np.abs(np.diff(values, prepend=values[0]))
        rooms = values - self.bound if self.side == "low" else self.bound - values
        return -math.inf if np.isnan(rooms).any() else float(rooms.min())


def limit_words(name: str, side: str, bound: float) -> Html:
    subject = f"change of {name} in a step" if side == "rate" else name
    relation = f"{'≥' if side == 'low' else '≤'} {bound:.10g}"
    return joined([subject, " ", tag("span", relation, kind="whole")])


def ends_of(goals: Goals, names: tuple[str, ...]) -> Iterator[End]:
    for name, row, low, high in goals.limits:
        ends = End(name, "low", low, row), End(name, "high", high, row)
        yield from (end for end in ends if math.isfinite(end.bound))
    for name, rate, row in zip(names, goals.rates.tolist(), np.eye(len(names)), strict=True):
        if math.isfinite(rate):
            yield End(name, "rate", rate, row)


def room_words(end: End, signals: Array) -> str:
    room = end.least_room(signals)
    if room < 0:
        return tag("b", f"broken by {round_up(-room):g}", kind="broken")
    return f"{round_down(room) if room > ROUNDING * np.ptp(signals @ end.row) else 0:g}"


def margin_table(evidence: Evidence) -> Html:
    controller, _, rest, run, _ = evidence
    ends = list(ends_of(controller.goals, controller.model.names))
    if not ends:
        return tag(
            "div",
            paragraph(tag("b", "No limits were stated, so none is kept.")),
            paragraph(
                "The inputs may go beyond what the hardware allows, and every signal beyond the "
                "range that the log covers. A problem file can state limits."
            ),
        )
    rows = [
        (end.words, _room_at(end, rest), room_words(end, run.signals), _risk(end, evidence))
        for end in ends
    ]
    heading = "limit", "room at the target", "least room in the run", "risk a step"
    words = (
        "Room is in the limit's own units. Risk is the chance that noise breaks the limit after a "
        "certified step."
    )
    if any(risk.endswith("*") for *_, risk in rows):
        words += " * While the disturbances stay within the bounds that the premises give."
    return tag("div", table(heading, rows), tag("p", words, kind="aside"))


def _room_at(end: End, rest: Array) -> str:
    room = float(f"{end.least_room(rest[None]):.6g}")  # or rounding would turn 2 into 1.99
    return f"{round_down(room):g}" if room >= 0 else f"{round_up(-room):g} past it"


def _risk(end: End, evidence: Evidence) -> str:
    """A limit on inputs alone is kept at every step, certified or not."""
    controller, summary, _, run, _ = evidence
    if not end.row[: len(controller.outputs)].any():
        return "none"
    if 2 * run.certified.sum() < len(run.certified):
        return "not certified"
    name = f"{RATE_OF}{end.name}" if end.side == "rate" else end.name
    clearances = summary.clearances if summary else ()
    risks = [each.risk for each in clearances if each.limit == name and each.risk is not None]
    return f"{round_up(max(risks), 2):g}" if risks else "none*"
