"""A historian's export, and one file for each signal."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from hinfmpc import DataError, Settings
from hinfmpc.logs import limits, read_log
from hinfmpc.problem.reading import read_experiments
from hinfmpc.problem.roles import assign_roles

ROWS = 120
RNG = np.random.default_rng(0)
U = RNG.choice([10.0, 45.0, 80.0], ROWS // 4).repeat(4)
Y = RNG.normal(size=ROWS).round(3)
BOTH = np.column_stack([Y, U])
CHANGES = np.flatnonzero(np.diff(U, prepend=0))


def stamp(row, form="%Y-%m-%d %H:%M:%S.%f"):
    return (datetime(2024, 3, 15, 23, 58) + timedelta(seconds=2 * float(row))).strftime(form)


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def readings(u_rows=range(ROWS), time=stamp):
    return [("u", time(k), U[k]) for k in u_rows] + [("y", time(k), Y[k]) for k in range(ROWS)]


def runs(path):
    recording = read_log(path).select(["y", "u"])
    assert recording.sample_time == pytest.approx(2, rel=0.01)
    return recording.segments


@pytest.mark.parametrize("header", ["tag,time,value", "TagName,DateTime,Val", "wer,wann,was"])
@pytest.mark.parametrize("order", [None, lambda row: row[1], lambda row: row[2]])
@pytest.mark.parametrize("u_rows", [range(ROWS), CHANGES])
def test_tags_become_signals(tmp_path, header, order, u_rows):
    path = write(tmp_path / "h.csv", header, sorted(readings(u_rows), key=order))
    np.testing.assert_array_equal(runs(path), [BOTH])


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("tag,time,value", lambda k: stamp(k + RNG.uniform(-0.2, 0.2))),
        ("tag,time,value", lambda k: stamp(k, "%H:%M:%S")),
        ("tag,time (ms),value", lambda k: 2000 * k),
        ("tag,date,time,value", lambda k: stamp(k, "%d.%m.%Y,%H:%M:%S")),
    ],
)
def test_other_stamps(tmp_path, header, time):
    path = write(tmp_path / "h.csv", header, readings(time=time))
    np.testing.assert_array_equal(runs(path), [BOTH])


def test_a_data_frame_of_readings():
    frame = pd.DataFrame(readings(), columns=["tag", "time", "value"])
    np.testing.assert_array_equal(runs(frame.astype({"time": "datetime64[ns]"})), [BOTH])


def test_every_tag_reported_by_exception(tmp_path):
    kept = np.flatnonzero((RNG.random(ROWS) < 0.7) | np.isin(np.arange(ROWS), [0, ROWS - 1]))
    rows = [("u", stamp(k), U[k]) for k in CHANGES] + [("y", stamp(k), Y[k]) for k in kept]
    path = write(tmp_path / "h.csv", "tag,time,value", rows)
    held = pd.Series(Y[kept], kept).reindex(range(ROWS)).ffill()
    np.testing.assert_array_equal(runs(path), [np.column_stack([held, U])])
    assert "'y' has uneven stamps" in " ".join(read_log(path).select(["y", "u"]).notes)


@pytest.mark.parametrize(
    ("good", "flawed"),
    [("Good", (0, "Bad")), (192, (0, 0)), (0, (0, 8)), ("Good", ("I/O Timeout", "Good")), (0, ())],
)
def test_a_bad_or_lost_reading_splits_the_log(tmp_path, good, flawed):
    rows = [(*row, good) for row in readings()]
    rows[50:51] = [(*rows[50][:2], *flawed)] if flawed else []
    first, second = runs(write(tmp_path / "h.csv", "tag,time,value,quality", rows))
    np.testing.assert_array_equal(first, BOTH[:50])
    np.testing.assert_array_equal(second, BOTH[51:])


def test_a_label_beside_signals_is_no_tag(tmp_path):
    rows = [(2 * k, "oven", Y[k], U[k]) for k in range(ROWS)]
    log = read_log(write(tmp_path / "h.csv", "time,name,value,Q", rows))
    assert log.signals == ["time", "name", "value", "Q"]


def test_limits(tmp_path, monkeypatch):
    rows = [("u", k, k) for k in (0, 0.001, 0.002, 0.003, 1e6)] + [("y", 0, 1)]
    with pytest.raises(DataError, match="past the limit"):
        read_log(write(tmp_path / "sparse.csv", "tag,time,value", rows))
    monkeypatch.setattr(limits, "MAX_READINGS", ROWS)
    with pytest.raises(DataError, match="past the limit"):
        read_log(write(tmp_path / "h.csv", "tag,time,value", readings()))


@pytest.mark.parametrize("u_rows", [range(ROWS), CHANGES])
@pytest.mark.parametrize("column", ["{}", "value"])
def test_files_are_joined_on_time(tmp_path, u_rows, column):
    inputs = [(stamp(k), U[k]) for k in u_rows]
    outputs = [(stamp(k, "%d.%m.%Y %H:%M:%S"), Y[k]) for k in range(70, ROWS)]  # the next day
    files = [
        write(tmp_path / "u.csv", "time," + column.format("u"), inputs),
        write(tmp_path / "y.csv", "Timestamp," + column.format("y"), outputs),
    ]
    found = read_experiments(Settings(files, "y", "u"))
    assert (found.names, found.sample_time) == (("y", "u"), 2)
    np.testing.assert_array_equal(found.runs, [BOTH[70:]])
    roles = assign_roles(files, ["y"], ["u"], [], None)
    again = read_experiments(Settings(files, roles.outputs, roles.inputs, time=roles.time))
    np.testing.assert_array_equal(again.runs, found.runs)


def test_what_cannot_be_joined():
    time = np.arange(ROWS)
    with pytest.raises(DataError, match="overlaps"):
        read_experiments(Settings([{"t": time, "u": U}, {"t": time + 500, "y": Y}], "y", "u"))
    with pytest.raises(DataError, match="no time on which to join"):
        read_experiments(Settings([{"t": time, "u": U}, {"y": Y}], "y", "u"))
