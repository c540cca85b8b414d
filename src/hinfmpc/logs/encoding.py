"""Turn a text file of any common encoding into blocks of whole lines."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from hinfmpc.errors import DataError
from hinfmpc.logs import limits

_BLOCK = 1 << 21
_FIRST_BLOCK = 1 << 18  # small, since the block with the header is read line by line
_MARKS = (  # UTF-32 comes first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
LEGACY = "legacy"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hinfmpc-cp1252", _as_windows_1252)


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
    try:
        codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def read_blocks(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Yield the number of a block's first line, and its lines, each ending in a line feed."""
    bytewise = encoding in (LEGACY, "utf-8")
    codec, errors = ("utf-8", "hinfmpc-cp1252") if bytewise else (encoding, "strict")
    number = 1
    with path.open(encoding=codec, errors=errors) as file:
        try:
            while block := file.read(_BLOCK if number > 1 else _FIRST_BLOCK):
                line_end = file.readline(limits.MAX_LINE_LENGTH)
                # Files that were joined carry marks in the middle, and DOS ends with Ctrl-Z.
                block = (block + line_end).replace("\ufeff", "").replace("\x1a", "")
                block += "" if block.endswith("\n") else "\n"
                if "\0" in block:
                    row = number + block.count("\n", 0, block.index("\0"))
                    raise DataError(f"{path}, row {row}: binary data; the file is damaged.")
                following = number + block.count("\n")
                if len(line_end) == limits.MAX_LINE_LENGTH or following - 1 > limits.MAX_ROWS:
                    raise DataError(
                        f"{path} is past the limit of {limits.MAX_ROWS:,} rows, or of "
                        f"{limits.MAX_LINE_LENGTH:,} characters in a row."
                    )
                yield number, block
                number = following
        except UnicodeError as error:
            raise DataError(f"{path} is truncated, or is not valid {encoding} text.") from error
