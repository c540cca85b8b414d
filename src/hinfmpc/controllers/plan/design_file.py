"""A design's tables as bytes that a board reads in place; see export/c/plan/hinfmpc_design.c."""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from hinfmpc.runtime.structs import Fields

_PACKAGE = Path(__file__).parents[2]
_READERS = "runtime/plan", "runtime/named", "export/c/plan"
_HEADER, _ENTRY = 24, 8  # bytes


class Kind(IntEnum):
    """The C type of a field."""

    AN_INT, A_DOUBLE, INTS, DOUBLES = range(4)


def leaves(fields: Fields, path: str = "") -> Iterator[tuple[str, Kind, Any]]:
    """Each number and array of a struct, under its path in C."""
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{path}{name}.")
        elif isinstance(value, list):
            for index, each in enumerate(value):
                yield from leaves(each, f"{path}{name}[{index}].")
        elif isinstance(value, np.ndarray):
            yield path + name, Kind.INTS if value.dtype.kind in "iub" else Kind.DOUBLES, value
        else:
            yield path + name, Kind.A_DOUBLE if isinstance(value, float) else Kind.AN_INT, value


def fingerprint(data: bytes) -> int:
    """A checksum that fits a signed 32-bit integer."""
    return zlib.crc32(data) >> 1


def runtime_version() -> int:
    """Tables mean what the code makes of them, so any change in that code is a new version."""
    paths = [path for part in _READERS for path in sorted((_PACKAGE / part).glob("*.[ch]"))]
    return fingerprint("".join(path.read_text("utf-8") for path in paths).encode())


def design_file(fields: Fields, signals: int) -> bytes:
    """A header, an entry for each field, and the arrays. Equal arrays are stored once."""
    found = list(leaves(fields))
    entries, arrays, places = bytearray(), bytearray(), dict[bytes, int]()
    start = _HEADER + _ENTRY * len(found)
    for _, kind, value in found:
        if kind in (Kind.AN_INT, Kind.A_DOUBLE):
            entries += struct.pack("<i4x" if kind == Kind.AN_INT else "<d", value)
            continue
        data = value.astype("<i4" if kind == Kind.INTS else "<f8").tobytes()
        if data not in places:
            places[data] = start + len(arrays)
            arrays += data + bytes(-len(data) % 8)
        entries += struct.pack("<2I", places[data], value.size)
    head = struct.pack("<4I", start + len(arrays), runtime_version(), signals, len(found))
    checked = head + entries + arrays
    return b"HMPC" + struct.pack("<I", zlib.crc32(checked)) + checked
