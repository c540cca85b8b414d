"""Find what separates the cells of a text table, and split its lines."""

import csv
import re
from collections.abc import Sequence

from hinfmpc.logs.cells import is_value

WHITESPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # of equals, the first wins
_COMMENT = re.compile(
    r"\s*\"?(?:#(?!N/A|DIV/0|(?:VALUE|NUM|REF|NULL|SPILL|CALC)!|NAME\?|##+[,;\t])|%|//)[#%/]*"
)
_DECLARATION = re.compile(r'"?sep=([^\w"])"?', re.IGNORECASE)


def uncommented(line: str) -> str | None:
    """Return the text of a comment line, or None for any other line."""
    marker = _COMMENT.match(line)
    return line[marker.end() :] if marker else None


def split(line: str, delimiter: str) -> list[str]:
    """Split one record into cells without quotes or padding."""
    if '"' not in line:
        cells = line.split(None if delimiter == WHITESPACE else delimiter)
    else:
        if delimiter == WHITESPACE:
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a huge quoted cell; the row's width is still checked
            cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def has_open_quote(line: str, delimiter: str) -> bool:
    """Tell whether a quoted cell goes on in the next line."""
    if line.count('"') % 2 == 0:
        return False
    return len(split(f"{line}{delimiter}x", delimiter)) == len(split(line, delimiter))


def likely_data(head: Sequence[str], count: int) -> list[str]:
    """Pick up to ``count`` of a file's first lines that lie well below any title."""
    numeric = [line for line in head if re.search(r"\d", line) and uncommented(line) is None]
    return numeric[len(numeric) // 2 :][-count:]


def detect_delimiter(head: Sequence[str]) -> str:
    """Choose the delimiter that leaves the most digits of the data in whole values."""
    if head and (declared := _DECLARATION.match(head[0])):
        return declared[1]
    lines = likely_data(head, 40 if max(map(len, head), default=0) < 2000 else 3)
    best, best_score = ";", 0  # one column has no delimiter, and its names may hold spaces
    for delimiter in _DELIMITERS:
        rows = [split(line, delimiter) for line in lines]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        score = sum(sum(map(str.isdigit, c)) for row in rows for c in row if is_value(c))
        if score > best_score:
            best, best_score = delimiter, score
    return best
