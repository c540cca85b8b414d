"""How the controller behaves near a limit, after a change of set-point, and on a changed plant."""

from hinfmpc.controllers.summary import Clearance, Summary
from hinfmpc.report.margins import RATE_OF, limit_words
from hinfmpc.report.markup import Html, paragraph, section, table
from hinfmpc.report.summary_words import response_tables


def summary_section(summary: Summary) -> Html:
    parts = []
    for title, (heading, *rows) in response_tables(summary):
        parts += [paragraph(title), table(heading, rows)] if rows else []
    if summary.certified and summary.clearances:
        parts += [
            paragraph(
                "If a set-point is put on a limit, the controller stops short of it, to leave room "
                "for noise and for what the log leaves unknown. This is the most that it holds "
                "back at rest, in the limit's own units. The last two columns are estimates. On "
                "the way, inputs may use their whole range."
            ),
            table(
                ("limit", "held back by at most", "with 4 times the log", "with half the noise"),
                map(_clearance, summary.clearances),
            ),
        ]
    return section("How the controller behaves", *parts)


def _clearance(each: Clearance) -> list[str]:
    distances = each.distance, each.with_four_times_the_log, each.with_half_the_noise
    return [
        limit_words(
            each.limit.removeprefix(RATE_OF * (each.side == "rate")), each.side, each.bound
        ),
        *("-" if distance is None else f"{distance:.3g}" for distance in distances),
    ]
