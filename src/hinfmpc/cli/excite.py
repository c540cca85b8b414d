"""``hinfmpc excite``: a test signal for the next experiment, as CSV."""

import argparse
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from hinfmpc.cli.options import RANGE, RATE, assignments, comma_list, named_values, numbers
from hinfmpc.errors import DataError
from hinfmpc.experiment.sequence import DEFAULT_SAMPLES, KINDS, excitation
from hinfmpc.experiment.sequence_csv import sequence_csv
from hinfmpc.files import check_outputs, write_atomically
from hinfmpc.problem.inputs import problem_inputs
from hinfmpc.problem.settings import Settings
from hinfmpc.progress import working
from hinfmpc.storage.saved_problem import load_problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    lists: dict[str, Any] = {"type": comma_list, "action": "extend", "default": []}
    add(
        "problem",
        nargs="?",
        metavar="PROBLEM",
        help="a problem or saved file, for inputs and limits",
    )
    add("--limits", **lists, help="such as Q1=0:100,Q2=0:100")
    add("--inputs", **lists, help="the inputs in order, with ranges or not")
    add("--rate-limits", **lists, help="changes in one sample, such as Q1=20")
    add("--samples", type=int, help=f"the length (default {DEFAULT_SAMPLES})")
    add("--duration", type=float, help="the length in seconds")
    add("--sample-time", type=float, help="in seconds; adds a time column")
    add("--kind", type=str.lower, choices=KINDS, default="prbs", help="default: prbs")
    add("--hold", type=int, help="the fewest samples between switches")
    add("--band", metavar=RANGE, help="in Hz, or in cycles a sample with no sample time")
    add("--seed", type=int, default=0, help="default: 0")
    add("-o", "--out", "--output", metavar="FILE", help="default: standard output")
    add("--force", action="store_true", help="overwrite FILE")


def run(args: argparse.Namespace) -> int:
    to_file = args.out not in (None, "-")
    if to_file and os.path.isfile(args.out) and not args.force:
        raise DataError(f"{args.out} exists; add --force to overwrite it")
    settings = None if args.problem is None else load_problem(args.problem).settings
    sources = (args.problem, *settings.files) if settings else ()
    check_outputs({"--out": args.out if to_file else None}, sources)
    limits, rates, sample_time = _request(args, settings)
    with working("Making the sequence"):
        values = excitation(
            limits,
            args.samples,
            duration=args.duration,
            sample_time=sample_time,
            rate_limits=rates,
            kind=args.kind,
            hold=args.hold,
            band=None if args.band is None else numbers("--band", args.band, RANGE),
            seed=args.seed,
        )
        text = sequence_csv(list(limits), values, sample_time)
    if to_file:
        write_atomically(args.out, text)
        print(f"Wrote {len(values)} samples of {', '.join(limits)} to {args.out}")
    else:
        sys.stdout.write(text)
    for (name, (low, high)), column in zip(limits.items(), values.T, strict=True):
        if (share := (column.max() - column.min()) / (high - low)) < 0.5:
            print(
                f"Note: its rate limit keeps {name} to {share:.0%} of its range. "
                "A longer --hold or a lower --band moves it further.",
                file=sys.stderr,
            )
    return 0


def _request(
    args: argparse.Namespace, settings: Settings | None
) -> tuple[Mapping[str, Sequence[float]], Mapping[str, float], float | None]:
    """The limits of each input, the rate limits and the sample time. Flags override the file."""
    limits = assignments([*(item for item in args.inputs if "=" in item), *args.limits], RANGE)
    rates = named_values(args.rate_limits, RATE)
    names = [item.rsplit("=", 1)[0].strip() for item in args.inputs]
    sample_time = args.sample_time
    if settings is not None:
        if names:
            raise DataError("the problem file names the inputs; change their ranges with --limits")
        stated = problem_inputs(settings, limits, rates)
        names, limits, rates = stated.names, stated.limits, stated.rates
        sample_time = settings.sample_time if sample_time is None else sample_time
        if stated.unchecked:
            watched = ", ".join(stated.unchecked)
            print(f"Note: limits on outputs are not checked. Watch {watched}.", file=sys.stderr)
    names = names or list(limits)
    if not names:
        raise DataError("give each input's range, such as --limits Q1=0:100, or a problem file")
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"the input {name!r} is given twice")
        if name not in limits:
            raise DataError(f"the input {name!r} has no limits; add --limits {name}={RANGE}")
    for name in limits:
        if name not in names:
            raise DataError(f"{name!r} has limits, but the inputs are {names}")
    return {name: limits[name] for name in names}, rates, sample_time
