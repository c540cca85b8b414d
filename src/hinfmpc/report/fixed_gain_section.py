"""The report's appendix on the fixed gain, which is not the controller."""

from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.report.guarantee_section import disturbance_bounds, premises_on_the_plant
from hinfmpc.report.markup import Html, bullets, paragraph, section, table, tag
from hinfmpc.report.trade_off import trade_off
from hinfmpc.rounding import round_up

TITLE = "Appendix: the fixed gain"
WHAT = (
    "A fixed gain is a simpler alternative to the controller, for holding one operating point. It "
    "has its own certificate. The verdict is not about it."
)


def no_fixed_gain_section(reasons: list[str]) -> Html:
    return section(TITLE, paragraph(WHAT), *map(paragraph, reasons))


def fixed_gain_section(design: NamedDesign, solver: str, alone: bool) -> Html:
    """``alone`` says that there is no controller, whose section would have given the premises."""
    model, count = design.model, design.model.layout.outputs
    limited = bool(design.design.spec.y_max.size)
    point = zip(design.operating_point.items(), model.scale, design.goals.weights, strict=True)
    gains = zip(design.states, design.K.T, strict=True)
    promise = f"The fixed gain's gamma is {round_up(design.gamma, 4):g}."
    if not alone:
        promise += " It removes no offset, so this does not rank it against the controller."
    if limited:
        promise += " From rest at its operating point, it keeps the limits within these bounds."
    return section(
        "The fixed gain" if alone else TITLE,
        paragraph(WHAT),
        bullets(premises_on_the_plant(model)) if alone else "",
        bullets(f"Of the fixed gain. {note}" for note in design.notes if note not in model.notes),
        paragraph(promise),
        disturbance_bounds(model, design.disturbances) if limited else "",
        trade_off(design, solver) if limited else "",
        tag("h3", "Its values"),
        paragraph(
            "Each input is its operating value, plus each gain times that signal's distance from "
            "its own operating value. A name such as y(t-1) is the sample before the newest. "
            "These figures are rounded; the saved design and the export hold the exact ones."
        ),
        table(
            ("signal", "operating point", "standard deviation", "weight"),
            [(name, value, spread, weight) for (name, value), spread, weight in point],
        ),
        table(
            ("gain from", *(f"to {u}" for u in model.names[count:])), [(s, *k) for s, k in gains]
        ),
    )
