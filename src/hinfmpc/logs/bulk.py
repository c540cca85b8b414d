"""Handle blocks of regular rows at the speed of C."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from hinfmpc.logs.dialect import WHITESPACE

SEPARATOR = "\x1f"  # ASCII's own, which no cell holds
NUMBER_START = "0123456789-+."


def store(rows: Sequence[str]) -> bytes:
    """Join rows whose cells are already parted by `SEPARATOR`."""
    # A last cell of its own keeps a row of empty cells from counting as blank.
    return f"{SEPARATOR}\n".join([*rows, ""]).encode()


def store_regular(block: str, delimiter: str, width: int) -> tuple[bytes, int] | None:
    """Store and count lines, if each starts as a number and is this wide."""
    if SEPARATOR in block or not delimiter.isascii():
        return None
    if '"' in block:
        if delimiter == WHITESPACE or not _quotes_are_idle(block, delimiter):
            return None
        block = block.replace('"', "")
    if delimiter == WHITESPACE:
        block = "\n".join(map(SEPARATOR.join, map(str.split, block.split("\n"))))
        delimiter = SEPARATOR
    text = np.frombuffer(bytearray(block, "utf-8"), dtype=np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    gaps = np.flatnonzero(text == ord(delimiter))
    counts = np.diff(np.searchsorted(gaps, ends), prepend=0)
    trailing = (counts == width) & (text[ends - 1] == ord(delimiter))
    if not ((counts == width - 1).all() or trailing.all()):
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    for _ in range(30):
        starts += text[starts] == ord(" ")
    if not np.isin(text[starts], list(NUMBER_START.encode())).all():
        return None
    text[gaps] = ord(SEPARATOR)
    return text.tobytes(), len(ends)


def _quotes_are_idle(block: str, delimiter: str) -> bool:
    """Tell whether the quotes only wrap whole cells that hold no delimiter and no line end."""
    text = np.frombuffer(f"\n{block}".encode(), dtype=np.uint8)
    is_edge = (text == ord(delimiter)) | (text == ord("\n"))
    quotes, edges = np.flatnonzero(text == ord('"')), np.flatnonzero(is_edge)
    opening, closing = quotes[::2], quotes[1::2]
    if len(opening) != len(closing) or not is_edge[opening - 1].all():
        return False
    return bool((edges[np.searchsorted(edges, opening)] == closing + 1).all())


def parse(block: bytes, indices: Sequence[int], **options: Any) -> Any:
    """Return these columns of a stored block as a data frame."""
    import pandas as pd

    if [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]:
        # The older default stops at 17 digits, and counts leading zeros among them.
        options["float_precision"] = "round_trip"
    return pd.read_csv(
        io.BytesIO(block),
        engine="c",
        sep=SEPARATOR,
        header=None,
        usecols=list(indices),
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        low_memory=False,
        **options,
    )
