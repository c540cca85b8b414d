"""The report's closed-loop runs, which are the first of a stress campaign."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.plan import Plan, make_plan
from hinfmpc.campaign.summary import StressResult, summarise
from hinfmpc.campaign.trial import WORST_CASE, Outcome, Trace, Trial, play
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.protocol import START
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import Infeasible
from hinfmpc.identification.model import Model
from hinfmpc.problem.designs import Designs
from hinfmpc.progress import progress
from hinfmpc.report import drawing
from hinfmpc.report.markup import Html, paragraph, section, table, tag
from hinfmpc.simulation.plot import panels_of

STEPS, FIXED_RUNS, MOVING_RUNS = 150, 16, 4
MOST_MOVING_STATES = 24  # beyond this, the governor's retuning would hold up the report
WORST_CASE_WORDS = (
    " In a worst-case run, the disturbance knows the plant and the controller, and attacks a limit."
)


def runs_section(found: Designs) -> tuple[Html, int]:
    """The section, and the number of runs that failed."""
    controller = found.controller if found.controller_is_certified else None
    moving, lost = _running_controller(controller) if controller else ([], 0)
    fixed, failed = _fixed_gain(found.fixed) if found.fixed else ([], 0)
    parts = [*moving, *fixed]
    return section("Closed-loop runs", *parts) if parts else Html(), lost + failed


def _running_controller(controller: Controller) -> tuple[list[Html], int]:
    if controller.method == "governor" and (
        not controller.setpoint or controller.model.layout.n_states > MOST_MOVING_STATES
    ):
        return [], 0
    try:
        plan = make_plan(controller, None, STEPS, seed=0, corrupt_gain=1.0)
    except Infeasible:
        return [paragraph("The running controller certified none of the starts tried.")], 0
    plan = replace(plan, openings=tuple(o for o in plan.openings if o.scenario == START))
    numbers = progress(range(MOVING_RUNS), "Running the controller")
    runs = [play(plan, Trial(number)) for number in numbers if plan.openings]
    if not runs:
        return [], 0
    result = summarise(plan, (outcome for outcome, _ in runs))
    words = (
        "The running controller starts in steady state, away from its target, and moves there "
        "while it certifies the limits. Each run has its own plant from the edge of the set, and "
        f"a disturbance of {controller.disturbances}. {_broken(result)}Runs with a step that was "
        f"not certified: {result.uncertified}."
    )
    first = plan.openings[0].move.step
    assert isinstance(first, NamedStep)
    target = np.array(list(first.target.values()))
    picture = _plot(controller.model, target, plan, runs, "The running controller.")
    parts = [tag("h3", "On the way to the set-point"), paragraph(words), picture, _margins(result)]
    return parts, len(result.failed_runs)


def _fixed_gain(design: NamedDesign) -> tuple[list[Html], int]:
    plan = make_plan(design, None, STEPS, seed=0, corrupt_gain=1.0)
    runs = [play(plan, Trial(number)) for number in progress(range(FIXED_RUNS), "Running the gain")]
    result = summarise(plan, (outcome for outcome, _ in runs))
    pushed = f"of the size that the guarantee allows.{WORST_CASE_WORDS}"
    if not result.margins:
        pushed = (
            f"of {design.disturbances}. With no limits, the "
            "signals may leave the ranges that the log covers, and that the hardware allows."
        )
    point = plan.loop.unscaled(design.centre)
    parts = [
        tag("h3", "The fixed gain, at the operating point"),
        paragraph(
            f"These {FIXED_RUNS} simulated runs start at the operating point. Each has its own "
            f"plant from the edge of the set, and a disturbance {pushed} Runs illustrate the "
            f"proof; they do not replace it. {_broken(result)}The highest gain seen was "
            f"{result.gain['ratio']:.0%} of gamma."
        ),
        _plot(design.model, point, plan, runs, "The fixed gain."),
        _margins(result),
    ]
    return parts, len(result.failed_runs)


def _broken(result: StressResult) -> str:
    return f"{result.violations or 'None'} of the runs broke a limit. " if result.margins else ""


def _margins(result: StressResult) -> Html:
    rows = [(name, f"{margin:.4g}") for name, margin in result.margins.items()]
    return table(("limit on", "least room left"), rows) if rows else Html()


def _plot(
    model: Model, point: Array, plan: Plan, runs: Sequence[tuple[Outcome, Trace]], caption: str
) -> Html:
    loop, period = plan.loop, model.sample_time
    unit = np.eye(len(loop.names))
    # For each panel: the combination of signals, whether its change is drawn, and its bounds.
    views = {name: (row, False, bounds) for name, row, bounds in panels_of(loop.names, loop.limits)}
    for i in np.flatnonzero(np.isfinite(loop.rates)):
        views[f"rate of {loop.names[i]}"] = unit[i], True, [-loop.rates[i], loop.rates[i]]
    figure, grid = drawing.panels(len(views), sharex=True)
    for axes, (name, (row, changes, bounds)) in zip(grid.flat, views.items(), strict=False):
        for outcome, trace in sorted(runs, key=lambda run: run[0].attack == WORST_CASE):
            values, worst = trace.signals @ row, outcome.attack == WORST_CASE
            axes.plot(
                np.arange(len(values)) * (period or 1),
                np.diff(values, prepend=np.nan) if changes else values,
                linewidth=1.1 if worst else 0.6,
                color=drawing.ORANGE if worst else drawing.BLUE,
                alpha=1.0 if worst else 0.6,
                label="worst case" if worst else "random, burst or resonant",
            )
        if not changes:
            axes.axhline(point @ row, color=drawing.GREY, linestyle=":", label="operating point")
        for bound in bounds:
            axes.axhline(bound, color=drawing.RED, linestyle="--", linewidth=1, label="limit")
        axes.set_ylabel(drawing.label(name))
    grid[-1, 0].set_xlabel("time, s" if period else "step")
    if len(loop.bounds):
        caption += " An axis with a limit is stretched to show it, so small movements look flat."
    caption += drawing.shown_of(len(views), "signals")
    return drawing.embedded(figure, "Closed-loop runs against the limits", caption)
