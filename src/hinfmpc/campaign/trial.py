"""One run of a campaign. It depends only on the plan, its number and its size."""

from __future__ import annotations

import pickle
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign import attacks
from hinfmpc.campaign.adversary import Adversary
from hinfmpc.campaign.attacks import Attack, Target
from hinfmpc.campaign.gain_meter import GainMeter
from hinfmpc.campaign.pilot import Subject, move
from hinfmpc.campaign.plan import JUMPS, START, Opening, Plan
from hinfmpc.campaign.rig import Rig
from hinfmpc.campaign.step_times import StepTimes
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.step import Status
from hinfmpc.errors import Error
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.version import __version__

ATTACKS = WORST_CASE, RESONANT, BURST, RANDOM = "worst case", "resonant", "burst", "random"
CANDIDATE_PLANTS = 8
DIVERGED = 1e9  # times the size of the signals in the log, the start and the disturbances
JUMP_SIZES = 0.3, 30.0  # standard deviations


class Trial(NamedTuple):
    """``size`` scales the disturbances. It is 1 within the premises."""

    number: int
    size: float = 1.0


class Outcome(NamedTuple):
    """``failure`` is what the controller raised, and ``uncertified`` counts steps."""

    number: int
    size: float
    scenario: str
    attack: str
    margins: dict[str, float]
    realised: float
    gamma: float
    uncertified: int
    diverged: bool
    failure: str
    times: StepTimes

    @property
    def broken(self) -> list[str]:
        return [name for name, margin in self.margins.items() if not margin >= 0]


class Trace(NamedTuple):
    """A row for each step, in the user's units."""

    signals: Array
    disturbances: Array
    gamma: Array
    status: tuple[Status, ...]


def run_trial(plan: Plan, trial: Trial) -> Outcome:
    if plan.version != __version__:
        raise Error(f"a worker has hinfmpc {__version__}, but {plan.version} is needed")
    return play(plan, trial)[0]


@np.errstate(over="ignore", invalid="ignore")
def play(plan: Plan, trial: Trial) -> tuple[Outcome, Trace]:
    rig, (number, size) = plan.rig, trial
    rng = np.random.default_rng([plan.seed, number])
    kinds = ATTACKS[not len(rig.bounds) :] if size == 1 else (WORST_CASE,)
    kind = kinds[number % len(kinds)]
    opening = plan.openings[number // len(kinds) % len(plan.openings)]
    plant, constant = _edge_plant(plan, opening, kind, rng)
    attack = _attack(Target(rig, plant, plan.steps), opening, kind, size, rng)
    subject = pickle.loads(opening.subject)
    jumps = _jumps(subject, rig, plan.steps, rng) if opening.scenario == JUMPS else {}

    meter, channel = GainMeter(rig, plant, constant), rig.channel
    x, n, now = opening.x, len(plant), opening.move
    far = DIVERGED * (rig.plants.scale[:n] + np.abs(x) + np.abs(channel).sum(axis=1) * _reach(rig))
    rows, pushes, moves, diverged, failure = [], [], [], False, ""
    for t in range(plan.steps):
        try:
            now = move(subject, rig, x, **jumps.get(t, {})) if t else now
        except Exception as error:  # no later step may raise, so this is a finding
            failure = f"step {t}: {type(error).__name__}: {error}"
            break
        applied = now.u
        if plan.corrupt_gain != 1:
            steady = rig.unscaled_input(now.centre[n:])
            applied = steady + plan.corrupt_gain * (applied - steady)
        u, push = rig.scaled_input(applied), size * attack(t, x, now)
        meter.read(x, u, push, now)
        rows.append(np.concatenate((rig.readings(x), applied)))
        pushes.append(push)
        moves.append(now)
        x = plant @ np.concatenate((x, u)) + constant + channel @ push
        if diverged := not (np.abs(x) <= far).all():
            break
    margins = rig.margins(np.array(rows if opening.before is None else [opening.before, *rows]))
    status = tuple(each.status for each in moves)
    if Status.UNCERTIFIED in status and _must_stay_certified(plan, subject, size):
        failure = failure or f"step {status.index(Status.UNCERTIFIED)}: not certified"
    outcome = Outcome(
        number, size, opening.scenario, kind, margins, meter.realised, meter.gamma,
        status.count(Status.UNCERTIFIED), diverged, failure,
        StepTimes.of([each.seconds for each in moves[1:]]),
    )  # fmt: skip
    gamma = np.array([each.gamma for each in moves])
    return outcome, Trace(np.array(rows), np.array(pushes), gamma, status)


def _must_stay_certified(plan: Plan, subject: Subject, size: float) -> bool:
    """A refill may outgrow the design, and a named controller may doubt a sensor."""
    if not (isinstance(subject, MovingHorizon) and isinstance(subject.forecast, Refilling)):
        return False
    return size == plan.corrupt_gain == 1 and not subject.forecast.rate


def _reach(rig: Rig) -> float:
    return float(rig.persistent + np.sqrt(rig.energy))


def _edge_plant(
    plan: Plan, opening: Opening, kind: str, rng: np.random.Generator
) -> tuple[Array, Array]:
    """An attack that aims takes the plant that suits it best, out of a few."""
    rig, first = plan.rig, opening.move

    def danger(plant: tuple[Array, Array]) -> float:
        target = Target(rig, plant[0], plan.steps)
        if kind == WORST_CASE:
            return float(Adversary(target).threats(0, opening.x, first).max())
        return float(np.abs(np.linalg.eigvals(target.closed_loop(first.K))).max())

    count = CANDIDATE_PLANTS if kind in (WORST_CASE, RESONANT) else 1
    return max((rig.plant(rig.plants.deviation(rng)) for _ in range(count)), key=danger)


def _attack(
    target: Target, opening: Opening, kind: str, size: float, rng: np.random.Generator
) -> Attack:
    if kind == RANDOM:
        return attacks.white(target, rng)
    if kind == BURST:
        return attacks.burst(target, rng)
    if kind == RESONANT:
        return attacks.resonant(target, opening.move.K)
    at_once = rng.random() < (0.5 if opening.scenario == START else 0.25)
    onset = 0 if at_once else int(rng.integers(max(target.steps // 2, 1)))
    any_limit = size == 1 and rng.random() < 0.5
    row = int(rng.integers(len(target.rig.bounds))) if any_limit else None
    return Adversary(target, onset, row)


def _jumps(
    subject: Subject, rig: Rig, steps: int, rng: np.random.Generator
) -> dict[int, dict[str, Any]]:
    """Two new set-points, which may lie far outside the limits."""
    assert isinstance(subject, Controller)
    names, jumps = list(subject.setpoint) or subject.outputs, {}
    for t in (1, int(rng.integers(1, steps))):
        distance = np.exp(rng.uniform(*np.log(JUMP_SIZES)))
        values = rig.readings(distance * rng.standard_normal(rig.outputs))
        jumps[t] = {"setpoint": {name: values[rig.names.index(name)] for name in names}}
    return jumps
