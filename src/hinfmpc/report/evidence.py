"""The simulated runs on which the report's verdict, margins and plots all rest."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.plan import make_plan
from hinfmpc.campaign.summary import StressResult, summarise
from hinfmpc.campaign.trial import Outcome, Trace, Trial, play
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_adapter import NamedAdapter
from hinfmpc.controllers.registry import NamedDesign, adapt
from hinfmpc.controllers.summary import Summary
from hinfmpc.errors import Infeasible
from hinfmpc.progress import progress
from hinfmpc.simulation import NamedSimulation, simulate_named

STEPS, MOST_STEPS, ATTACKS = 150, 900, 4
RETUNED_STATES = 12  # a step of the governor may cost the cube of its states
FEWEST_STEPS = 30
ARRIVED = 0.05  # of the way from the start to the target


class Attacks(NamedTuple):
    """The first runs of a stress campaign."""

    result: StressResult
    runs: list[tuple[Outcome, Trace]]


class Evidence(NamedTuple):
    """``rest`` has each signal's target with no noise or load, in the user's units.

    ``attacks`` is None if no start for them is certified.
    """

    controller: Controller
    summary: Summary | None
    rest: Array
    run: NamedSimulation
    attacks: Attacks | None


def evidence_for(controller: Controller, summary: Summary | None) -> Evidence:
    """The controller itself takes no step, so it can still be saved or described."""
    adapter = adapt(controller)
    assert isinstance(adapter, NamedAdapter)
    rest, steps = controller.loop.unscaled(adapter.home()), _affordable_steps(controller)
    run = simulate_named(copy.deepcopy(controller), steps=steps)
    # A step with no plan costs the most, and one such step has already decided the verdict.
    if summary and run.certified.all() and (longer := _steps_to_settle(run, summary, rest)) > steps:
        run = simulate_named(copy.deepcopy(controller), steps=longer)
    return Evidence(controller, summary, rest, run, attacks_on(controller, steps))


def attacks_on(subject: Controller | NamedDesign, steps: int = STEPS) -> Attacks | None:
    try:
        plan = make_plan(subject, None, steps, seed=0, corrupt_gain=1.0)
    except Infeasible:
        return None
    plan = replace(plan, openings=plan.openings[:1])
    runs = [play(plan, Trial(number)) for number in progress(range(ATTACKS), "Attacking")]
    return Attacks(summarise(plan, (outcome for outcome, _ in runs)), runs)


def _affordable_steps(controller: Controller) -> int:
    if controller.method == "plan" or not len(controller.loop.bounds):
        return STEPS
    share = min(RETUNED_STATES / controller.model.layout.n_states, 1) ** 3
    return max(round(share * STEPS), FEWEST_STEPS)


def _steps_to_settle(run: NamedSimulation, summary: Summary, rest: Array) -> int:
    """Twice the settling time, and more if the limits have held the run back."""
    asked = np.flatnonzero(~np.isnan(run.goals.setpoint))
    if not asked.size:
        return 0
    way, left = np.abs(run.signals[[0, -1]] - rest)[:, asked]
    noise = np.abs(np.diff(run.signals[-FEWEST_STEPS:, asked], axis=0)).max(axis=0)
    slowest = max(summary.settling.values(), default=0.0) / (summary.sample_time or 1.0)
    steps = max(2 * slowest, 3 * STEPS if (left > ARRIVED * way + 3 * noise).any() else 0)
    return math.ceil(min(steps, MOST_STEPS))
