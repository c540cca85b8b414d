"""The head of the report: what the controller that runs will do."""

from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.summary import Summary
from hinfmpc.report.markup import Html, paragraph, section, table
from hinfmpc.report.summary_words import summary_tables
from hinfmpc.rounding import round_up


def summary_section(controller: Controller, summary: Summary) -> Html:
    parts = [
        paragraph(
            "The controller plans its moves ahead, removes offsets, and keeps a distance from each "
            "limit that allows for noise and for what the log leaves unknown. Away from the limits "
            "its whole loop is proved stable for every linear plant that fits the log, with a gain "
            f"of at most {round_up(summary.gamma, 4):g}. The guarantee is {controller.guarantee}."
        )
    ]
    for title, (heading, *rows) in summary_tables(summary):
        parts += [paragraph(title), table(heading, rows)]
    return section("What the controller will do", *parts)
