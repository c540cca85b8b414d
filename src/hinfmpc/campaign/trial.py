"""One run of a campaign. It depends only on the plan, its number and its size."""

import copy
import pickle
import threading
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign import attacks
from hinfmpc.campaign.adversary import Adversary
from hinfmpc.campaign.gain_meter import GainMeter
from hinfmpc.campaign.observed_risk import Counts, count_beyond
from hinfmpc.campaign.plan import Opening, Plan
from hinfmpc.campaign.step_times import StepTimes
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.protocol import JUMPS, START, Adapter, Move
from hinfmpc.controllers.step import PlannedStep, Status
from hinfmpc.errors import Error
from hinfmpc.simulation.driver import Disturber, closed_loop
from hinfmpc.simulation.model_plant import ModelPlant
from hinfmpc.specification.goals import limit_margins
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
    """``failure`` is what the controller raised, and ``uncertified`` counts steps.

    Only a noisy run has ``beyond``. Its limits on outputs are judged by those counts alone.
    """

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
    beyond: Counts | None = None

    @property
    def broken(self) -> list[str]:
        counted = self.beyond or {}
        return [name for name, room in self.margins.items() if not (room >= 0 or name in counted)]


class Trace(NamedTuple):
    """A row for each step, in the user's units."""

    signals: Array
    disturbances: Array
    gamma: Array
    status: tuple[Status, ...]


class _StepRaised(Exception):
    """No step after the first may raise, so this is a finding."""


def run_trial(plan: Plan, trial: Trial) -> Outcome:
    if plan.version != __version__:
        raise Error(f"a worker has hinfmpc {__version__}, but {plan.version} is needed")
    return play(plan, trial)[0]


@np.errstate(over="ignore", invalid="ignore")
def play(plan: Plan, trial: Trial) -> tuple[Outcome, Trace]:
    loop, (number, size) = plan.loop, trial
    rng = np.random.default_rng([plan.seed, number])
    kinds = ATTACKS[not len(loop.bounds) :] if size == 1 else (WORST_CASE,)
    noise = plan.noise if size == 1 else None
    kinds = noise.kinds if noise else kinds
    kind = kinds[number % len(kinds)]
    opening = plan.openings[index := number // len(kinds) % len(plan.openings)]
    plant = _edge_plant(plan, opening, kind, rng)
    read, attack = loop.readings, None
    if noise:
        errors, pushes = noise.draw(kind, plan.steps, rng)
        read = partial(_noisy_readings, loop, iter(errors))
    else:
        attack = _attack(plant, plan.steps, opening, kind, size, rng)
    adapter = _after_opening(plan, index)
    jumps = _jumps(adapter, plan.steps, rng) if opening.scenario == JUMPS else {}

    def control(t: int, x: Array, readings: Array) -> Move:
        try:
            move = adapter.move(x, readings, **jumps.get(t, {})) if t else opening.move
        except Exception as error:
            raise _StepRaised(f"step {t}: {type(error).__name__}: {error}") from error
        return move if plan.corrupt_gain == 1 else _corrupted(move, loop, plan.corrupt_gain)

    def disturb(t: int, x: Array, move: Move) -> Array:
        return size * attack(t, x, move) if attack else pushes[t]

    x, meter = opening.x, GainMeter(plant)
    reach = np.abs(loop.channel).sum(axis=1) * (loop.persistent + np.sqrt(loop.energy))
    far = DIVERGED * (loop.plants.scale[: len(x)] + np.abs(x) + reach)
    run, diverged, failure = [], False, ""
    try:
        for sample in closed_loop(x, plan.steps, control, disturb, plant.advance, read):
            if not noise:  # gamma does not speak of noise that is not in the state
                meter.read(sample)
            run.append(sample)
            if diverged := not (np.abs(sample.x_next) <= far).all():
                break
    except _StepRaised as error:
        failure = str(error)
    signals = np.array([sample.signals for sample in run])
    judged = signals if opening.before is None else np.vstack([opening.before, signals])
    status = tuple(sample.move.step.status for sample in run)
    if Status.UNCERTIFIED in status and size == plan.corrupt_gain == 1 and not noise:
        lost = f"step {status.index(Status.UNCERTIFIED)}: not certified"
        failure = failure or (lost if adapter.stays_certified() else "")
    certified = np.array([sample.move.step.certified for sample in run])
    outcome = Outcome(
        number, size, opening.scenario, kind,
        limit_margins(loop.limits, loop.rates, loop.names, judged), meter.realised,
        opening.move.step.gamma if noise else meter.gamma,
        status.count(Status.UNCERTIFIED), diverged, failure,
        StepTimes.of([sample.seconds for sample in run[1:]]),
        count_beyond(loop, signals, certified) if noise else None,
    )  # fmt: skip
    gamma = np.array([sample.move.step.gamma for sample in run])
    return outcome, Trace(signals, np.array([sample.w for sample in run]), gamma, status)


def _noisy_readings(loop: Loop, errors: Iterator[Array], x: Array) -> Array:
    return loop.readings(x) + next(errors)


def _after_opening(plan: Plan, index: int) -> Adapter:
    """A run's own controller. Unpickling a planning one proves all its gains, so it is copied."""
    opening = plan.openings[index]
    if not isinstance(opening.move.step, PlannedStep):
        return _unpickled(opening)
    adapter = copy.copy(_shared(plan, index, threading.get_ident()))
    adapter.controller = copy.copy(adapter.controller)
    return adapter


@lru_cache(maxsize=4)
def _shared(plan: Plan, index: int, thread: int) -> Adapter:
    """One for each thread, since copies share their solvers."""
    return _unpickled(plan.openings[index])


def _unpickled(opening: Opening) -> Adapter:
    adapter: Adapter = pickle.loads(opening.adapter)
    return adapter


def _corrupted(move: Move, loop: Loop, factor: float) -> Move:
    steady = loop.unscaled(move.centre[loop.plants.n_states :], loop.inputs)
    return move._replace(step=move.step._replace(u=steady + factor * (move.step.u - steady)))


def _edge_plant(plan: Plan, opening: Opening, kind: str, rng: np.random.Generator) -> ModelPlant:
    """An attack that knows the plant takes the one that suits it best, out of a few."""
    loop, first = plan.loop, opening.move

    def danger(plant: ModelPlant) -> float:
        if kind == WORST_CASE:
            return float(Adversary(plant, plan.steps, 0, None).threats(0, opening.x, first).max())
        return float(np.abs(np.linalg.eigvals(plant.under_gain(first.step.K))).max())

    count = CANDIDATE_PLANTS if kind in (WORST_CASE, RESONANT) else 1
    return max((ModelPlant(loop, loop.plants.deviation(rng)) for _ in range(count)), key=danger)


def _attack(
    plant: ModelPlant, steps: int, start: Opening, kind: str, size: float, rng: np.random.Generator
) -> Disturber:
    if kind == RANDOM:
        return attacks.white(plant.loop, steps, rng)
    if kind == BURST:
        return attacks.burst(plant.loop, steps, rng)
    if kind == RESONANT:
        return attacks.resonant(plant, steps, start.move.step.K)
    at_once = rng.random() < (0.5 if start.scenario == START else 0.25)
    onset = 0 if at_once else int(rng.integers(max(steps // 2, 1)))
    any_limit = size == 1 and rng.random() < 0.5
    row = int(rng.integers(len(plant.loop.bounds))) if any_limit else None
    return Adversary(plant, steps, onset, row)


def _jumps(adapter: Adapter, steps: int, rng: np.random.Generator) -> dict[int, dict[str, Any]]:
    """Two new set-points, which may lie far outside the limits."""
    loop, jumps = adapter.loop, {}
    names = list(adapter.controller.setpoint) or loop.names[loop.outputs]
    for t in (1, int(rng.integers(1, steps))):
        distance = np.exp(rng.uniform(*np.log(JUMP_SIZES)))
        values = loop.unscaled(distance * rng.standard_normal(loop.outputs.stop), loop.outputs)
        jumps[t] = {"setpoint": {name: values[loop.names.index(name)] for name in names}}
    return jumps
