"""The report's closed-loop runs, which are the first of a stress campaign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.pilot import Subject
from hinfmpc.campaign.plan import START, Plan, make_plan
from hinfmpc.campaign.summary import StressResult, summarise
from hinfmpc.campaign.trial import WORST_CASE, Outcome, Trace, Trial, play
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.problem.problem import Problem
from hinfmpc.report import drawing
from hinfmpc.report.markup import Html, joined, paragraph, section, table, tag

STEPS, FIXED_RUNS, MOVING_RUNS = 150, 16, 4
MOST_MOVING_STATES = 24  # beyond this, retuning at each step would hold up the report
WORST_CASE_WORDS = (
    " In a worst-case run, the disturbance knows the plant and the controller, and aims at a limit."
)


def runs_section(problem: Problem, design: NamedDesign, solver: str) -> tuple[Html, int]:
    """The section, and the number of runs that failed."""
    plan = _plan(design)
    runs = [play(plan, Trial(number)) for number in range(FIXED_RUNS)]
    result = summarise(plan, (outcome for outcome, _ in runs))
    failed = len(result.failed_runs)
    pushed = f"of the size that the guarantee allows.{WORST_CASE_WORDS}"
    if not result.margins:
        pushed = (
            f"of {design.disturbances}. With no limits, the "
            "signals may leave the ranges that the log covers, and that the hardware allows."
        )
    parts = [
        paragraph(
            f"These {FIXED_RUNS} simulated runs start at the operating point. Each has its own "
            f"plant from the edge of the set, and a disturbance {pushed} Runs illustrate the "
            f"proof; they do not replace it. {_findings(result)}"
        ),
        _plot(design, plan, runs, "The fixed gain of this report."),
        _margins(result),
    ]
    wanted = ~np.isnan(design.goals.setpoint)
    if wanted.any() and design.model.layout.n_states <= MOST_MOVING_STATES:
        plan = _plan(problem.controller(solver))
        plan = replace(plan, openings=tuple(o for o in plan.openings if o.scenario == START))
        runs = [play(plan, Trial(number)) for number in range(MOVING_RUNS) if plan.openings]
        if runs:
            result = summarise(plan, (outcome for outcome, _ in runs))
            failed += len(result.failed_runs)
            parts.append(_approach(design, plan, runs, result))
    return section("Closed-loop runs", *parts), failed


def _plan(subject: Subject) -> Plan:
    return make_plan(subject, None, STEPS, seed=0, corrupt_gain=1.0)


def _approach(
    design: NamedDesign, plan: Plan, runs: Sequence[tuple[Outcome, Trace]], result: StressResult
) -> Html:
    words = (
        "The running controller retunes its gain at each step, and moves to the set-point as fast "
        "as it can certify the limits. Here it starts at rest, away from the set-point. "
        f"{_findings(result)} Runs with a step that was not certified: {result.uncertified}."
    )
    plot = _plot(design, plan, runs, "The running controller.")
    return joined(
        [tag("h3", "On the way to the set-point"), paragraph(words), plot, _margins(result)]
    )


def _findings(result: StressResult) -> str:
    broken = f"{result.violations or 'None'} of the runs broke a limit. " if result.margins else ""
    return (
        f"{broken}Leaving out what is due to the start and the set-point, the highest gain seen "
        f"was {result.gain['ratio']:.0%} of gamma."
    )


def _margins(result: StressResult) -> Html:
    rows = [(name, f"{margin:.4g}") for name, margin in result.margins.items()]
    return table(("limit on", "least room left"), rows) if rows else Html()


def _plot(
    design: NamedDesign, plan: Plan, runs: Sequence[tuple[Outcome, Trace]], caption: str
) -> Html:
    rig, period = plan.rig, design.model.sample_time
    unit = np.eye(len(rig.names))
    # For each panel: the combination of signals, whether its change is drawn, and its bounds.
    views: dict[str, tuple[Array, bool, list[float]]] = {
        name: (row, False, []) for name, row in zip(rig.names, unit, strict=True)
    }
    for name, row, low, high in rig.limits:
        views.setdefault(name, (row, False, []))[2].extend(filter(np.isfinite, (low, high)))
    for i in np.flatnonzero(np.isfinite(rig.rates)):
        views[f"rate of {rig.names[i]}"] = unit[i], True, [-rig.rates[i], rig.rates[i]]
    point = rig.offset + rig.scale * design.centre
    figure, grid = drawing.panels(min(len(views), drawing.MOST_PANELS), sharex=True)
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
    if len(rig.bounds):
        caption += " An axis with a limit is stretched to show it, so small movements look flat."
    caption += drawing.shown_of(len(views), "signals")
    return drawing.embedded(figure, "Closed-loop runs against the limits", caption)
