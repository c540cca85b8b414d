"""``hinfmpc inspect``: what a log holds, what is wrong with it, and what to log next."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from hinfmpc.cli.output import print_json, print_table
from hinfmpc.experiment import Inspection, ModelCheck, SignalSummary, inspect_log
from hinfmpc.files import printable


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    summary = "describe a log and its faults, and say what experiment to run next"
    parser = subparsers.add_parser("inspect", help=summary, description=summary)
    parser.add_argument("log", metavar="LOG", help="a measured log")
    parser.add_argument("--outputs", help="signals to control, with commas between")
    parser.add_argument("--inputs", help="signals that the controller sets")
    parser.add_argument("--time", help="the time column")
    parser.add_argument("--lags", type=int, default=1, help="past samples in the state (default 1)")
    parser.add_argument("--json", action="store_true", help="print JSON for programs")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    outputs = args.outputs.split(",") if args.outputs else []
    inputs = args.inputs.split(",") if args.inputs else []
    result = inspect_log(args.log, outputs, inputs, args.time, args.lags)
    if args.json:
        print_json(asdict(result))
        return 0
    print(_headline(result), end="\n\n")
    heading = ["signal", "kind", "values", "minimum", "maximum", "mean", "spread", "quantum"]
    print_table([heading, *map(_row, result.summaries)])
    _print_list("Findings", result.findings or ("None.",))
    if result.model:
        _print_model(result.model)
    _print_list("Next", result.advice)
    _print_list("Notes", result.notes)
    return 0


def _headline(result: Inspection) -> str:
    timing = f"{result.sample_time:.6g} s" if result.sample_time else "unknown"
    gaps = f", gaps in time: {result.gap_count}" if result.time else ""
    size = f"{result.rows} rows, {len(result.signals)} signals"
    return printable(f"{result.name}: {size}, sample time {timing}{gaps}")


def _row(signal: SignalSummary) -> list[str]:
    figures = (signal.minimum, signal.maximum, signal.mean, signal.spread, signal.quantum)
    cells = ["-" if figure is None else f"{figure:.5g}" for figure in figures]
    return [printable(signal.name), signal.kind, str(signal.count), *cells]


def _print_model(model: ModelCheck) -> None:
    print(f"\nExcitation, with lags {model.lags} and {model.samples} samples:")
    rows = [
        [printable(c.name), c.verdict, f"{c.own_share:.1%}", "yes" if c.effect_seen else "no"]
        for c in model.inputs
    ]
    print_table([["input", "verdict", "own share", "effect seen"], *rows], "  ")
    for label, directions in (("Not excited", model.unexcited), ("Barely excited", model.weak)):
        for direction in directions:
            print(f"  {label}: {printable(direction)}")
    print("\nThe smallest noise bounds that the data allow, in the outputs' units:")
    print(f"  energy_bound = {model.energy_bound!r}\n  sample_bound = {model.sample_bound!r}")
    print("  The true noise is larger, and a certificate holds only if its bound is true.")


def _print_list(title: str, sentences: tuple[str, ...]) -> None:
    if sentences:
        print(f"\n{title}:", *(f"  {printable(sentence)}" for sentence in sentences), sep="\n")
