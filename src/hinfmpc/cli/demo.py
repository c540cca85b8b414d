"""``hinfmpc demo``: the paper's example, and then the README's commands on a made-up log."""

import argparse
import contextlib
from pathlib import Path

from hinfmpc.cli import design, init, simulate
from hinfmpc.cli.demo_log import oven_log
from hinfmpc.cli.demo_paper import show_example
from hinfmpc.files import check_folder, write_atomically

LOG = "demo_log.csv"
COMMANDS = {
    init: f"{LOG} --outputs temperature --inputs heater --limits heater=0:100,temperature=:70 "
    "--setpoint temperature=70 -o demo.toml --force",
    design: "demo.toml",
    simulate: "demo.toml --steps 60 --plot demo.png",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="the folder for the log and the figures (default: the current one)",
    )


def run(args: argparse.Namespace) -> int:
    check_folder(args.out)
    sound, drawn = show_example(args.out)
    if drawn:
        with contextlib.chdir(args.out):
            sound &= _from_log_to_plot()
    return 0 if sound else 1


def _from_log_to_plot() -> bool:
    write_atomically(LOG, oven_log())
    print(f"\nFrom a log to a controller. {LOG} is of a simulated oven, with a noisy sensor.")
    for command, words in COMMANDS.items():
        print(f"\n$ hinfmpc {command.__name__.rpartition('.')[2]} {words}")
        command.add_arguments(parser := argparse.ArgumentParser())
        if command.run(parser.parse_args(words.split())):
            return False
    return True
