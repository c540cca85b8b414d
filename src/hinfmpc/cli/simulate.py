"""``hinfmpc simulate``: run a problem's controller on its fitted plant."""

import argparse
import csv
import io
import re
from collections import Counter
from pathlib import Path

from hinfmpc.cli.output import print_json, print_table, say
from hinfmpc.cli.subject import warnings_of
from hinfmpc.controllers.plan.reasons import OFFSET_MAY_REMAIN
from hinfmpc.errors import DataError
from hinfmpc.files import check_outputs, spreadsheet_text, write_atomically
from hinfmpc.progress import working
from hinfmpc.report.way_out import advising, way_out
from hinfmpc.simulation import NamedSimulation, simulate_named
from hinfmpc.simulation.plot import new_figure
from hinfmpc.storage.saved_problem import load_problem

PLOT_FORMATS = "png", "pdf", "svg"
MOSTLY = 0.5  # with fewer steps certified, a way out is sought


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a problem file, or a saved file")
    add("--steps", type=int, default=300, help="default: 300")
    add(
        "--noise",
        type=float,
        default=1.0,
        help="times the log's, or the persistent bound; default: 1",
    )
    add("--seed", type=int, default=0)
    add("--csv", metavar="FILE", help="write every step to this file")
    add("--plot", metavar="FILE", help="draw the run, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON for programs")


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args.problem)
    check_outputs({"--csv": args.csv, "--plot": args.plot}, (args.problem, *problem.settings.files))
    with working("Simulating"):
        plot_format = args.plot and _plot_format(args.plot)
        with advising(problem):
            controller = problem.controller()
        loop_gamma = controller.gamma
        result = simulate_named(controller, steps=args.steps, noise=args.noise, seed=abs(args.seed))
        if args.csv:
            write_atomically(args.csv, _csv(result))
        if args.plot:
            picture = io.BytesIO()
            result.plot(windowed=False).savefig(picture, format=plot_format)
            write_atomically(args.plot, picture.getvalue())
        doubts = warnings_of(controller)
        if result.certified.mean() < MOSTLY and args.noise <= 1:
            doubts += way_out(problem)
    counts, margins = Counter(map(str, result.status)), result.margins()
    final = dict(zip(result.names, result.signals[-1], strict=True))
    latest = {re.sub(r"-?[\d.]+(e[-+]\d+)?", "", why): why for why in result.reasons if why}
    reasons = list(latest.values())[-5:]  # one of each kind
    sound = bool(result.certified.all())
    if args.json:
        facts = {"certified": sound, "steps": args.steps, "status": counts, "margins": margins}
        facts |= {"final": final, "gamma": result.gamma[-1], "loop_gamma": loop_gamma}
        print_json({**facts, "reasons": reasons, "notes": doubts})
        return 0 if sound else 1
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    print(f"{args.steps} steps on the fitted plant: {tally}. Last gamma: {result.gamma[-1]:.4g}.")
    print(f"Gain of the whole loop at the set-point, with its estimator: {loop_gamma:.4g}.")
    ends = zip(result.names, result.signals[[0, -1]].T, result.targets[-1], strict=True)
    rows = [[name, *(f"{v:.5g}" for v in (*pair, target))] for name, pair, target in ends]
    print_table([["signal", "first", "last", "target"], *rows], "  ")
    for name, margin in margins.items():
        say(f"Limit on {name}: {'kept' if margin >= 0 else 'BROKEN'}, by {abs(margin):.3g}")
    parts = (reason.removesuffix(OFFSET_MAY_REMAIN).rstrip("; ") for reason in reasons)
    say(*(f"Note: {part}" for part in parts if part), *doubts)
    if args.plot or args.csv:
        say(f"Wrote {' and '.join(filter(None, (args.plot, args.csv)))}.")
    return 0 if sound else 1


def _plot_format(path: str) -> str:
    extension = Path(path).suffix.lower().removeprefix(".") or PLOT_FORMATS[0]
    if extension not in PLOT_FORMATS:
        raise DataError(f"--plot writes .png, .pdf or .svg, and not .{extension}")
    new_figure(1, 1, windowed=False)  # without Matplotlib, refuse before the work
    return extension


def _csv(result: NamedSimulation) -> str:
    table, text = result.to_pandas().reset_index(allow_duplicates=True), io.StringIO()
    writer = csv.writer(text)
    for row in (table.columns, *table.itertuples(index=False)):
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()
