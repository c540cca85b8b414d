"""Read one step's signals, given by name or in order, and the samples before a first step."""

import math
import re
from collections.abc import Mapping
from difflib import SequenceMatcher
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import LARGEST, Array
from hinfmpc.errors import DataError
from hinfmpc.identification.model import Model
from hinfmpc.logs.spelling import find, matches
from hinfmpc.logs.units import split_unit

Signals: TypeAlias = Mapping[str, float | None] | ArrayLike
Samples: TypeAlias = Mapping[str, ArrayLike] | Any  # or a data frame
MOST_SPELLINGS = 1000
ALIKE = 0.7  # the share of letters in common; "t" and "T1" stay below it


class SignalReader:
    """With ``measured``, the model's measured signals come after its outputs and inputs."""

    def __init__(self, model: Model, measured: bool = False) -> None:
        self.model, self.names, self._aliases = model, model.names, dict(model.aliases)
        if measured and model.measured:
            self.names += model.measured.names
            self._aliases |= {k: len(model.names) + i for k, i in model.measured.aliases.items()}
        self._places: dict[object, int | None] = {name: i for i, name in enumerate(self.names)}

    def read(
        self, what: str, given: Any, places: range, strict: bool = True, also: range = range(0)
    ) -> Array:
        """Values for all the signals, NaN where none is given. A sequence fills ``places``.

        A mapping may name those in ``also`` too.

        Unless ``strict``, a mapping may hold NaN, other signals, and names that mean nothing here.
        """
        if (plain := self._plain(given, places, strict)) is not None:
            return np.array(plain)
        names = self.names
        values = np.full(len(names), math.nan)
        if hasattr(given, "items"):
            pairs = [(self._place(what, key, strict), value) for key, value in given.items()]
        else:
            items = np.ravel(np.asarray(given, dtype=object))
            order = [*places, *(() if strict else range(len(self.model.names), len(names)))]
            if len(items) not in (len(places), len(order)):
                wanted = ", ".join(names[place] for place in places)
                raise DataError(f"{what} needs values by name, or one for each of: {wanted}")
            pairs = list(zip(order, items, strict=False))
        seen = set()
        for place, value in pairs:
            if place is None:
                continue
            if place in seen or (strict and place not in places and place not in also):
                fault = "is given twice" if place in seen else "does not belong here"
                raise DataError(f"{what}: {names[place]!r} {fault}")
            seen.add(place)
            values[place] = _number(what, names[place], value)
            if strict:
                self.require(what, values, range(place, place + 1))
        return values

    def read_all(self, given: Any, outputs: range, advice: str) -> Array:
        """Readings, among which must be every output."""
        plain = self._plain(given, outputs, False)
        if plain is not None and not math.isnan(sum(plain[: outputs.stop])):
            return np.array(plain)
        values = self.read("readings", given, outputs, strict=False)
        self.require("readings", values, outputs, advice)
        return values

    def _plain(self, given: Any, places: range, strict: bool) -> list[float] | None:
        """The quick way, for finite floats under known names or in order. None for all else."""
        values = [math.nan] * len(self.names)
        if type(given) is dict:
            for key, value in given.items():
                place = self._places.get(key)
                if place is None or not isinstance(value, float) or not abs(value) <= LARGEST:
                    return None
                if values[place] == values[place] or (strict and place not in places):
                    return None
                values[place] = value
            return values
        items = given.tolist() if type(given) is np.ndarray else given
        if type(items) is not list or len(items) != len(places):
            return None
        for value in items:
            if not isinstance(value, float) or not abs(value) <= LARGEST:
                return None
        values[places.start : places.stop] = items
        return values

    def read_past(self, given: Samples, inputs: range) -> Array:
        """A row for each sample. An output that is left out is NaN; other names are unused."""
        if not hasattr(given, "items"):
            raise DataError("past must be a data frame, or a mapping from names to sequences")
        names, columns, unused = self.names, dict[int, Array](), []
        for key, values in given.items():
            if (place := self._place("past", key, strict=False)) is None:
                unused.append(str(key))
                continue
            if place in columns:
                raise DataError(f"past: {names[place]!r} is given twice")
            columns[place] = _sequence("past", names[place], values)
        if missing := [repr(names[place]) for place in inputs if place not in columns]:
            raise DataError(f"past needs every input, and lacks {', '.join(missing)}")
        for place in range(inputs.start):
            if place not in columns:
                self._refuse_near_miss(place, unused)
        lengths = {names[place]: len(column) for place, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise DataError(f"past: the signals must have the same length, but have {lengths}")
        table = np.full((len(columns[inputs.start]), len(names)), math.nan)
        table[:, list(columns)] = np.column_stack(list(columns.values()))
        return table

    def read_sequence(self, what: str, key: object, values: Any) -> tuple[int, Array]:
        """A signal's place, and its values."""
        place = self._place(what, key, strict=True)
        assert place is not None
        return place, _sequence(what, self.names[place], values)

    def require(self, what: str, values: Array, places: range, advice: str = "") -> None:
        for place in places:
            if math.isnan(values[place]):
                raise DataError(f"{what}: {self.names[place]!r} is NaN or missing{advice}")

    def _refuse_near_miss(self, place: int, unused: list[str]) -> None:
        model, name = self.model, self.model.names[place]
        spellings = name, *(alias for alias, index in model.aliases.items() if index == place)
        for key in unused:
            measured = matches(key, model.plants.names, {})
            if not measured and any(_nearly(key, spelling) for spelling in spellings):
                raise DataError(
                    f"past has {key!r}, and lacks the output {name!r}. Did you mean {name!r}? "
                    f"If not, leave {key!r} out, and {name!r} is taken to have been steady"
                )

    def _place(self, what: str, key: object, strict: bool) -> int | None:
        if key not in self._places or (strict and self._places[key] is None):
            place = None
            if strict or matches(str(key), self.names, self._aliases):
                place = find(str(key), self.names, self._aliases, what)
            if len(self._places) >= MOST_SPELLINGS:
                return place
            self._places[key] = place
        return self._places[key]


def _nearly(given: str, name: str) -> bool:
    """Whether they differ by a slip: a few letters, their order, or l for 1 and O for 0."""
    first, second = (
        re.sub(r"[\W_]", "", split_unit(text)[0].casefold()).replace("l", "1").replace("o", "0")
        for text in (given, name)
    )
    return sorted(first) == sorted(second) or SequenceMatcher(None, first, second).ratio() >= ALIKE


def _sequence(what: str, name: str, values: Any) -> Array:
    items = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if items.ndim != 1 or not len(items):
        raise DataError(f"{what}: {name!r} must be a sequence of one or more numbers, oldest first")
    plain = items.dtype.kind in "biuf"
    if items.dtype.kind in "mM":
        raise DataError(f"{what}: {name!r} must hold numbers, but holds times")
    column = np.array(items if plain else [_number(what, name, x) for x in items], dtype=float)
    if len(bad := np.flatnonzero(~(np.abs(column) <= LARGEST))):
        raise DataError(f"{what}: {name!r} is NaN, missing or too large at sample {bad[0]}")
    return column


def _number(what: str, name: str, value: Any) -> float:
    try:
        if isinstance(value, str | bytes | complex):
            raise TypeError
        number = math.nan if value is None else float(np.asarray(value).item())
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{what}: {name!r} must be a number, but is {value!r}") from None
    if abs(number) > LARGEST:
        raise DataError(f"{what}: {name!r} is {number:g}, which is infinite or too large")
    return number
