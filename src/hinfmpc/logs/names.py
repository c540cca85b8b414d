"""Match what the user typed to the columns of a log."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable

from hinfmpc.errors import DataError
from hinfmpc.logs.table import Table, quoted
from hinfmpc.logs.units import split_unit

_LISTED = 20


def resolve(table: Table, spec: str) -> list[int]:
    """Return the indices of the columns that a name, a number or ``NAME:K`` stands for."""
    if found := _by_name(table, spec, str):
        return found
    for name, reason in table.unusable.items():
        if name == spec.strip():
            raise DataError(f"{table.name}: {name!r} is {reason}. {_listing(table)}")
    if found := _by_name(table, spec, _folded) or _by_name(table, spec, _stem):
        return found
    if not spec.strip().isdigit() and (found := _by_alias(table, spec)):
        return found
    if re.fullmatch(r"-?[0-9]{1,9}", spec.strip()):
        if not 1 <= int(spec) <= len(table.columns):
            raise DataError(
                f"{table.name} has no column {int(spec)}: they run from 1 to {len(table.columns)}."
            )
        return [int(spec) - 1]
    if channel := re.fullmatch(r"([^:]+):\s*([0-9]{1,9})\s*", spec):
        found = resolve(table, channel[1])
        if not 1 <= int(channel[2]) <= len(found):
            raise DataError(
                f"{table.name}: {channel[1]!r} has no channel {channel[2]}: "
                f"they run from 1 to {len(found)}."
            )
        return [found[int(channel[2]) - 1]]
    raise DataError(
        f"{table.name} has no signal {quoted(spec)}.{_suggestion(table, spec)} {_listing(table)}"
    )


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _stem(name: str) -> str:
    return _folded(split_unit(name)[0])


def _by_name(table: Table, spec: str, key: Callable[[str], str]) -> list[int]:
    # The spec keeps its own unit, so that "T (K)" never selects "T (degC)".
    wanted = spec if key is str else _folded(spec)
    matches: dict[str, list[int]] = {}
    for index, column in enumerate(table.columns):
        for name in {column.name, column.variable} - {""}:
            if wanted and key(name) == wanted:
                matches.setdefault(name, []).append(index)
    if len(matches) > 1:
        # "t" is "t (s)" rather than "T (degC)".
        same_case = [name for name in matches if split_unit(name)[0] == spec.strip()]
        if len(same_case) == 1:
            return matches[same_case[0]]
        raise _ambiguous(table, spec, list(matches))
    return next(iter(matches.values()), [])


def _by_alias(table: Table, spec: str) -> list[int]:
    for key in (str, _folded, _stem):
        wanted = spec if key is str else _folded(spec)
        found = [k for k, c in enumerate(table.columns) if wanted in map(key, c.aliases)]
        if len(found) > 1:
            raise _ambiguous(table, spec, [table.columns[k].name for k in found])
        if found:
            return found
    return []


def _ambiguous(table: Table, spec: str, names: list[str]) -> DataError:
    return DataError(
        f"{table.name}: {spec!r} could be {' or '.join(map(quoted, names[:_LISTED]))}. "
        "Give the whole name, or the column's number."
    )


def _suggestion(table: Table, spec: str) -> str:
    names = [name for c in table.columns for name in (c.name, c.variable) if name]
    spellings = {key(name)[:100]: name for key in (_stem, _folded) for name in names}
    nearest = difflib.get_close_matches(_folded(spec)[:100], spellings, n=1, cutoff=0.4)
    return f" Did you mean {quoted(spellings[nearest[0]])}?" if nearest else ""


def _listing(table: Table) -> str:
    names = ", ".join(quoted(column.name) for column in table.columns[:_LISTED])
    more = len(table.columns) - _LISTED
    end = f" and {more} more." if more > 0 else "."
    return f"The signals are {names}{end} {table.remark}".rstrip()
