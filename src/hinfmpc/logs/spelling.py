"""Match a name as the user wrote it, and offer the nearest one when it is misspelt."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from hinfmpc.errors import DataError
from hinfmpc.logs.table import Table, listed, quoted
from hinfmpc.logs.units import split_unit

Value = TypeVar("Value")

_LISTED = 20


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _stem(name: str) -> str:
    return folded(split_unit(name)[0])


def _match(
    name: str, spellings: Sequence[tuple[str, Value]], *forms: Callable[[str], str]
) -> list[Value]:
    """What the spellings stand for that equal the name, in the first form in which any does."""
    for form in forms:
        # The name keeps its own unit, so that "T (K)" never selects "T (degC)".
        wanted = name if form is str else folded(name)
        if found := [value for spelling, value in spellings if form(spelling) == wanted]:
            return list(dict.fromkeys(found))
    return []


def _guess(word: str, choices: Sequence[str]) -> str:
    spellings = {form(name)[:100]: name for form in (_stem, folded) for name in choices}
    nearest = difflib.get_close_matches(folded(word)[:100], spellings, n=1, cutoff=0.4)
    return f"Did you mean {quoted(spellings[nearest[0]])}? " if nearest else ""


def suggestion(word: str, choices: Sequence[str]) -> str:
    """Sentences that name the nearest valid word, and then all of them."""
    return f"{_guess(word, choices)}The choices are {', '.join(map(quoted, choices))}."


def matches(name: str, names: Sequence[str], aliases: Mapping[str, int]) -> list[int]:
    """The signals that a name may stand for: exactly, in any case, or without its unit."""
    own = [(spelling, index) for index, spelling in enumerate(names)]
    stems = [(split_unit(spelling)[0], index) for spelling, index in own]
    found = _match(name, own, str) or _match(name, [*own, *aliases.items()], str, folded)
    return sorted(found or _match(name, stems, str, folded))


def find(name: str, names: Sequence[str], aliases: Mapping[str, int], where: str = "") -> int:
    found = matches(str(name), names, aliases)
    if len(found) == 1:
        return found[0]
    shown = (f"{where}: " if where else "") + quoted(str(name))
    if found:
        options = " or ".join(quoted(names[index]) for index in found)
        raise DataError(f"{shown} could be {options}. Give the whole name.")
    raise DataError(f"{shown} is not an output or an input. {suggestion(str(name), names)}")


def by_index(
    table: Mapping[str, Value], names: Sequence[str], aliases: Mapping[str, int], where: str
) -> dict[int, Value]:
    """A table keyed by signal, in which no signal may come twice."""
    indexed: dict[int, Value] = {}
    for name, value in table.items():
        index = find(name, names, aliases, where)
        if index in indexed:
            raise DataError(f"{where}: {quoted(names[index])} is given twice.")
        indexed[index] = value
    return indexed


def resolve(table: Table, spec: str) -> list[int]:
    """Return the indices of the columns that a name, a number or ``NAME:K`` stands for."""
    if found := _by_name(table, spec, str):
        return found
    for name, reason in table.unusable.items():
        if name == spec.strip():
            raise DataError(f"{table.name}: {name!r} is {reason}. {_listing(table)}")
    if spec.strip() and (found := _by_name(table, spec, folded, _stem)):
        return found
    aliases = [(alias, k) for k, column in enumerate(table.columns) for alias in column.aliases]
    if not spec.strip().isdigit() and (found := _match(spec, aliases, str, folded, _stem)):
        if len(found) > 1:
            raise _ambiguous(table, spec, [table.columns[k].name for k in found])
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
    guess = _guess(spec, list(_columns_by_name(table)))
    raise DataError(f"{table.name} has no signal {quoted(spec)}. {guess}{_listing(table)}")


def _columns_by_name(table: Table) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for index, column in enumerate(table.columns):
        for name in dict.fromkeys(filter(None, (column.name, column.variable))):
            columns.setdefault(name, []).append(index)
    return columns


def _by_name(table: Table, spec: str, *forms: Callable[[str], str]) -> list[int]:
    columns = _columns_by_name(table)
    found = _match(spec, [(name, name) for name in columns], *forms)
    # "t" is "t (s)" rather than "T (degC)".
    same_case = [name for name in found if split_unit(name)[0] == spec.strip()]
    if len(found) > 1 and len(same_case) != 1:
        raise _ambiguous(table, spec, found)
    return columns[(same_case or found)[0]] if found else []


def _ambiguous(table: Table, spec: str, names: list[str]) -> DataError:
    return DataError(
        f"{table.name}: {spec!r} could be {' or '.join(map(quoted, names[:_LISTED]))}. "
        "Give the whole name, or the column's number."
    )


def _listing(table: Table) -> str:
    names = [quoted(column.name) for column in table.columns[:_LISTED]]
    return f"The signals are {listed(names, len(table.columns))}. {table.remark}".rstrip()
