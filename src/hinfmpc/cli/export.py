"""``hinfmpc export``: write a problem's controller as C."""

import argparse

from hinfmpc.cli.output import say
from hinfmpc.controllers.named import Controller
from hinfmpc.export import export_c
from hinfmpc.problem.problem import load_problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a problem file")
    add("folder", metavar="DIR", help="where to write the sources")
    add("--fixed-gain", action="store_true", help="only a fixed gain, for the smallest chips")
    add("--max-iterations", type=int, help="a bound on the solver's iterations in a step")
    add("--force", action="store_true", help="replace files that are there")


def run(args: argparse.Namespace) -> int:
    problem = load_problem(args.problem)
    item = (
        problem.design()
        if args.fixed_gain
        else problem.controller(max_iterations=args.max_iterations)
    )
    files = export_c(item, args.folder, overwrite=args.force)
    print(
        f"Wrote {len(files)} files to {args.folder}. In it: cmake -B build && cmake --build build"
    )
    say(f"Guarantee: {item.guarantee}.")
    notes = item.notes if isinstance(item, Controller) else problem.model.notes
    say(*(note for note in notes if note.startswith("Warning")))
    return 0
