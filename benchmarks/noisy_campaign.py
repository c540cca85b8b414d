"""Default controllers on their limits under noise; see docs/benchmarks/campaigns.md.

It fails if a campaign does.
"""

import argparse
import itertools
import math
import sys
from pathlib import Path

from distributed import LocalCluster
from tables import print_table
from trial_default import controller_for
from trial_rigs import RIGS, make_log

import hinfmpc as hm

RISKS, STEPS, SAMPLES = (1e-4, 1e-2), 60, 1000


def campaign(rig, risk, runs, folder, **back_end):
    controller = controller_for(rig, make_log(rig, SAMPLES, 0), risk=risk)
    noise = dict(zip(rig.outputs, rig.noise, strict=True)) if rig.noise else True
    checkpoint = folder and folder / f"{rig.name} {risk:g}.jsonl"
    result = hm.stress(
        controller, runs, steps=STEPS, sensor_noise=noise, checkpoint=checkpoint, **back_end
    )
    print(rig.name, risk, "passed" if result.passed else "FAILED", file=sys.stderr, flush=True)
    return result


def cells(result):
    """The stated and observed rates of the scenario, noise and limit that did worst."""
    worst = max(result.risks, key=lambda row: row["observed"] / row["stated"])
    return (
        f"{worst['stated']:.0e}",
        f"{worst['observed']:.1e}" if worst["beyond"] else "0",
        sum(row["beyond"] for row in result.risks),
        f"{min(row['certified'] for row in result.risks):.1%}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="in all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--checkpoints", type=Path, help="a folder, to resume from")
    arguments = parser.parse_args()
    runs, results = math.ceil(arguments.runs / len(RIGS) / len(RISKS)), {}
    with LocalCluster(
        n_workers=arguments.workers, threads_per_worker=1, dashboard_address=None
    ) as cluster:
        back_ends = {
            "local": {"workers": arguments.workers},
            "Dask": {"cluster": cluster.scheduler_address},
        }
        for rig, name in zip(RIGS, itertools.cycle(back_ends)):
            results[rig.name, name] = [
                campaign(rig, risk, runs, arguments.checkpoints, **back_ends[name])
                for risk in RISKS
            ]
    everything = [result for pair in results.values() for result in pair]
    print_table(
        f"{sum(each.runs for each in everything)} runs, of which "
        f"{sum(each.violations for each in everything)} broke a limit on inputs.",
        ["plant", "back end", *["stated", "worst observed", "beyond", "certified"] * len(RISKS)],
        ([*key, *itertools.chain(*map(cells, pair))] for key, pair in results.items()),
    )
    sys.exit(not all(each.passed for each in everything))


if __name__ == "__main__":
    main()
