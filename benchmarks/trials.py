"""The default controller beside its peers on nonlinear plants; see docs/benchmarks/trials.md."""

import argparse
import sys
from pathlib import Path

from trial_methods import METHODS, SLOW, Runs, installed
from trial_results import draw, print_results
from trial_rigs import RIGS
from trial_run import LOGS
from trial_tuning import tuned


def scores_of(runs, method, rig, length, seeds):
    knobs = tuned(runs, method, rig, length)
    scores = [runs.score(method, rig, length, seed, knobs) for seed in range(seeds)]
    print(f"{method}, {rig.name}, {length} log: {knobs}", file=sys.stderr, flush=True)
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, default=20, help="for each plant and length of log")
    add("--slow-seeds", type=int, default=8, help=f"the same for {' and '.join(SLOW)}")
    add("--methods", nargs="+", choices=METHODS, default=METHODS, metavar="NAME")
    add(
        "--record",
        type=Path,
        help="keep each run in this file, and resume from it; delete it after a change of code",
    )
    add("--figures", type=Path, help="draw into this folder")
    arguments = parser.parse_args()
    if missing := [method for method in arguments.methods if not installed(method)]:
        parser.error(f"install {' and '.join(missing)}, or choose others with --methods")

    runs, results = Runs(arguments.record), {}
    for method in arguments.methods:
        seeds = min(arguments.seeds, arguments.slow_seeds) if method in SLOW else arguments.seeds
        for length in LOGS:
            by_plant = {rig.name: scores_of(runs, method, rig, length, seeds) for rig in RIGS}
            results.setdefault(length, {})[method] = by_plant
    print_results(results)
    print(f"The runs took {sum(runs.seconds.values()) / 60:.0f} minutes of one core, with tuning.")
    if arguments.figures:
        draw(results, arguments.figures)


if __name__ == "__main__":
    main()
