"""Signals in a MAT file that carry a name and a time: dSPACE captures and timeseries objects."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.table import Column
from hinfmpc.logs.units import SECONDS


def name_capture(table: ArrayTable, parent: str, capture: Any) -> None:
    """Give the columns ``Y(k).Data`` their ``Name`` and their time, if this is a capture."""
    places = {column.name: index for index, column in enumerate(table.columns)}
    axes, signals = (_members(places, f"{parent}.{side}", capture[side]) for side in "XY")
    clocks = {number: index for number, index, _ in axes}
    names = Counter(_word(fields.get("Name")) for _, _, fields in signals)
    for _, index, fields in axes if signals else ():
        unit = _word(fields.get("Unit")) or "s"
        table.columns[index] = replace(table.columns[index], unit=unit, clock=index)
    for _, index, fields in signals if axes else ():
        column, name = table.columns[index], _word(fields.get("Name"))
        fitting = [k for k in clocks.values() if table.columns[k].length == column.length]
        stated = clocks.get(int(_number(fields.get("XIndex")) or 0))
        clock = stated if stated in fitting else fitting[0] if len(fitting) == 1 else None
        full = f"{_word(fields.get('Path'))}/{name}".lstrip("/")
        shown = name if names[name] == 1 else full
        shown = shown if name and shown not in places else column.name
        places[shown] = index
        # The variable keeps the name under which the struct holds it.
        table.columns[index] = replace(column, name=shown, aliases=(name, full), clock=clock)


def _members(
    places: dict[str, int], name: str, value: Any
) -> list[tuple[int, int, dict[str, Any]]]:
    """The number, column and fields of each element of a struct array whose Data is a vector."""
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        return []
    members = []
    for number, element in enumerate(value.ravel(order="F"), 1):
        data = f"{name}.Data" if value.size == 1 else f"{name}({number}).Data"
        if data in places:
            members.append((number, places[data], {f: element[f] for f in value.dtype.names}))
    return members


def add_timeseries(table: ArrayTable, name: str, value: Any) -> bool:
    """Add the data as ``name`` and the time as ``name.Time``; False if they are not found."""
    fields = _properties(value)
    info = _properties(fields.get("TimeInfo"))
    data = np.atleast_1d(np.squeeze(fields.get("Data", np.empty(0))))
    time = np.ravel(fields.get("Time", np.empty(0)))
    if not time.size and (step := _number(info.get("Increment"))):  # even times are not stored
        length = min(int(_number(info.get("Length")) or len(data)), data.size)
        time = (_number(info.get("Start")) or 0.0) + step * np.arange(length)
    unit = _word(info.get("Units")) or "s"
    numeric = data.dtype.kind in "biuf" and time.dtype.kind in "iuf" and unit in SECONDS
    if not (numeric and data.ndim <= 2 and len(time) > 1 and len(time) in data.shape):
        return False
    channels = np.atleast_2d(data.T if len(data) == len(time) else data)
    clock = len(table.columns) + len(channels)
    for number, channel in enumerate(channels, 1):
        label = name if len(channels) == 1 else f"{name}:{number}"
        table.add_channel(Column(label, len(time), variable=name, clock=clock), channel)
    table.add_channel(Column(f"{name}.Time", len(time), unit, clock=clock), time)
    return True


def _properties(value: Any) -> dict[str, Any]:
    stored = getattr(value, "properties", None)
    if not isinstance(stored, dict):
        return {}
    return {key.rstrip("_"): item for key, item in stored.items() if np.size(item)}


def _word(value: Any) -> str:
    array = np.asarray(value)
    return str(array.flat[0]).strip() if array.size and array.dtype.kind == "U" else ""


def _number(value: Any) -> float | None:
    array = np.asarray(value)
    usable = array.size == 1 and array.dtype.kind in "iuf" and np.isfinite(array).all()
    return float(array.item()) if usable else None
