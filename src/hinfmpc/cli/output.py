"""Printing that the commands share."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hinfmpc.files import printable


def print_json(document: Mapping[str, object]) -> None:
    """Strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def say(*lines: str) -> None:
    """Print lines that may hold names from a file."""
    for line in lines:
        print(printable(line))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """The first column is set left, and the others right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = [cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True)]
        print(indent + "  ".join([first.ljust(widths[0]), *cells]).rstrip())


def _plain(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
