"""One closed-loop run: its script, its simulation and its score."""

from functools import cache
from typing import NamedTuple

import numpy as np
from trial_rigs import RIGS, Plant, make_log

LOGS = {"long": 1000, "short": 80}
STEPS, LOAD_STEP = 300, 230
SHARES, LASTING = [0.0, 0.95, -0.5, 1.0], [10, 70, 60, 160]  # of the way from rest to the limit
RIDING = slice(LOAD_STEP - 30, LOAD_STEP)
LOST = 5.0  # a run ends when an output is this many deviations beyond a limit
SOON, ROUNDING = 5, 1e-9


class Score(NamedTuple):
    """Sizes are in deviations of a long log. The rest of a lost run counts as its last step.

    ``quiet`` and ``loaded`` count the steps that break a limit, before and after the load comes.
    ``unexcused`` counts those soon after a certified step, with no load in between. ``room`` is the
    mean distance from the limit that is ridden, just before the load.
    """

    quiet: int
    loaded: int
    unexcused: int
    excess: float
    error: float
    room: float
    travel: float
    certified: float
    lost: bool

    @property
    def broken(self):
        return self.quiet + self.loaded


@cache
def log_of(plant, samples, seed):
    return make_log(rig_named(plant), samples, seed)


def rig_named(plant):
    return next(rig for rig in RIGS if rig.name == plant)


def script(rig):
    """The set-points and the load at each step."""
    setpoints = np.tile(rig.x0[: rig.steered], (STEPS, 1))
    setpoints[:, 0] += np.repeat(SHARES, LASTING) * (rig.limits[rig.outputs[0]][1] - rig.x0[0])
    return setpoints, rig.load * (np.arange(STEPS) >= LOAD_STEP)


def run(rig, controller, scale, seed):
    """The true outputs, the inputs, and whether each step is certified."""
    plant, rows = Plant(rig, np.random.default_rng([seed, 1])), []
    low, high = rig.bounds(rig.outputs) + np.outer([-LOST, LOST], scale[: len(rig.outputs)])
    for setpoint, load in zip(*script(rig), strict=True):
        y = plant.outputs
        if not ((low < y) & (y < high)).all():
            rows.append((np.clip(np.nan_to_num(y, nan=np.inf), low, high), rows[-1][1], False))
            break
        rows.append((y, *controller.step(plant.read(), setpoint)))
        plant.advance(rows[-1][1], load)
    rows += rows[-1:] * (STEPS - len(rows))
    return tuple(map(np.array, zip(*rows, strict=True)))


def score(rig, scale, y, u, certified):
    (setpoints, _), p = script(rig), len(rig.outputs)
    (low, high), signals = rig.bounds(rig.outputs + rig.inputs), np.hstack([y, u])
    excess = (np.maximum(signals - high, low - signals) / scale).max(axis=1)
    broken = np.flatnonzero(excess > ROUNDING)
    quiet = broken[broken <= LOAD_STEP]  # the load first shows in the reading after it
    errors = (y[:, : rig.steered] - setpoints) / scale[: rig.steered]
    return Score(
        quiet=len(quiet),
        loaded=len(broken) - len(quiet),
        unexcused=sum(bool(certified[max(k - SOON - rig.delay, 0) : k].any()) for k in quiet),
        excess=float(max(excess.max(), 0)),
        error=float(np.sqrt(np.mean(errors**2))),
        room=float(-errors[RIDING, 0].mean()),
        travel=float(np.abs(np.diff(u, axis=0) / scale[p:]).sum()),
        certified=float(certified.mean()),
        lost=bool(excess.max() > LOST - ROUNDING),
    )


def trial(rig, controller, seed):
    scale = log_of(rig.name, LOGS["long"], 0).std(axis=0)
    return score(rig, scale, *run(rig, controller, scale, seed))
