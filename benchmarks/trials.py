"""The default controller beside a nominal MPC, and its risk; see docs/benchmarks/trials.md."""

import argparse
import warnings
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from tables import figure, print_table
from trial_mpc import NominalMPC
from trial_rigs import RIGS, Plant, make_log
from trial_risk import print_risks

import hinfmpc as hm

STEPS, LONG_LOG, SHORT_LOG = 300, 1000, 80
NEAR, GUST, SOON, ROUNDING = 0.95, 3.0, 5, 1e-9
BACK_OFF = -NormalDist().inv_cdf(1e-4)  # for the default risk
SCENARIOS = {"set-points": LONG_LOG, "load": LONG_LOG, "gust": LONG_LOG, "short log": SHORT_LOG}


class Score(NamedTuple):
    """``broken`` counts steps; ``unexcused`` are those soon after a certified one, with no load."""

    broken: int
    unexcused: int
    excess: float
    error: float
    travel: float
    certified: float


class Default:
    def __init__(self, rig, log):
        self.rig, names = rig, rig.outputs + rig.inputs
        setpoint = dict(zip(rig.outputs[: rig.steered], rig.x0, strict=False))
        signals = dict(zip(names, log.T, strict=True))
        settings = hm.Settings(
            signals, rig.outputs, rig.inputs, limits=rig.limits, setpoint=setpoint
        )
        with warnings.catch_warnings(action="ignore", category=hm.ModelWarning):
            self.controller = hm.Problem(settings).controller()
        self.applied = rig.u0

    def restart(self):
        self.controller.reset()
        self.applied = self.rig.u0
        return self

    def step(self, readings, setpoint):
        wanted = dict(zip(self.rig.outputs, setpoint, strict=False))
        step = self.controller.step(readings, setpoint=wanted, applied=self.applied)
        self.applied = None
        return step.u, step.certified


def script(rig, scenario):
    """The set-points and the load at each step."""
    setpoints, loads = np.tile(rig.x0[: rig.steered], (STEPS, 1)), np.zeros(STEPS)
    room = rig.limits[rig.outputs[0]][1] - rig.x0[0]
    if scenario in ("load", "gust"):
        setpoints[20:, 0] += room
        loads[150 : STEPS if scenario == "load" else 153] = rig.load * GUST ** (scenario == "gust")
    else:
        setpoints[20:, 0] += room * np.repeat([NEAR, -0.5, NEAR], [100, 80, STEPS - 200])
    return setpoints, loads


def run(rig, controller, scenario, seed):
    """The true outputs, the inputs, and whether each step is certified."""
    plant, rows = Plant(rig, np.random.default_rng([seed, 1])), []
    for setpoint, load in zip(*script(rig, scenario), strict=True):
        rows.append((plant.outputs, *controller.step(plant.read(), setpoint)))
        plant.advance(rows[-1][1], load)
    return map(np.array, zip(*rows, strict=True))


def score(rig, scenario, scale, y, u, certified):
    (setpoints, loads), p = script(rig, scenario), len(rig.outputs)
    low, high = np.array([rig.limits[name] for name in rig.outputs + rig.inputs]).T
    signals = np.hstack([y, u])
    excess = (np.maximum(signals - high, low - signals) / scale).max(axis=1)
    broken = np.flatnonzero(excess > ROUNDING)
    unexcused = sum(
        any(certified[j] and not loads[j:k].any() for j in range(max(k - SOON - rig.delay, 0), k))
        for k in broken
    )
    error = np.sqrt(np.mean(((y[:, : rig.steered] - setpoints) / scale[: rig.steered]) ** 2))
    travel = np.abs(np.diff(u, axis=0) / scale[p:]).sum()
    return Score(len(broken), unexcused, max(excess.max(), 0), error, travel, certified.mean())


def trial(rig, scenarios, seed):
    """For each scenario, the scores of hinfmpc, the MPC that backs off, and the one that does not.

    The first is None after a refusal.
    """
    scores, scale = {}, make_log(rig, LONG_LOG, 0).std(axis=0)
    for samples in {SCENARIOS[scenario] for scenario in scenarios}:
        log = make_log(rig, samples, seed)
        try:
            default = Default(rig, log)
        except (hm.Infeasible, hm.DataError):
            default = None
        for scenario in (each for each in scenarios if SCENARIOS[each] == samples):
            rivals = NominalMPC(rig, log, BACK_OFF), NominalMPC(rig, log, 0.0)
            scores[scenario] = [
                each and score(rig, scenario, scale, *run(rig, each, scenario, seed))
                for each in (default and default.restart(), *rivals)
            ]
    return scores


def summary(runs):
    """A row of the table, from the seeds on which hinfmpc gave a controller, if there are any."""
    given = [each for each in runs if each[0]]
    if not given:
        rivals = (str(sum(each[i].broken for each in runs)) for i in (1, 2))
        return len(runs), " / ".join(["-", *rivals]), *["-"] * 5
    broken, unexcused, excess, error, travel, certified = np.transpose(given)
    return (
        len(runs) - len(given),
        " / ".join(f"{count:.0f}" for count in broken.sum(axis=1)),
        f"{unexcused[0].sum():.0f}",
        " / ".join(f"{worst:.2f}" for worst in excess.max(axis=1)),
        *(figure(each[0].mean() / each[1].mean()) for each in (error, travel)),
        f"{100 * certified[0].mean():.0f} %",
    )


def print_trials(seeds):
    results = {rig.name: [trial(rig, SCENARIOS, seed) for seed in range(seeds)] for rig in RIGS}
    header = "plant", "refused", "broken", "after a certificate", "worst excess", "error", "travel"
    for scenario in SCENARIOS:
        rows = (
            (name, *summary([each[scenario] for each in runs])) for name, runs in results.items()
        )
        print_table(f"### {scenario.capitalize()}", (*header, "certified"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for each plant; 0 skips the trials")
    parser.add_argument("--steps", type=int, default=100_000, help="for each risk; 0 skips them")
    arguments = parser.parse_args()
    if arguments.seeds:
        print_trials(arguments.seeds)
    if arguments.steps:
        print_risks(arguments.steps)
