"""``hinfmpc init``: a commented problem file for a log."""

import argparse
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from hinfmpc.cli.options import RANGE, RATE, add_signal_flags, assignments, comma_list, named_values
from hinfmpc.errors import DataError
from hinfmpc.files import check_outputs, write_atomically
from hinfmpc.problem.roles import assign_roles
from hinfmpc.problem.template import problem_text
from hinfmpc.progress import working


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="LOG", help="logs, one an experiment")
    add_signal_flags(parser)
    lists: dict[str, Any] = {"type": comma_list, "action": "extend", "default": []}
    add("--limits", **lists, help="such as Q1=0:100,T1=:50; an empty end is open")
    add("--rate-limits", **lists, help="the largest changes in one step, such as Q1=20")
    add("--setpoint", **lists, help="such as T1=45,T2=35")
    add("--sample-time", type=float, metavar="SECONDS", help="the controller's period")
    add("--rows-per-step", type=int, metavar="N", help="the same, for a log that has no time")
    add(
        "-o",
        "--out",
        metavar="FILE",
        default="problem.toml",
        help="default: problem.toml; - prints it",
    )
    add("--force", action="store_true", help="overwrite FILE")


def run(args: argparse.Namespace) -> int:
    to_file = args.out != "-"
    target = Path(os.path.expanduser(args.out))
    logs = [Path(os.path.expanduser(name)) for name in args.files]
    if to_file and os.path.lexists(target) and not args.force:
        raise DataError(f"{target} exists; add --force to overwrite it, or name another with -o")
    if to_file and os.path.realpath(target) in map(os.path.realpath, logs):
        raise DataError(f"{target} is the log itself; name another file with -o")
    check_outputs({"--out": target if to_file else None}, logs)
    stated = {
        "limits": assignments(args.limits, RANGE),
        "rate_limits": named_values(args.rate_limits, RATE),
        "setpoint": named_values(args.setpoint),
        "sample_time": args.sample_time,
        "rows_per_step": args.rows_per_step,
    }
    roles = working("Reading the logs")(assign_roles)(
        logs, args.outputs or [], args.inputs or [], args.measured or [], args.time
    )
    text = problem_text(logs, target.absolute().parent, roles, **stated)
    if not to_file:
        sys.stdout.write(text)
        return 0
    write_atomically(target, text)
    print(f"Wrote {target}, with outputs {roles.outputs} and inputs {roles.inputs}.")
    if roles.guessed:
        print(f"The {' and the '.join(roles.guessed)} are a GUESS: check them in the file.")
    if not args.limits:
        print("It has no limits yet. Set them under [limits], where the log's ranges are shown.")
    print(f"Next: hinfmpc design {shlex.quote(str(target))}")
    return 0
