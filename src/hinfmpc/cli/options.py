"""Options that the commands share."""

import argparse
import csv


def comma_list(text: str) -> list[str]:
    """The items of a list with commas between. One that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def add_signal_flags(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (
        ("--outputs", "signals to control, with commas between"),
        ("--inputs", "signals that the controller sets"),
        ("--measured", "signals that act on the plant but cannot be set"),
    ):
        parser.add_argument(flag, type=comma_list, action="extend", help=meaning)
    parser.add_argument("--time", help="the time column")
