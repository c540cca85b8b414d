"""Time hinfmpc against general solvers, on one thread, and print Markdown tables.

Cold solves are compared with CVXPY + Clarabel, and with Clarabel, CVXOPT and SDPA called directly
on the same scaled inequalities. Whole closed-loop steps are compared with the CVXPY loop. The run
fails if any gamma differs by more than 0.2 %. CVXOPT and SDPA need `cvxopt` and `sdpa-python`.
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peers
import speed_runs
from speed_problems import INPUTS, Disagreement, make_problem
from speed_runs import CVXPY, PRODUCT, closed_loop, cold_calls, cold_solves, under_deadline
from tables import figure, print_table
from threadpoolctl import threadpool_limits

import hinfmpc as hm

STEPS = 10


class Plan(NamedTuple):
    rounds: int  # of cold solves
    turn: float  # milliseconds for which a solver repeats its solve in one round
    transients: int
    steps: int
    deadline_transients: int

    def quick(self):
        rounds, transients = max(self.rounds // 10, 1), max(self.transients // 10, 1)
        return Plan(rounds, self.turn, transients, self.steps, self.deadline_transients // 5)


PLANS = {
    3: Plan(30, 25, 30, STEPS, 200),
    6: Plan(15, 40, 8, STEPS, 100),
    10: Plan(4, 150, 2, STEPS, 30),
    20: Plan(1, 2000, 1, 4, 5),
}


def summary(times):
    return {"mean": np.mean(times), "p99": np.percentile(times, 99), "worst": np.max(times)}


def figures(times):
    return [figure(value) for value in summary(times).values()]


def report_cold(gamma, calls, plan):
    times, differences = cold_solves(gamma, calls, plan.rounds, plan.turn)
    ratios = {name: np.mean(times[name]) / np.mean(times[PRODUCT]) for name in times}
    fastest = min(ratios.keys() - {PRODUCT}, key=ratios.get)
    print_table(
        f"Cold solves at the start, in ms. The fastest general solver, {fastest}, takes "
        f"**{ratios[fastest]:.1f}** times as long as {PRODUCT}.",
        ["solver", "solves", "mean", "99 %", "worst", "ratio of means", "gamma differs by"],
        [
            [name, len(each), *figures(each), f"{ratios[name]:.1f}", f"{differences[name]:.4%}"]
            for name, each in times.items()
        ],
    )
    solvers = {
        name: {"solves": len(each), **summary(each), "difference": differences[name]}
        for name, each in times.items()
    }
    return {"solvers": solvers, "fastest": fastest, "ratio": ratios[fastest]}


def report_steps(problem, gamma, plan):
    records = closed_loop(problem, gamma, plan.transients, plan.steps)
    groups = {
        "all": records,
        "solve": [record for record in records if record["iterations"]],
        "no solve": [record for record in records if not record["iterations"]],
    }
    rows, result = [], {"difference": max(record["difference"] for record in records)}
    for kind, group in groups.items():
        result[kind] = {"steps": len(group)}
        if not group:
            rows.append([kind, 0, *["-"] * 7])
            continue
        ours, theirs = ([record[name] for record in group] for name in (PRODUCT, CVXPY))
        ratio = np.mean(theirs) / np.mean(ours)
        rows.append([kind, len(group), *figures(ours), *figures(theirs), f"{ratio:.1f}"])
        result[kind] |= {PRODUCT: summary(ours), CVXPY: summary(theirs), "ratio": ratio}
    columns = [cell for name in (PRODUCT, "CVXPY") for cell in (f"{name} mean", "99 %", "worst")]
    print_table(
        f"Whole steps, in ms: the first {plan.steps} of each transient (transients: "
        f"{plan.transients}). Gamma differs by at most {result['difference']:.4%}.",
        ["steps", "count", *columns, "ratio of means"],
        rows,
    )
    return result


def report_deadlines(problem, solving_step, plan):
    rows, result = [], []
    for share in (0.25, 0.5):
        deadline = share * solving_step
        times, steps = zip(
            *under_deadline(problem, deadline, plan.deadline_transients, STEPS), strict=True
        )
        certified = np.mean([step.certified for step in steps])
        held = np.mean([step.status is hm.Status.HELD for step in steps])
        overrun = summary(np.maximum(np.array(times) - deadline, 0))
        late = [f"{figure(overrun[k])} ({overrun[k] / deadline:.0%})" for k in ("p99", "worst")]
        rows.append([share, figure(deadline), len(steps), f"{certified:.1%}", f"{held:.1%}", *late])
        shares = {"certified": certified, "held": held}
        result.append({"deadline": deadline, "steps": len(steps), **shares, "overrun": overrun})
    print_table(
        f"Steps 2 to {STEPS} with a deadline, in ms.",
        ["of a solving step", "deadline", "steps", "certified", "held", "99 % overrun", "worst"],
        rows,
    )
    return result


def report(states, plan, direct, deadlines):
    problem = make_problem(states)
    gamma, calls = cold_calls(problem, direct)
    print(f"## {states} states, {INPUTS[states]} input(s), gamma {gamma:.5g}\n", flush=True)
    with threadpool_limits(1):  # again, for the libraries that the peers have just loaded
        result = {"gamma": gamma, "cold": report_cold(gamma, calls, plan)}
        result["steps"] = report_steps(problem, gamma, plan)
        if deadlines:
            solving_step = result["steps"]["solve"][PRODUCT]["mean"]
            result["deadlines"] = report_deadlines(problem, solving_step, plan)
    return result


def sizes(text):
    chosen = text.replace(" ", "").split(",")
    if not set(chosen) <= set(map(str, PLANS)):
        raise argparse.ArgumentTypeError(f"choose from {','.join(map(str, PLANS))}")
    return [int(size) for size in chosen]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=sizes, default=list(PLANS), help="default: 3,6,10,20")
    parser.add_argument("--quick", action="store_true", help="far fewer repeats")
    parser.add_argument("--deadline", action="store_true", help="also measure overruns")
    parser.add_argument("--build", choices=speed_runs.LANES, help="force this build of the kernel")
    parser.add_argument(
        "--cpu-time", action="store_true", help="count processor time, for a busy machine"
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures, in ms")
    arguments = parser.parse_args()
    build = speed_runs.force_build(arguments.build)
    if arguments.build not in (None, build):
        parser.error(f"there is no {arguments.build} build for this processor and compiler")
    if arguments.cpu_time:
        speed_runs.CLOCK = time.process_time
    clock = "processor time" if arguments.cpu_time else "elapsed time"
    print(f"The kernel runs its {build} build. Times are {clock}.\n")
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # every gamma is checked
    direct = [name for name in peers.PEERS if peers.installed(name)]
    for name in sorted(peers.PEERS.keys() - direct):
        print(f"{name} is not installed, and is left out.\n")
    results = {}
    for states in arguments.states:
        plan = PLANS[states].quick() if arguments.quick else PLANS[states]
        try:
            with threadpool_limits(1):
                result = report(states, plan, direct, arguments.deadline)
        except Disagreement as error:
            sys.exit(f"FAILED at {states} states. {error}")
        results[states] = {"build": build, "clock": clock, **result}
        if arguments.json:
            arguments.json.write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()
