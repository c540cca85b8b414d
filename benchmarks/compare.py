"""Compare hinfmpc with what users would pick instead, on the same logs and disturbances.

It prints Markdown tables; docs/benchmarks/comparison.md explains them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from compare_cases import make_cell, paper_plant, published_plants
from compare_methods import METHODS, PEER
from tables import figure, print_table

from hinfmpc.campaign.workers import ONE_THREAD

PEER_VERSION = "1.3.1"
TUNING_SEEDS = range(10**6, 10**6 + 30)
ROWS = {  # the noise, and the start as a share of the farthest that an ellipsoid certifies
    "0.1 %": (0.001, 0.8),
    "1 %": (0.01, 0.8),
    "5 %": (0.05, 0.8),
    "1 %, far start": (0.01, 1.15),
}


def install_peer(folder):
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", f"{PEER}=={PEER_VERSION}"], check=True)
    return python


def judged(python, method, cell):
    command = [python, Path(__file__).with_name("compare_runs.py"), method, cell]
    output = subprocess.check_output(
        [*command, str(len(TUNING_SEEDS))], env={**os.environ, **ONE_THREAD}, text=True
    )
    result = json.loads(output.splitlines()[-1])
    print(cell.stem, method, result, file=sys.stderr, flush=True)
    return result


def compare(plants, pythons, seeds, folder, workers=None):
    """``pythons`` has the interpreter for each method. The result is by plant, row and method."""
    jobs = {}
    with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
        for plant, case in plants.items():
            for row, (noise, reach) in ROWS.items():
                path = folder / f"{plant} {row}.npz"
                np.savez(path, **make_cell(case, noise, reach, [*TUNING_SEEDS, *range(seeds)]))
                for method, python in pythons.items():
                    jobs[plant, row, method] = pool.submit(judged, python, method, path)
    return {key: job.result() for key, job in jobs.items()}


def report(results, seeds):
    plants, rows, methods = (list(dict.fromkeys(part)) for part in zip(*results, strict=True))

    def outcome(result):
        energy = f"{result['energy']:.2f}" if result["found"] else "-"
        return f"{result['found']} / {result['broken']} / {energy}"

    def milliseconds(plant, method, key):
        seconds = [results[plant, row, method][key] for row in rows]
        return figure(1e3 * np.median(list(filter(None, seconds)))) if any(seconds) else "-"

    print_table(
        f"Of {seeds} seeds: controllers found / runs that broke a limit / median output energy.",
        ["plant", "noise", *methods],
        [[p, r, *(outcome(results[p, r, m]) for m in methods)] for p in plants for r in rows],
    )
    print_table(
        "Milliseconds for a step / from the log to the first input.",
        ["plant", *methods],
        [
            [p, *(" / ".join(milliseconds(p, m, k) for k in ("step", "set_up")) for m in methods)]
            for p in plants
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", type=Path, nargs="?", help="JSON; without it, the paper's alone")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--workers", type=int, help="by default, one a core")
    parser.add_argument("--peer-python", type=Path, help=f"one that has {PEER}; else one is made")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write figures and settings")
    arguments = parser.parse_args()
    plants = {"the paper's": paper_plant()}
    plants |= published_plants(arguments.plants) if arguments.plants else {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pythons = dict.fromkeys(arguments.methods, sys.executable)
        if PEER in pythons:
            pythons[PEER] = arguments.peer_python or install_peer(folder / "peer")
        results = compare(plants, pythons, arguments.seeds, folder, arguments.workers)
    report(results, arguments.seeds)
    if arguments.json:
        records = [{"cell": key, **result} for key, result in results.items()]
        arguments.json.write_text(json.dumps(records, indent=2) + "\n")


if __name__ == "__main__":
    main()
