"""Time a whole ``step()`` on the paper's example against a parametrised CVXPY + Clarabel loop.

Both run in this process, in turn, on one thread, from the same data and under the same
disturbances. The exit status is 1 if steps that solve are less than 8 times faster.
"""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.simulation import random_disturbance
from hinfmpc.solvers import GAP

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from cvxpy_model import PlainLoop, PlainModel

STEPS = 30
TARGET = 8
# Clarabel stops at the kernel's own gap, as its tighter defaults would flatter the ratio.
CLARABEL = {
    "max_threads": 1,
    "direct_solve_method": "qdldl",
    "tol_gap_rel": GAP,
    "tol_gap_abs": GAP / 100,
    "tol_feas": GAP / 100,
}


def timed_run(step, disturbance):
    """Close the loop over ``step(x, energy) -> (u, answer)``; yield milliseconds and answers."""
    x, energy = paper.X0, paper.ENERGY
    for w in disturbance:
        start = time.perf_counter()
        u, answer = step(x, energy)
        yield 1e3 * (time.perf_counter() - start), answer
        x, energy = paper.A @ x + paper.B @ u + w, max(energy - w @ w, 0.0)


def product_step(plants, r):
    controller = hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY, r=r)

    def step(x, energy):
        answer = controller.step(x, energy=energy)
        return answer.u, answer

    return step


def measure(r, runs):
    """Pairs of times (ours, CVXPY's) by kind of step, and the largest relative gap in gamma."""
    plants = paper.make_plants()
    bound = paper.SAMPLES * paper.NOISE**2
    model = PlainModel(paper.make_data(), bound, paper.SPEC, r, ledger=True)
    model.solve(paper.X0, paper.ENERGY, **CLARABEL)  # CVXPY compiles here, off the clock
    times, gap = defaultdict(list), 0.0
    for seed in range(runs):
        w = random_disturbance(STEPS, plants.n_states, paper.ENERGY, seed)
        ours = list(timed_run(product_step(plants, r), w))
        theirs = list(timed_run(PlainLoop(model, **CLARABEL).step, w))
        for (our_time, step), (their_time, gamma) in zip(ours, theirs, strict=True):
            if not step.certified:
                raise SystemExit(f"a step was not certified: {step.reason}")
            times["solve" if step.iterations else "no solve"].append((our_time, their_time))
            gap = max(gap, abs(step.gamma / gamma - 1))
    return times, gap


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help=f"runs of {STEPS} steps for each r")
    runs = parser.parse_args().runs
    if runs < 1:
        parser.error("--runs must be at least 1")
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # CVXPY, as r grows
    print("Median milliseconds a step, and the largest gap between the two loops' gamma")
    print(f"{'r':10}{'steps':10}{'count':>6}{'hinfmpc':>9}{'CVXPY':>8}{'ratio':>8}{'gap':>8}")
    fast_enough = True
    for label, r in ((f"{paper.R:g}", paper.R), ("optimised", None)):
        with threadpool_limits(1):
            times, gap = measure(r, runs)
        for kind, pairs in times.items():
            ours, theirs = np.median(pairs, axis=0)
            print(
                f"{label:10}{kind:10}{len(pairs):6}{ours:9.3f}{theirs:8.2f}"
                f"{theirs / ours:8.1f}{gap:8.2%}"
            )
            fast_enough &= kind != "solve" or theirs / ours >= TARGET
    return 0 if fast_enough else 1


if __name__ == "__main__":
    sys.exit(main())
