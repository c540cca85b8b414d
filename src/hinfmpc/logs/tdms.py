"""Read LabVIEW's binary format, TDMS, with npTDMS."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.guards import check_shape, check_unpacked, reading, require
from hinfmpc.logs.table import Column, Floats, Table
from hinfmpc.logs.traces import Trace, TraceTable
from hinfmpc.logs.units import SECONDS, is_time_name, may_be_other_than_time


class _Waveform(NamedTuple):
    """A channel's timing, in seconds."""

    start: float
    step: float
    length: int

    def seconds(self) -> Floats:
        return self.start + self.step * np.arange(self.length, dtype=float)


def read_tdms(path: Path) -> Table:
    """Read every channel, scaled as its properties say."""
    nptdms = require("nptdms", "tdms", f"{path} is a TDMS file")
    table = ArrayTable(str(path))
    # Given an open file, npTDMS ignores a .tdms_index beside it, which may be stale.
    with reading(path, "a TDMS file"), path.open("rb") as raw, nptdms.TdmsFile.open(raw) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        check_shape(path, max(map(len, channels), default=0), len(channels))
        check_unpacked(path, 8 * sum(map(len, channels)))
        if file.file_status.incomplete_final_segment:
            table.notes.append(f"Warning: {path} is cut short, and is read as far as it goes.")
        uses = Counter(channel.name for channel in channels)
        values = {}
        for channel in channels:
            data = channel[:]
            if len(data) > 1 and data.dtype.kind != "c":
                values[channel] = data
            else:
                why = "complex" if len(data) > 1 else "a channel of fewer than two values"
                table.leave_out(f"{channel.group_name}/{channel.name}", why)
    waveforms = _waveforms(values)
    distinct = set(waveforms.values())
    if len(distinct) > 1 and len(waveforms) == len(values) and max(uses.values()) == 1:
        traces = [
            Trace(c.name, waveforms[c].seconds(), data.astype(float), (f"{c.group_name}/{c.name}",))
            for c, data in values.items()
        ]
        return TraceTable(str(path), "time", traces, table.notes)
    clocks = {w: len(values) + k for k, w in enumerate(dict.fromkeys(waveforms.values()))}
    for channel, data in values.items():
        full = f"{channel.group_name}/{channel.name}"
        column = Column(
            full if uses[channel.name] > 1 else channel.name,
            len(data),
            str(channel.properties.get("unit_string", "")),
            variable=f"{channel.group_name}.{channel.name}",
            aliases=(full, channel.name),
            clock=clocks[waveforms[channel]] if channel in waveforms else None,
        )
        table.add_channel(column, data)
    for waveform, index in clocks.items():
        table.add_channel(Column("time", waveform.length, "s", clock=index), waveform.seconds())
    if any(waveform.step == 1 for waveform in distinct):
        table.notes.append(
            f"Warning: {path} has a wf_increment of 1, which LabVIEW also writes when it knows no "
            "rate. If that is wrong, give 'none' as the time, and a sample time."
        )
    return table.finished()


def _waveforms(values: dict[Any, Any]) -> dict[Any, _Waveform]:
    """The timing of each channel that states one, unless its group has a channel of stamps."""
    stamped = {
        (channel.group_name, len(data))
        for channel, data in values.items()
        if data.dtype.kind == "M"
        or (is_time_name(channel.name) and not may_be_other_than_time(channel.name))
    }
    starts = {c: c.properties.get("wf_start_time") for c in values}
    # Relative waveforms carry LabVIEW's zero, the first day of 1904.
    dated = {
        c: t
        for c, t in starts.items()
        if isinstance(t, np.datetime64) and t > np.datetime64("1905-01-01")
    }
    origin = min(dated.values(), default=np.datetime64("1904-01-01", "us"))
    waveforms = {}
    for channel, data in values.items():
        stated = channel.properties
        unit = SECONDS.get(str(stated.get("wf_xunit_string") or "s").lower())
        step, start = stated.get("wf_increment"), stated.get("wf_start_offset", 0.0)
        timed = isinstance(step, float | int) and isinstance(start, float | int)
        numeric = data.dtype.kind in "biuf" and (channel.group_name, len(data)) not in stamped
        if unit and timed and numeric and 0 < step < np.inf and np.isfinite(start):
            late = float((dated.get(channel, origin) - origin) / np.timedelta64(1, "s"))
            waveforms[channel] = _Waveform(late + unit * start, unit * step, len(data))
    return waveforms
