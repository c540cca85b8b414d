"""``hinfmpc inspect``: what a log holds, what is wrong with it, and what to log next."""

import argparse
from dataclasses import asdict

from hinfmpc.cli.delays import DELAYS_HELP, parse_delays
from hinfmpc.cli.options import comma_list
from hinfmpc.cli.output import print_json, print_table, say
from hinfmpc.experiment import Inspection, ModelCheck, SignalSummary, inspect_log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="LOG", help="a measured log")
    add("--outputs", type=comma_list, default=[], help="signals to control, with commas between")
    add("--inputs", type=comma_list, default=[], help="signals that the controller sets")
    add("--time", help="the time column")
    add("--sample-time", type=float, metavar="SECONDS", help="resample the log to this period")
    add("--rows-per-step", type=int, metavar="N", help="resample a log that has no time")
    add("--lags", type=int, help="past samples of each signal in the model (default: chosen)")
    add("--delays", help=DELAYS_HELP)
    add("--json", action="store_true", help="print JSON for programs")


def run(args: argparse.Namespace) -> int:
    delays = None if args.delays is None else parse_delays(args.delays, args.inputs)
    result = inspect_log(
        args.log,
        args.outputs,
        args.inputs,
        args.time,
        args.lags,
        delays=delays,
        sample_time=args.sample_time,
        rows_per_step=args.rows_per_step,
    )
    if args.json:
        print_json(asdict(result))
        return 0
    say(_headline(result), "")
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
    return f"{result.name}: {size}, sample time {timing}{gaps}"


def _row(signal: SignalSummary) -> list[str]:
    figures = (signal.minimum, signal.maximum, signal.mean, signal.spread, signal.quantum)
    cells = ["-" if figure is None else f"{figure:.5g}" for figure in figures]
    return [signal.name, signal.kind, str(signal.count), *cells]


def _print_model(model: ModelCheck) -> None:
    timing = f" of {model.sample_time:.6g} s" if model.sample_time else ""
    print(f"\nExcitation, with lags {model.lags} and {model.samples} samples{timing}:")
    rows = [
        [
            c.name,
            c.verdict,
            f"{c.own_share:.1%}",
            "yes" if c.effect_seen else "no",
            str(model.delays[c.name]),
        ]
        for c in model.inputs
    ]
    print_table([["input", "verdict", "own share", "effect seen", "delay"], *rows], "  ")
    for label, directions in (("Not excited", model.unexcited), ("Barely excited", model.weak)):
        say(*(f"  {label}: {direction}" for direction in directions))
    print("\nThe smallest noise bounds for these lags and delays, in the outputs' units:")
    print(f"  energy_bound = {model.energy_bound!r}\n  sample_bound = {model.sample_bound!r}")
    print("  The true noise is larger, and a certificate holds only if its bound is true.")


def _print_list(title: str, sentences: tuple[str, ...]) -> None:
    if sentences:
        say("", f"{title}:", *(f"  {sentence}" for sentence in sentences))
