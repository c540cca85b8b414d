"""Read the name of a limit: a signal, or a sum such as ``0.5*a - b``."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.errors import DataError
from hinfmpc.logs.spelling import find, matches
from hinfmpc.logs.table import quoted
from hinfmpc.specification.goals import Limit

MAX_COMBINATION_LENGTH = 1000

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_TERM = re.compile(rf"(?:({_NUMBER})\s*\*)?(.*?)(?:([*/])\s*({_NUMBER}))?", re.DOTALL)


class SignalNames(Protocol):
    """The outputs and then the inputs, and the other names that the user gave them."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def aliases(self) -> Mapping[str, int]: ...


def named_limit(key: str, low: float, high: float, signals: SignalNames) -> Limit:
    if matches(key, signals.names, signals.aliases) or not re.search(r"[-+*/\u2212]", key):
        index = find(key, signals.names, signals.aliases, "limits")
        return Limit(signals.names[index], frozen(np.eye(len(signals.names))[index]), low, high)
    coefficients = _combination(key, signals)
    if not (coefficients.any() and np.isfinite(coefficients).all()):
        raise DataError(f"limits: the factors in {quoted(key)} cancel, or are not finite.")
    return Limit(key.strip(), frozen(coefficients), low, high)


def _combination(key: str, signals: SignalNames) -> Array:
    """Names may hold signs themselves, so every way to cut the key into terms is tried."""
    if len(key) > MAX_COMBINATION_LENGTH or len(re.findall("[-+\u2212]", key)) > 60:
        raise DataError(f"limits: {quoted(key)} is too long.")
    text = key.replace("\u2212", "-").strip()
    text = text if text[0] in "+-" else "+" + text
    cuts = [*(sign.start() for sign in re.finditer("[-+]", text)), len(text)]
    readings: dict[int, list[Array]] = {0: [np.zeros(len(signals.names))]}
    for start in cuts[:-1]:
        for end in (cut for cut in cuts if cut > start and start in readings):
            if (term := _term(text[start:end], signals)) is not None:
                sums = [before + term for before in readings[start]]
                readings[end] = [*readings.get(end, []), *sums][:2]
    complete = readings.get(len(text), [])
    if len(complete) > 1:
        raise DataError(f"limits: {quoted(key)} can be read in two ways. Rename the columns.")
    if not complete:
        start = max(readings)
        _, name = _split(text[start + 1 : cuts[cuts.index(start) + 1]])
        if name and not re.match(r"[\d.(]", name):
            find(name, signals.names, signals.aliases, f"limits, in {quoted(key)}")
        raise DataError(
            f"limits: {quoted(key)} is no signal, and no sum such as '0.5*a - b'. "
            "Leave out brackets, and move a constant into the bounds."
        )
    return complete[0]


def _term(text: str, signals: SignalNames) -> Array | None:
    sign = -1.0 if text[0] == "-" else 1.0
    for factor, name in ((1.0, text[1:].strip()), _split(text[1:])):
        found = matches(name, signals.names, signals.aliases)
        # In a sum, a bare number would be taken for a constant rather than a column.
        if len(found) == 1 and not name.isdigit():
            term = np.zeros(len(signals.names))
            term[found[0]] = sign * factor
            return term
    return None


def _split(term: str) -> tuple[float, str]:
    parts = _TERM.fullmatch(term.strip())
    assert parts is not None
    before, after = float(parts[1] or 1), float(parts[4] or 1)
    if parts[3] == "/":
        after = 1 / after if after else math.inf
    return before * after, parts[2].strip()
