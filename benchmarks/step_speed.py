"""The default controller's whole step, beside the solver calls of a plain MPC.

python benchmarks/step_speed.py FOLDER    # it holds rigs.py and trial.py, with that MPC
"""

import argparse
import contextlib
import copy
import ctypes
import importlib
import importlib.util
import os
import sys
import time
import warnings

import numpy as np
from step_peers import Daqp, Osqp, Recorder, Tiny
from tables import figure, print_table

import hinfmpc as hm

NOISE = 0.01


class Recorded:
    """The default controller, keeping what each step was given."""

    def __init__(self, rig, log):
        self.names, self.calls, self.iterations = rig.outputs, [], []
        setpoint = dict(zip(rig.outputs, rig.reset().tolist(), strict=True))
        settings = hm.Settings(log, rig.outputs, rig.inputs, limits=rig.limits(), setpoint=setpoint)
        with warnings.catch_warnings(action="ignore", category=hm.ModelWarning):
            self.fresh = hm.Problem(settings).controller()
        self.controller = copy.copy(self.fresh)

    def step(self, *signals):
        self.calls.append([dict(zip(self.names, each.tolist(), strict=True)) for each in signals])
        step = self.controller.step(self.calls[-1][0], setpoint=self.calls[-1][1])
        self.iterations.append(step.iterations)
        return step.u, step.certified

    def seconds(self):
        controller, times = copy.copy(self.fresh), []
        for readings, setpoint in self.calls:
            start = time.perf_counter()
            controller.step(readings, setpoint=setpoint)
            times.append(time.perf_counter() - start)
        return times


@contextlib.contextmanager
def silence():
    """TinyMPC prints a line from C++ at each solve."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@silence()
def replay(peer, problems, targets):
    times, moves = [], []
    for problem, target in zip(problems, targets, strict=True):
        peer.prepare(problem, target)
        start = time.perf_counter()
        solution = peer.solve()
        times.append(time.perf_counter() - start)
        moves.append(np.array(peer.move(solution)))
    return times, np.array(moves)


def measure(trial, rig, peers, rounds):
    """Each step's least time over the rounds, which take the solvers in turn; and their moves."""
    log, scale = rig.log(NOISE, 0)
    ours, mpc = Recorded(rig, log), trial.Baseline(rig, log, None)
    mpc.qp = recorder = Recorder(mpc)
    for controller in (ours, mpc):
        trial.run(rig, controller, NOISE * scale, 0)
    targets = (rig.scenario()[0] - mpc.y_mean) / mpc.y_scale
    times, moves = {name: [] for name in ("hinfmpc", *peers)}, {}
    for _ in range(rounds):
        times["hinfmpc"].append(ours.seconds())
        for name, peer in peers.items():
            seconds, moves[name] = replay(peer(mpc), recorder.problems, targets)
            times[name].append(seconds)
    least = {name: np.min(each, axis=0) for name, each in times.items()}
    return least, moves, np.array(ours.iterations) == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.folder)
    trial, peers = importlib.import_module("trial"), {"OSQP": Osqp, "DAQP": Daqp}
    if importlib.util.find_spec("tinympc"):
        peers["TinyMPC"] = Tiny
    rows, gaps = [], []
    for name, rig in trial.RIGS.items():
        times, moves, free = measure(trial, rig(), peers, arguments.rounds)
        ours = times["hinfmpc"]
        ratios = [
            " / ".join(
                figure(part(times[peer]) / part(ours)) for part in (np.mean, percentile, np.max)
            )
            for peer in peers
        ]
        own = (np.mean(ours), percentile(ours), ours.max(), np.median(ours[free]))
        rows.append((name, *ratios, *(f"{1e6 * each:.0f}" for each in own)))
        others = list(peers)[1:]
        gaps.append(
            (name, *(f"{np.abs(moves[peer] - moves['OSQP']).mean():.1e}" for peer in others))
        )
    header = "rig", *peers, "mean, µs", "99 %", "worst", "away from limits"
    print_table("The peer's time over ours: mean / 99th percentile / worst.", header, rows)
    print_table("The mean gap to OSQP's move, in deviations of the log.", ("rig", *others), gaps)


def percentile(seconds):
    return np.quantile(seconds, 0.99)


if __name__ == "__main__":
    main()
