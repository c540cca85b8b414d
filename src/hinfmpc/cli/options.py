"""Options that the commands share."""

import argparse
import csv
from collections.abc import Sequence

from hinfmpc.errors import DataError

RANGE, RATE, VALUE = "LOW:HIGH", "STEP", "VALUE"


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


def assignments(items: Sequence[str], form: str) -> dict[str, Sequence[float]]:
    """The numbers for each name, from items such as ``Q1=0:100``."""
    parsed: dict[str, Sequence[float]] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.rpartition("="))
        if not name:
            raise DataError(f"{item!r} must have the form NAME={form}")
        if name in parsed:
            raise DataError(f"{name!r} is given twice")
        parsed[name] = numbers(repr(name), value, form)
    return parsed


def named_values(items: Sequence[str], form: str = VALUE) -> dict[str, float]:
    """The one number for each name, from items such as ``T1=45``."""
    return {name: value for name, (value,) in assignments(items, form).items()}


def numbers(owner: str, text: str, form: str) -> list[float]:
    """An end of a range that is left empty is open."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) == 2 and any(parts):
        parts = [parts[0] or "-inf", parts[1] or "inf"]
    try:
        values = [float(part) for part in parts]
    except ValueError:
        values = []
    if len(values) != len(form.split(":")):
        raise DataError(f"{owner} needs numbers in the form {form}, but has {text!r}")
    return values
