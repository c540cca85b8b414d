"""Turn a text file of any common encoding into lines."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from pathlib import Path

from hinfmpc.errors import DataError
from hinfmpc.logs import limits

_BLOCK = 1 << 20
_MARKS = (  # UTF-32 comes first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
LEGACY = "cp1252"


def detect_encoding(path: Path) -> str:
    """Name the file's codec; `LEGACY` stands for any code page that is not Unicode."""
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding
        even, odd = block[::2].count(0), block[1::2].count(0)
        if max(even, odd) > 0.4 * len(block) and min(even, odd) < 0.01 * len(block):
            return "utf-16-be" if even > odd else "utf-16-le"
        if len(block.translate(None, _CONTROLS)) < 0.99 * len(block):
            raise DataError(f"{path} holds binary data, not a text table or a MAT file.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
        except UnicodeDecodeError:
            return LEGACY
    return "utf-8"


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    """Yield each line without its ending, be that LF, CRLF or CR."""
    errors = "replace" if encoding == LEGACY else "strict"
    count, rest = 0, ""
    with path.open(encoding=encoding, errors=errors) as file:
        try:
            while block := file.read(_BLOCK):
                # Files that were joined carry marks in the middle, and DOS ends with Ctrl-Z.
                text = rest + block.replace("\ufeff", "").replace("\x1a", "")
                if "\0" in text:
                    row = count + text.count("\n", 0, text.index("\0")) + 1
                    raise DataError(f"{path}, row {row}: binary data; the file is damaged.")
                lines = text.split("\n")
                _check_limits(path, lines, count)
                rest = lines.pop()
                count += len(lines)
                yield from lines
        except UnicodeError as error:
            raise DataError(f"{path} is truncated, or is not valid {encoding} text.") from error
    if rest:
        yield rest


def _check_limits(path: Path, lines: list[str], before: int) -> None:
    if max(map(len, lines)) > limits.MAX_LINE_LENGTH:
        raise DataError(
            f"{path} has a row past the limit of {limits.MAX_LINE_LENGTH:,} characters."
        )
    if before + len(lines) - 1 > limits.MAX_ROWS:
        raise DataError(f"{path} is past the limit of {limits.MAX_ROWS:,} rows.")
