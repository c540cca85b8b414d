"""``hinfmpc stress``: attack a problem's controller, and count what breaks."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from hinfmpc.campaign import StressResult, stress
from hinfmpc.campaign.run import check_arguments
from hinfmpc.cli.options import comma_list, named_values
from hinfmpc.cli.output import print_json, print_table, say
from hinfmpc.cli.subject import subject_of, warnings_of
from hinfmpc.files import check_folder, check_outputs
from hinfmpc.problem.problem import Problem
from hinfmpc.progress import hidden, working
from hinfmpc.storage.saved_problem import open_subject
from hinfmpc.synthesis.disturbances import Disturbances


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a problem file, or a saved file")
    add("--runs", type=int, default=100, help="runs within the premises; default: 100")
    add("--steps", type=int, default=100, help="steps in a run; default: 100")
    add("--seed", type=int, default=0)
    add("--workers", type=int, help="local processes; default: one a core")
    add("--cluster", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--checkpoint", metavar="FILE", help="keep the runs here; default: a temporary file")
    add("--fixed-gain", action="store_true", help="attack the gain that `hinfmpc design` gives")
    add("--corrupt-gain", type=float, default=1.0, metavar="FACTOR", help="to see it fail")
    add("--sensor-noise", action="store_true", help="ride the limits under noise, and count breaks")
    add("--deviations", type=comma_list, default=[], help="the same, for these sensors: T1=0.2")
    add("--quiet", action="store_true", help="no progress bar")
    add("--json", action="store_true", help="print JSON for programs")


def run(args: argparse.Namespace) -> int:
    keys = ("runs", "steps", "seed", "workers", "cluster", "corrupt_gain")
    options = {key: getattr(args, key) for key in keys}
    check_arguments(**options)
    options["sensor_noise"] = named_values(args.deviations) or args.sensor_noise
    opened = open_subject(args.problem)
    problem = opened if isinstance(opened, Problem) else None
    if args.checkpoint and os.path.isdir(args.checkpoint):
        check_folder(args.checkpoint)
    else:
        logs = problem.settings.files if problem else ()
        check_outputs({"--checkpoint": args.checkpoint}, (args.problem, *logs))
    with hidden() if args.quiet else working("Designing"):
        subject = subject_of(opened, args.fixed_gain)
    beside = Path(args.problem).parent
    checkpoint = args.checkpoint or (
        beside if os.access(beside, os.W_OK) else tempfile.gettempdir()
    )
    try:
        shown = False if args.quiet else None
        result = stress(subject, **options, checkpoint=checkpoint, progress=shown, problem=problem)
    except KeyboardInterrupt:
        print("hinfmpc: interrupted. The same command goes on from here.", file=sys.stderr)
        raise
    warnings = warnings_of(subject)
    if args.json:
        print_json({**result.to_dict(), "notes": [*result.notes, *warnings]})
    else:
        _print(result, getattr(subject, "disturbances", "as the saved file states"))
        _print_probes(result)
        say(*(f"Note: {note}" for note in result.notes), *warnings)
    return 0 if result.passed else 1


def _print(result: StressResult, sizes: Disturbances | str) -> None:
    times = result.step_times
    corrupted = f", with the gain times {result.corrupt_gain:g}" * (result.corrupt_gain != 1)
    others = {
        "exceeded gamma": result.gain_violations,
        "diverged": result.diverged,
        "had a step that failed": result.failures,
    }
    also = "".join(f" {count} {what}." for what, count in others.items() if count)
    also += f" {len(result.findings)} of the probes found a fault." * bool(result.findings)
    verdict, runs = "Passed" if result.passed else "FAILED", f"{result.runs} runs of {result.steps}"
    if result.sensor_noise:
        beyond = sum(row["beyond"] for row in result.risks)
        if result.passed and not any(row["stated"] for row in result.risks):
            verdict = "Counted, but not judged"
        print(
            f"{verdict}: {beyond} readings beyond a limit in {runs} noisy steps{corrupted}. "
            f"{result.violations} runs broke a limit on inputs.{also}"
        )
        _print_risks(result)
    else:
        gain = result.gain
        print(
            f"{verdict}: {result.violations} violations in {runs} steps within the "
            f"premises{corrupted}.{also}\nDisturbances: {sizes}.\n"
            f"Realised gain: {gain['realised']:.4g} against gamma {gain['gamma']:.4g} "
            f"({gain['ratio']:.1%}), in the run where it came nearest."
        )
    print(
        f"Step time, ms: mean {1e3 * times['mean']:.3g}, 99 % {1e3 * times['p99']:.3g}, "
        f"worst {1e3 * times['worst']:.3g}.\n"
        f"Runs with an uncertified step: {result.uncertified}."
    )
    for failed in result.failed_runs:
        say("Run {run} ({scenario}, {attack}): {what}.".format_map(failed))
    if not result.margins:
        print("There are no limits to break.")
        return
    print("Least margin to each limit, in its own units:")
    columns = {"all runs": result.margins, **result.scenario_margins}
    rows = [
        [name, *(f"{column[name]:.4g}" for column in columns.values())] for name in result.margins
    ]
    print_table([["limit", *columns], *rows], "  ")
    if result.sweep:
        print("Past the stated size, in the worst case:")
        keys = ("size", "runs", "broken", "uncertified")
        print_table([keys, *([f"{row[key]:g}" for key in keys] for row in result.sweep)], "  ")
        if result.breaks_at is None:
            print(f"No limit broke, up to {result.sweep[-1]['size']:g} times the stated size.")
        else:
            print(f"A limit first broke at {result.breaks_at:g} times the stated size.")


def _print_risks(result: StressResult) -> None:
    sensors = ", ".join(f"{size:.2g} on {name}" for name, size in result.sensor_noise.items())
    say(f"Sensor noise has a deviation of {sensors}.")
    rows = [
        [
            *(row[key] for key in ("scenario", "noise", "limit")),
            "none" if row["stated"] is None else f"{row['stated']:.1e}",
            f"{row['observed']:.1e}" + " (too high)" * row["exceeded"],
            f"{row['beyond']} of {row['readings']}",
            f"{row['certified']:.1%}",
        ]
        for row in result.risks
    ]
    if rows:
        header = "scenario", "noise", "limit", "stated risk", "observed", "beyond", "certified"
        print_table([header, *rows], "  ")


def _print_probes(result: StressResult) -> None:
    if not result.probes:
        return
    print("Probes of the loop that runs:")
    settled = {True: "yes", False: "no", None: "-"}
    rows = [
        [
            f"{row['probe']} ({row['detail']})",
            f"{row['certified']} of {row['steps']}",
            settled[row["settled"]],
            ", ".join(row["broken"]) or "-",
        ]
        for row in result.probes
    ]
    print_table([["probe", "steps certified", "settled", "limits broken"], *rows], "  ")
    if gain := result.running_gain:
        print("Running gain: {realised:.4g} against gamma {gamma:.4g}.".format_map(gain))
    if result.beyond_premises:
        print(
            f"In {result.beyond_premises} of the probes, noise, a load or a plant outside the "
            "premises broke a limit on a certified step. That is no fault, but leave room for it."
        )
    for row in result.findings:
        say("Finding, {probe} ({detail}): {finding}.".format_map(row))
