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


def joined_run(*files):
    (run,) = read_experiments(Settings(list(files), "y", "u")).runs
    return run


@pytest.mark.parametrize("day", ["%d.%m.%Y", "%Y-%m-%d 00:00:00"])
def test_files_are_joined_on_the_date_beside_the_clock(tmp_path, day):
    def rows(values, first):
        return [(stamp(k, day), stamp(k, "%H:%M:%S"), values[k]) for k in range(first, ROWS)]

    u = write(tmp_path / "a.csv", "Date,Time,u", rows(U, 0))
    y = write(tmp_path / "b.csv", "Date,Time,y", rows(Y, 70))  # after midnight
    np.testing.assert_array_equal(joined_run(u, y), BOTH[70:])


def test_a_join_on_clocks_with_no_date_warns(tmp_path):
    files = [
        write(tmp_path / f"{n}.csv", f"time,{n}", [(stamp(k, "%H:%M:%S"), v[k]) for k in range(50)])
        for n, v in (("u", U), ("y", Y))
    ]
    assert "same day" in " ".join(read_experiments(Settings(files, "y", "u")).notes)


def test_a_file_named_after_its_signal_may_have_its_time_last(tmp_path):
    u = write(tmp_path / "u.csv", "tag,time,value", readings()[:ROWS])
    y = write(tmp_path / "y.csv", "value,time", [(Y[k], stamp(k)) for k in range(ROWS)])
    np.testing.assert_array_equal(joined_run(u, y), BOTH)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ms,channel,value", lambda tag, k: (2000 * k, tag)),
        ("name,tag,time,value", lambda tag, k: ("oven", tag, stamp(k))),
        ("device,sensor,time,value", lambda tag, k: (tag, "pv", stamp(k))),
        ("Received,Timestamp,tag,value", lambda tag, k: (stamp(k // 10 * 10 + 15), stamp(k), tag)),
    ],
)
def test_the_tag_and_the_time_are_found_among_other_columns(tmp_path, header, row):
    rows = [(*row(tag, k), value) for tag, k, value in readings(time=int)]
    np.testing.assert_array_equal(runs(write(tmp_path / "a.csv", header, rows)), [BOTH])


def test_channels_may_be_numbered(tmp_path):
    rows = [(2 * k, tag, v[k]) for k in range(ROWS) for tag, v in ((7, U), (8, Y))]
    log = read_log(write(tmp_path / "a.csv", "time,channel,value", rows))
    np.testing.assert_array_equal(log.select(["8", "7"]).segments, [BOTH])


def test_milliseconds_in_a_column_of_their_own_are_added(tmp_path):
    rows = [(stamp(k // 4 / 2), k % 4 * 250, tag, v) for tag, k, v in readings(time=int)]
    found = read_log(write(tmp_path / "a.csv", "Time,Millitm,Tag,Value", rows)).select(["y", "u"])
    assert found.sample_time == pytest.approx(0.25)
    np.testing.assert_array_equal(found.segments, [BOTH])
