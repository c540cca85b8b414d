"""Match a name as the user wrote it, and offer the nearest one when it is misspelt."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from hinfmpc.errors import DataError
from hinfmpc.logs.table import quoted
from hinfmpc.logs.units import split_unit

Value = TypeVar("Value")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Sentences that name the nearest valid word, and then all of them."""
    choices = list(valid)
    spellings = {folded(split_unit(name)[0])[:100]: name for name in choices}
    nearest = difflib.get_close_matches(folded(word)[:100], spellings, n=1, cutoff=0.4)
    guess = f"Did you mean {quoted(spellings[nearest[0]])}? " if nearest else ""
    return f"{guess}The choices are {', '.join(map(quoted, choices))}."


def matches(name: str, names: Sequence[str], aliases: Mapping[str, int]) -> list[int]:
    """The signals that a name may stand for: exactly, in any case, or without its unit."""
    own = [(spelling, index) for index, spelling in enumerate(names)]
    spellings = [*own, *aliases.items()]
    stems = [(split_unit(spelling)[0], index) for spelling, index in own]
    for pairs, key in (
        (own, str),
        (spellings, str),
        (spellings, folded),
        (stems, str),
        (stems, folded),
    ):
        if found := {index for spelling, index in pairs if key(spelling) == key(name)}:
            return sorted(found)
    return []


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
