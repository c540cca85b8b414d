"""Read what is already in memory: data frames, dicts of arrays and time responses."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.guards import check_shape
from hinfmpc.logs.table import Column, Table
from hinfmpc.logs.units import is_time_name, may_be_other_than_time


def is_instance(value: object, module: str, name: str) -> bool:
    """Test a type without importing its module, which its instances would have done."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def read_object(source: Any) -> Table:
    """Read a log that is not a file."""
    if is_instance(source, "pandas", "DataFrame"):
        table = ArrayTable("the data frame")
        add_frame(table, source)
    elif is_instance(source, "control", "TimeResponseData"):
        table = ArrayTable("the time response")
        _add_response(table, source)
    elif isinstance(source, Mapping):
        table = ArrayTable("the dict")
        _add_mapping(table, source)
    elif isinstance(source, np.ndarray):
        table = ArrayTable("the array")
        table.add_array("", source.copy())
    else:
        raise DataError(
            "A log is a path, a data frame, an array, a dict of arrays or a python-control "
            f"time response, not a {type(source).__name__}."
        )
    return table.finished()


def add_frame(table: ArrayTable, frame: Any, name: str = "") -> None:
    """Add a frame's columns, and after them whatever its index says."""
    if frame.empty:
        table.unusable[name or "the table"] = "empty"
        return
    check_shape(table.name, *frame.shape)
    prefix = f"{name}." if name else ""
    channels = [(_label(label), values.array.copy()) for label, values in frame.items()]
    if list(frame.columns) == list(range(len(channels))):
        # The name "1" would be the second column, and the number 1 the first.
        channels = [(f"column {k}", values) for k, (_, values) in enumerate(channels, 1)]
    timed = any(is_time_name(n) and not may_be_other_than_time(n) for n, _ in channels)
    common = Column("", len(frame), starts=_group_starts(frame.index))
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if is_instance(index, "pandas", "PeriodIndex"):
            index = index.to_timestamp()
        kind, innermost = index.dtype.kind, level == frame.index.nlevels - 1
        if innermost and (kind in "mM" or (kind == "f" and not timed)):
            common = replace(common, clock=len(table.columns) + len(channels))
        elif innermost and kind in "iu":
            common = replace(common, skips=_skips(index))
        if index.name is not None or kind not in "iu":
            channels.append(("index" if index.name is None else _label(index.name), index.array))
    for label, values in channels:
        own = prefix + label
        table.add_channel(replace(common, name=own, variable=own, aliases=(label,)), values)


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ".".join(text for part in parts if (text := str(part).strip())) or "unnamed"


def _group_starts(index: Any) -> tuple[int, ...]:
    """The rows at which an outer level of the index changes, as after ``pd.concat(keys=...)``."""
    if index.nlevels == 1:
        return ()
    changes = np.diff(np.array(index.codes[:-1]), axis=1).any(axis=0)
    return tuple((np.flatnonzero(changes) + 1).tolist())


def _skips(index: Any) -> tuple[int, ...]:
    """The rows at which row numbers jump, as they do after ``dropna`` or a filter."""
    steps = np.diff(index.to_numpy(dtype=float, na_value=np.nan))
    usual = steps[steps > 0].min(initial=np.inf)
    return tuple((np.flatnonzero(steps != usual) + 1).tolist())


def _has_own_index(value: Any) -> bool:
    return is_instance(value, "pandas", "Series") and not value.index.equals(
        sys.modules["pandas"].RangeIndex(len(value))
    )


def _add_mapping(table: ArrayTable, arrays: Mapping[Any, Any]) -> None:
    indexed = [value for value in arrays.values() if _has_own_index(value)]
    if indexed:
        first, *others = indexed
        if not all(first.index.equals(other.index) for other in others):
            raise DataError(f"{table.name}: the series differ in index. Join them in one frame.")
        try:
            frame = sys.modules["pandas"].DataFrame(dict(arrays))
        except (ValueError, TypeError) as error:
            raise DataError(f"{table.name} does not fit its series' index ({error}).") from error
        add_frame(table, frame)
        return
    for key, value in arrays.items():
        name = _label(key)
        if is_instance(value, "pandas", "DataFrame"):
            add_frame(table, value, name)
            continue
        try:
            array = np.array(value, subok=True)
        except (ValueError, TypeError) as error:
            raise DataError(f"{table.name}: {name!r} is not a rectangular array.") from error
        table.add_array(name, array)


def _add_response(table: ArrayTable, response: Any) -> None:
    # The attributes y, u and x keep their axes whatever squeeze and transpose say.
    groups = {
        variable: [(label, np.array(row).ravel()) for label, row in zip(labels, rows, strict=True)]
        for variable, labels, rows in [
            ("outputs", response.output_labels, response.y),
            ("inputs", response.input_labels, response.u),
            ("states", response.state_labels, response.x),
        ]
        if labels and rows is not None
    }
    table.add_experiments([np.array(response.t, dtype=float)] * max(1, response.ntraces), groups)
