"""The limits that a problem file puts on its inputs. No log is opened: there may be none yet."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from hinfmpc.errors import DataError
from hinfmpc.logs.spelling import by_index, matches
from hinfmpc.logs.units import split_unit
from hinfmpc.problem.settings import Settings

Value = TypeVar("Value")


@dataclass(frozen=True)
class ProblemInputs:
    """``unchecked`` names the limits on outputs, which no sequence can keep without a model."""

    names: list[str]
    limits: dict[str, Sequence[float]]
    rates: dict[str, float]
    unchecked: list[str]


def problem_inputs(
    settings: Settings, limits: Mapping[str, Sequence[float]], rates: Mapping[str, float]
) -> ProblemInputs:
    """``limits`` and ``rates`` override those of the file. No limit is dropped in silence."""
    keys = [*settings.limits, *settings.rate_limits, *limits, *rates]
    inputs, outputs = (_channels(group, keys) for group in (settings.inputs, settings.outputs))
    names = [*inputs, *outputs]
    stems = {key: matches(split_unit(key)[0], names, {}) for key in keys}
    aliases = {key: found[0] for key, found in stems.items() if len(found) == 1}
    sums = [
        k
        for k in settings.limits
        if re.search("[-+*/\u2212]", k) and not matches(k, names, aliases)
    ]
    for key in sums:
        terms = re.split("[-+*/\u2212]", key)
        if not any(matches(term.strip(), outputs, {}) for term in terms):
            raise DataError(
                f"a sequence cannot keep the joint limit {key!r}, since each input moves on its "
                "own. Leave out the problem file, and give --limits whose corners keep it"
            )
    unchecked = list(sums)

    def on_inputs(table: Mapping[str, Value], where: str) -> dict[str, Value]:
        found = by_index(table, names, aliases, where)
        unchecked.extend(names[index] for index in found if index >= len(inputs))
        return {names[index]: value for index, value in found.items() if index < len(inputs)}

    single = {key: pair for key, pair in settings.limits.items() if key not in sums}
    return ProblemInputs(
        inputs,
        {**on_inputs(single, "limits"), **on_inputs(limits, "--limits")},
        {**on_inputs(settings.rate_limits, "rate_limits"), **on_inputs(rates, "--rate-limits")},
        list(dict.fromkeys(unchecked)),
    )


def _channels(signals: Sequence[str], keys: Sequence[str]) -> list[str]:
    """A variable ``u`` stands for those of its channels, such as ``u:2``, that have limits."""
    names = []
    for signal in signals:
        found = (re.fullmatch(rf"{re.escape(signal)}:(\d{{1,9}})", key) for key in keys)
        numbers = sorted({int(match[1]) for match in found if match})
        names += [f"{signal}:{number}" for number in numbers] or [signal]
    return names
