"""Read the iddata objects of MATLAB's System Identification Toolbox."""

from typing import Any

import numpy as np

from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.table import Floats
from hinfmpc.logs.units import SECONDS


def add_iddata(table: ArrayTable, name: str, value: Any) -> None:
    """Add the outputs as the variable ``name.y``, and the inputs as ``name.u``."""
    if isinstance(value, np.ndarray):
        stored = {field: value[field].flat[0] for field in value.dtype.names or ()}
    else:
        stored = value.properties if isinstance(value.properties, dict) else {}
    fields = {field.rstrip("_"): _cells(content) for field, content in stored.items()}
    try:
        times, groups = _experiments(fields)
    except (ValueError, TypeError) as error:
        table.leave_out(name, f"an iddata object that cannot be read: {error}")
    else:
        table.unusable[name] = f"an iddata object; name {name}.y, {name}.u or a channel"
        table.add_experiments(times, groups, name)


def _cells(content: Any) -> list[Any]:
    """The elements of a cell array; anything else is a cell array of one."""
    array = np.asarray(content)
    return [np.asarray(cell) for cell in array.flat] if array.dtype.kind == "O" else [array]


def _words(cells: list[Any]) -> list[str]:
    return [str(cell.flat[0]).strip() if cell.size else "" for cell in cells]


def _experiments(
    fields: dict[str, list[Any]],
) -> tuple[list[Floats], dict[str, list[tuple[str, Any]]]]:
    if any(word.lower().startswith("f") for word in _words(fields.get("Domain", []))):
        raise ValueError("it is in the frequency domain")
    groups = {}
    lengths: list[int] = []
    for variable, side in (("y", "Output"), ("u", "Input")):
        runs = fields.get(f"{side}Data", [])
        if not any(run.size for run in runs):
            continue
        if any(run.ndim != 2 or run.dtype.kind not in "biuf" for run in runs):
            raise ValueError(f"its {side}Data are not real matrices")
        if lengths and lengths != [len(run) for run in runs]:
            raise ValueError("its inputs and outputs differ in length")
        lengths = [len(run) for run in runs]
        labels = dict(enumerate(_words(fields.get(f"{side}Name", []))))
        groups[variable] = [
            (labels.get(k) or f"{variable}{k + 1}", channel)
            for k, channel in enumerate(np.concatenate(runs).T)
        ]
    if not groups:
        raise ValueError("it has no OutputData and no InputData")
    unit = next(iter(_words(fields.get("TimeUnit", []))), "").lower() or "s"
    if unit not in SECONDS:
        raise ValueError(f"its time unit {unit!r} is unknown")
    return [SECONDS[unit] * _times(fields, k, n) for k, n in enumerate(lengths)], groups


def _times(fields: dict[str, list[Any]], experiment: int, length: int) -> Floats:
    periods = fields.get("Ts") or [np.empty(0)]
    period = periods[min(experiment, len(periods) - 1)]
    if period.size == 1 and period.item() > 0:
        return np.arange(length, dtype=float) * float(period.item())
    instants = fields.get("SamplingInstants", [])[experiment:]
    if not instants or instants[0].size != length:
        raise ValueError("it has neither a sample time nor sampling instants")
    return np.array(instants[0], dtype=float).ravel()
