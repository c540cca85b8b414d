"""Tell what the text of a cell is, and turn a column of such text into numbers."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.table import Floats, quoted

_SHEET_ERRORS = (
    "#n/a",
    "#div/0!",
    "#value!",
    "#num!",
    "#ref!",
    "#name?",
    "#null!",
    "#spill!",
    "#calc!",
)
_NOT_NUMBERS = ("nan", "-nan", "inf", "-inf", "nat")
MISSING = frozenset(
    ("", "-", "--", "na", "n/a", "<na>", "null", "none", *_NOT_NUMBERS, *_SHEET_ERRORS)
)
_TRUTH = {"true": "1", "false": "0"}
_SPELLING = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SPELLING |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_DATED = re.compile(
    r"(?:\d{4}-\d\d?-\d\d?|\d{1,4}([/.-])(?:\d\d?|[a-z]{3})\1\d{2,4}"
    r"|(?:[a-z]{3,9},? )?(?:[a-z]{3,9}\.? +\d\d?,?|\d\d?\.? [a-z]{3,9}\.?) \d{4}|\d+ days?)?"
    r"(?:(?:[t_ ]*|, )\d{1,4}:\d\d(?::\d\d(?:[.,]\d+)?|\.\d+)? ?(?:[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:[+-]\d\d:?(?:\d\d)?)?)?"
)


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][+-]?\d+)?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("d", "e", ", '"),
    ",": str.maketrans("d,", "e.", ". '"),
}


def tidy(cell: str) -> str:
    """Remove what does not change a value: padding, case, typographic signs."""
    text = (cell if cell.isascii() else cell.translate(_SPELLING)).strip().lower()
    return _TRUTH.get(text, text)


def is_dated(cell: str) -> bool:
    """Tell whether a cell is a date, a clock time or both."""
    text = tidy(cell)
    return 0 < len(text) < 60 and bool(_DATED.fullmatch(text))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number in some notation, or a time."""
    return bool(_marks(tidy(cell))) or is_dated(cell)


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a value nor a way to write that one is missing."""
    return tidy(cell) not in MISSING and not is_value(cell)


def _marks(text: str) -> str:
    """The decimal marks with which the text is a number."""
    point, comma = _NOTATIONS["."].fullmatch(text), _NOTATIONS[","].fullmatch(text)
    return ("." if point else "") + ("," if comma else "")


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that the cells prove, or "" if they prove neither or both."""
    proven = {_marks(tidy(cell)) for cell in cells} & {".", ","}
    return proven.pop() if len(proven) == 1 else ""


def parse_numbers(cells: Sequence[str], usual_mark: str, place: Callable[[int], str]) -> Floats:
    """Convert a column, refusing text and any number that can be read in two ways.

    ``usual_mark`` is the decimal mark of the rest of the file, or "" if that is unknown.
    """
    texts = [tidy(cell) for cell in cells]
    marks = {text: _marks(text) for text in dict.fromkeys(texts) if text not in MISSING}
    proof = next((text for text, fits in marks.items() if len(fits) == 1), None)
    mark = marks[proof] if proof else usual_mark
    thousands = {".": ",", ",": ".", "": ".,"}[mark]
    # Only a cell such as 1,234.5 shows that the column groups its thousands.
    grouped = any(fits == mark and thousands in text for text, fits in marks.items())
    values = {}
    for text, fits in marks.items():
        if not fits:
            fault = "is not a number. Correct the cell, or empty it to split the log there"
        elif mark not in fits:
            fault = "has another decimal mark than the cells above it. Use one throughout"
        elif not grouped and any(sign in text for sign in thousands):
            fault = (
                "is ambiguous: its separator may mark decimals or thousands. "
                "Save the file with decimal points and no thousands separators"
            )
        else:
            values[text] = float(text.translate(_TO_PYTHON[mark or "."]))
            continue
        row = texts.index(text)
        raise DataError(f"{place(row)}: {quoted(cells[row].strip())} {fault}.")
    return np.array([values.get(text, np.nan) for text in texts])
