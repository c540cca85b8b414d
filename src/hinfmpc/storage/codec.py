"""Objects to and from JSON values, with arrays set aside. Only listed records can be built."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.storage.records import RECORDS


class Encoder:
    """A record comes after those that it refers to, and is written only once.

    ``left_out`` names the fields of each record that are not written.
    """

    def __init__(self, left_out: Mapping[str, tuple[str, ...]] | None = None) -> None:
        self._left_out = left_out or {}
        self.arrays: list[Array] = []
        self.records: list[dict[str, Any]] = []
        self._seen: dict[int, tuple[object, dict[str, int]]] = {}
        self._names = {record.kind: name for name, record in RECORDS.items()}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or type(value) in (str, int, float, bool):
            return value
        if type(value) in (tuple, list):
            return [self.encode(item) for item in value]
        if type(value) is dict:
            return {"mapping": [[key, self.encode(item)] for key, item in value.items()]}
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._set_aside(value)
        return self._seen[id(value)][1]

    def _set_aside(self, value: Any) -> dict[str, int]:
        if isinstance(value, np.ndarray):
            self.arrays.append(value.astype("<f8", copy=False))
            return {"array": len(self.arrays) - 1}
        name = self._names.get(type(value))
        if name is None:
            raise DataError(
                f"{value!r} cannot be saved, as a file holds no code. Give forecasts from a "
                "function to step(energy=...), or use pickle"
            )
        items, left_out = RECORDS[name].fields(value).items(), self._left_out.get(name, ())
        fields = {key: self.encode(item) for key, item in items if key not in left_out}
        self.records.append({"type": name, "fields": fields})
        return {"record": len(self.records) - 1}


class Decoder:
    def __init__(self, read_array: Callable[[int], Array]) -> None:
        self._read_array = cache(read_array)
        self._built: list[object] = []

    def add(self, record: dict[str, Any]) -> None:
        if record["type"] not in RECORDS:
            raise DataError(f"it holds a record of the unknown type {record['type']!r}")
        fields = {key: self.decode(item) for key, item in record["fields"].items()}
        self._built.append(RECORDS[record["type"]].build(**fields))

    def decode(self, value: Any) -> Any:
        match value:
            case list():
                return tuple(self.decode(item) for item in value)
            case {"float": str(text)}:
                return float(text)
            case {"mapping": list(pairs)}:
                return {key: self.decode(item) for key, item in pairs}
            case {"record": int(number)}:
                return self._built[number]
            case {"array": int(number)}:
                return self._read_array(number)
        return value
