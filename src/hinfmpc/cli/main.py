"""The ``hinfmpc`` command. Exit 0: certified. 1: no controller, with the reason. 2: bad input."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from hinfmpc.cli import demo, design, excite, export, init, inspect, simulate, stress
from hinfmpc.cli.output import print_json
from hinfmpc.errors import Error, Infeasible, ModelWarning, SolverFailure
from hinfmpc.version import __version__

COMMANDS = {
    demo: "run the paper's example, and go from a made-up log to a plotted controller",
    init: "write a commented problem file for a log",
    design: "design a certified controller from logs or a problem file",
    simulate: "run a problem's controller on its fitted plant",
    stress: "attack a problem's controller with edge plants and hostile disturbances",
    export: "write a problem's controller as C99",
    inspect: "describe a log and its faults, and say what experiment to run next",
    excite: "write an input sequence for the next experiment, within your limits",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="hinfmpc",
        description="From a noisy log to a certified moving-horizon H-infinity controller.",
        epilog="Exit 0: certified. 1: no controller, with the reason. 2: bad input.",
    )
    parser.add_argument("--version", action="version", version=f"hinfmpc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module, summary in COMMANDS.items():
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # signal names may be in any script
    try:
        # Each command prints these among its notes.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            code = int(args.run(args))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Error, OSError) as error:
        return _report(error, getattr(args, "json", False))
    except KeyboardInterrupt:
        return 130


def _report(error: Exception, as_json: bool) -> int:
    if isinstance(error, Infeasible):
        label, code = "infeasible", 1
    elif isinstance(error, SolverFailure):
        label, code = "solver failure", 1
    else:
        label, code = "bad input", 2
    notes = getattr(error, "__notes__", [])
    if as_json:
        details = {key: getattr(error, key, None) for key in ("cause", "fraction")}
        nothing = {"certified": False, "gamma": None, "K": None}
        print_json({**nothing, "error": label, "reason": str(error), **details, "notes": notes})
    print(f"hinfmpc: {label}: {error}", *notes, sep="\n", file=sys.stderr)
    return code
