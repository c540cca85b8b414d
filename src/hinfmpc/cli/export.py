"""``hinfmpc export``: write a problem's controller as C."""

import argparse

from hinfmpc.cli.output import say
from hinfmpc.cli.subject import subject_of, warnings_of
from hinfmpc.export import export_c
from hinfmpc.export.folder import has_own_main
from hinfmpc.export.prefix import USUAL, check_prefix
from hinfmpc.files import check_folder
from hinfmpc.progress import working
from hinfmpc.storage.saved_problem import open_subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a problem file, or a saved file")
    add("folder", metavar="DIR", help="where to write the sources")
    add("--fixed-gain", action="store_true", help="only a fixed gain, for the smallest chips")
    add("--max-iterations", type=int, help="a bound on the solver's iterations in a step")
    add("--prefix", default=USUAL, metavar="NAME", help="for its names, to link several exports")
    add("--spare", type=int, metavar="PERCENT", help="more RAM, for a larger design after a refit")
    add("--force", action="store_true", help="replace files that are there, but for your main.c")


def run(args: argparse.Namespace) -> int:
    check_folder(args.folder)
    check_prefix(args.prefix)
    with working("Exporting"):
        item = subject_of(open_subject(args.problem), args.fixed_gain, args.max_iterations)
        files = export_c(
            item, args.folder, overwrite=args.force, prefix=args.prefix, spare=args.spare
        )
    print(
        f"Wrote {len(files)} files to {args.folder}. In it: cmake -B build && cmake --build build"
        "\nThe program whose name ends in run_selftest then checks that build."
    )
    if has_own_main(args.folder):
        print("Kept your main.c. Delete it and export again for a new example.")
    say(f"Guarantee: {item.guarantee}.", *warnings_of(item))
    return 0
