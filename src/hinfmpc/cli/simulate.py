"""``hinfmpc simulate``: run a problem's controller on its fitted plant."""

from __future__ import annotations

import argparse
import csv
import io
from collections import Counter

from hinfmpc.cli.output import print_json, print_table
from hinfmpc.files import printable, require_new, spreadsheet_text, write_atomically
from hinfmpc.problem.problem import load_problem
from hinfmpc.simulation import NamedSimulation, simulate_named


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "simulate", help="run a problem's controller on its fitted plant"
    )
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a problem file")
    add("--steps", type=int, default=300, help="default: 300")
    add("--noise", type=float, default=1.0, help="in units of the persistent bound; default: 1")
    add("--seed", type=int, default=0)
    add("--csv", metavar="FILE", help="write every step to this file")
    add("--plot", metavar="FILE", help="draw the run, as PNG")
    add("--json", action="store_true", help="print JSON for programs")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args.problem)
    for target in (args.csv, args.plot):
        require_new(target, (args.problem, *problem.settings.files))
    result = simulate_named(
        problem.controller(), steps=args.steps, noise=args.noise, seed=abs(args.seed)
    )
    if args.csv:
        write_atomically(args.csv, _csv(result))
    if args.plot:
        picture = io.BytesIO()
        result.plot(windowed=False).savefig(picture, format="png")
        write_atomically(args.plot, picture.getvalue())
    counts, margins = Counter(map(str, result.status)), result.margins()
    final = dict(zip(result.names, result.signals[-1], strict=True))
    reasons = list(dict.fromkeys(reason for reason in result.reasons if reason))[-5:]
    sound = bool(result.certified.all())
    if args.json:
        facts = {"certified": sound, "steps": args.steps, "status": counts, "margins": margins}
        print_json({**facts, "final": final, "gamma": result.gamma[-1], "reasons": reasons})
        return 0 if sound else 1
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    print(f"{args.steps} steps on the fitted plant: {tally}. Last gamma: {result.gamma[-1]:.4g}.")
    ends = zip(result.names, result.signals[[0, -1]].T, result.targets[-1], strict=True)
    rows = [[printable(name), *(f"{v:.5g}" for v in (*pair, aim))] for name, pair, aim in ends]
    print_table([["signal", "first", "last", "target"], *rows], "  ")
    for name, margin in margins.items():
        print(
            printable(
                f"Limit on {name}: {'kept' if margin >= 0 else 'BROKEN'}, by {abs(margin):.3g}"
            )
        )
    for reason in reasons:
        print(printable(f"Note: {reason}"))
    return 0 if sound else 1


def _csv(result: NamedSimulation) -> str:
    table, text = result.to_pandas().reset_index(allow_duplicates=True), io.StringIO()
    writer = csv.writer(text)
    for row in (table.columns, *table.itertuples(index=False)):
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()
