"""Printing that the commands share."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hinfmpc.errors import DataError


def print_json(document: Mapping[str, object]) -> None:
    """Strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """The first column is set left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = [cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True)]
        print(indent + "  ".join([first.ljust(widths[0]), *cells]).rstrip())


def printable(text: str) -> str:
    """Names come from a file, and must not steer the terminal."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def require_new(target: str | None, sources: Iterable[str | os.PathLike[str]]) -> None:
    """Refuse to write a result over one of the files that it was made from."""
    for source in sources if target and os.path.exists(target) else ():
        if target and os.path.exists(source) and os.path.samefile(source, target):
            raise DataError(f"that would overwrite {os.fspath(source)}; name another file")


def _plain(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
