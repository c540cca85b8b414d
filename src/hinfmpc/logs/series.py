"""Convert one vector of any NumPy or pandas type."""

from datetime import date, time, timedelta
from typing import Any

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.logs.cells import is_dated, parse_numbers
from hinfmpc.logs.clock import Place, parse_stamps
from hinfmpc.logs.table import Column, Floats
from hinfmpc.logs.units import time_unit

_SAMPLE = 50


def holds_times(values: Any) -> bool:
    """Tell whether a vector holds dates, clock times or durations."""
    if values.dtype.kind in "biufcmM":
        return values.dtype.kind in "mM"
    cells = [text for text in texts(values[:: max(1, len(values) // _SAMPLE)]) if text]
    return 2 * sum(map(is_dated, cells)) > len(cells)


def numbers(values: Any, place: Place) -> Floats:
    """Return floats, with NaN for what is missing. Text is read as it is in a text table."""
    if values.dtype.kind not in "biuf":
        return parse_numbers(texts(values), ".", place)
    if isinstance(values, np.ndarray):
        return np.array(values, dtype=float)
    return np.array(values.to_numpy(dtype=float, na_value=np.nan))


def seconds(values: Any, column: Column, place: Place, absolute: bool = False) -> Floats:
    """Return times in seconds, from an arbitrary origin unless ``absolute``."""
    import pandas as pd

    if values.dtype.kind not in "mM":
        return parse_stamps(texts(values), time_unit(column.name, column.unit), place, absolute)
    try:
        times = pd.Series(values)
        elapsed = (times - times.min()) / pd.Timedelta(seconds=1)
        if absolute:
            first = times.min()
            elapsed += first.timestamp() if values.dtype.kind == "M" else first.total_seconds()
    except (ValueError, TypeError, OverflowError) as error:
        raise DataError(f"{place(0)}: the times cannot be put in seconds ({error}).") from error
    return np.array(elapsed.to_numpy(dtype=float, na_value=np.nan))


def cell_text(cell: Any) -> str:
    """Write a value on one line, as a text table would hold it."""
    if cell is None or isinstance(cell, float | int):
        return "" if cell is None else str(cell)
    if isinstance(cell, timedelta) and cell.days >= 0:
        minutes, remainder = divmod(cell, timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{remainder.total_seconds():09.6f}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return " ".join((cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)).split())


def texts(values: Any) -> list[str]:
    """Write each value as a text table would hold it."""
    return [cell_text(cell) for cell in values.tolist()]
