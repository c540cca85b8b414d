import sys
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject

from hinfmpc.errors import DataError
from hinfmpc.logs import limits, read_log

VALUES = np.random.default_rng(1).normal(size=(20, 2)).round(6)
T = np.arange(20) * 0.5
FRAME = pd.DataFrame(VALUES, columns=["u", "y"])
ROWS = np.column_stack([T, VALUES]).tolist()
NAMES = ["t", "u", "y"]
SPANS = pd.to_timedelta(T, unit="s")
DATES = pd.Timestamp("2024-02-01 23:59:57") + SPANS


def assert_clean(source, specs=("u", "y"), **options):
    recording = read_log(source).select(specs, **options)
    np.testing.assert_array_equal(recording.segments, [VALUES])
    assert recording.sample_time == 0.5


def lengths(source, specs=("u", "y"), **options):
    return [len(run) for run in read_log(source).select(specs, **options).segments]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "lab.xlsx")
    return folder / "lab.xlsx"


def stamped(stamps):
    return [NAMES, *([stamp, *row[1:]] for stamp, row in zip(stamps, ROWS, strict=True))]


SHEETS = {
    "title and units": [['Rig "4"'], ["Gain", 3], [], NAMES, ["s", "V", "m"], *ROWS],
    "offset": [[], *([None, *row] for row in [NAMES, *ROWS])],
    "text": [NAMES, *([str(cell) for cell in row] for row in ROWS)],
    "decimal commas": [NAMES, *([t, str(u).replace(".", ","), y] for t, u, y in ROWS)],
    "remark": [NAMES, *ROWS[:5], [*ROWS[5], None, "valve\nopened"], *ROWS[6:]],
    "dates": stamped(DATES.to_pydatetime()),
    "clock": stamped(DATES.time),
    "durations": stamped(timedelta(seconds=86397 + t) for t in T),
    "past a day": stamped(
        time(23, 59, 57 + int(t), int(t % 1 * 1e6))
        if t < 3
        else datetime(1900, 1, 1) + timedelta(seconds=t - 3)
        for t in T
    ),
}


@pytest.mark.parametrize("form", SHEETS)
def test_sheets_as_people_make_them(tmp_path, form):
    assert_clean(workbook(tmp_path, About=[["A step test"]], Data=SHEETS[form]))


def test_sheet_without_names(tmp_path):
    assert_clean(workbook(tmp_path, Data=ROWS), ["2", "3"], time="1")


@pytest.mark.parametrize("row", [0, 8])
def test_an_error_cell_is_a_missing_value(tmp_path, row):
    rows = VALUES.tolist()
    rows[row][0] = "#DIV/0!"
    recording = read_log(workbook(tmp_path, Data=[["u", "y"], *rows])).select(["u", "y"])
    np.testing.assert_array_equal(np.vstack(recording.segments), np.delete(VALUES, row, 0))
    assert f"sheet 'Data', row {row + 2}, column 'u'" in recording.notes[-1]


def test_several_sheets(tmp_path):
    log = read_log(workbook(tmp_path, A=stamped(4 * T), B=[NAMES, *ROWS]))
    assert_clean(log, ["B!u", "b!y"])
    assert_clean(log, ["5", "B!3"], time="4")
    assert log.select(["A!u"], time="A!t").sample_time == 2
    for specs, message in [(["u"], "could be"), (["A!u", "B!y"], "different sheets")]:
        with pytest.raises(DataError, match=message):
            log.select(specs)


def test_published_workbook(shared):
    recording = read_log(shared / "logs" / "tclab_step.xlsx").select(["3", "2"], time="1")
    assert recording.segments[0][0].tolist() == [299.53, 0]
    assert sum(map(len, recording.segments)) == 571


@pytest.mark.parametrize(
    ("end", "extra", "expected"),
    [("\n", "\n", [8, 12]), ("\n", ",\n", [8, 12]), ("\n\n", "", [20]), ("\n\n", "\n", [8, 12])],
)
def test_blank_lines_without_time(tmp_path, end, extra, expected):
    lines = [f"u,y{end}", *(f"{u},{y}{end}" for u, y in VALUES)]
    (tmp_path / "a.csv").write_text("".join([*lines[:9], extra, *lines[9:], "\n\n"]))
    recording = read_log(tmp_path / "a.csv").select(["u", "y"])
    assert list(map(len, recording.segments)) == expected
    assert any("split" in note for note in recording.notes) == bool(extra)


OBJECTS = {
    "column": FRAME.assign(Time=T),
    "float index": FRAME.set_index(T),
    "dates": FRAME.set_index(DATES.tz_localize("UTC")),
    "durations": FRAME.set_index(SPANS),
    "integer index": FRAME.set_index(pd.Index(np.arange(20) * 500, name="time (ms)")),
    "date column": FRAME.assign(when=DATES),
    "nullable": FRAME.assign(t=T).convert_dtypes(),
    "objects": FRAME.assign(when=DATES).astype(object),
    "text": FRAME.assign(when=DATES).astype(str),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_frames_and_parquet(tmp_path, form):
    assert_clean(OBJECTS[form])
    pytest.importorskip("pyarrow")
    OBJECTS[form].to_parquet(tmp_path / "a.parquet")
    assert_clean(tmp_path / "a.parquet")


def test_what_splits_a_frame():
    assert lengths(FRAME.drop(8)) == [8, 11]
    assert lengths(FRAME.convert_dtypes().drop(8).reindex(FRAME.index)) == [8, 11]
    assert lengths(pd.concat([FRAME, FRAME])) == [20, 20]
    assert lengths(pd.concat([FRAME[:9], FRAME[9:]], keys=["a", "b"])) == [9, 11]
    with pytest.raises(DataError, match=r"sample 1, column 'y'.*not a number"):
        lengths(FRAME.assign(y=1j))


def test_dicts_and_numpy_files(tmp_path):
    assert_clean({"t": T.tolist(), "u": FRAME.u, "y": VALUES[:, 1]})
    assert_clean(dict(FRAME.set_index(T).items()))
    assert lengths({"u": np.ma.masked_equal(T, 4)}, ["u"]) == [8, 11]
    np.savez_compressed(tmp_path / "a.npz", x=VALUES.T, dt=0.5, code=np.array([{}, {}]))
    assert_clean(tmp_path / "a.npz", ["x"])
    with pytest.raises(DataError, match="pickled"):
        lengths(tmp_path / "a.npz", ["code"])
    np.save(tmp_path / "a.npy", ROWS)
    assert_clean(tmp_path / "a.npy", ["2", "3"], time="1")
    np.save(tmp_path / "a.npy", FRAME.assign(t=T).to_records(index=False))
    assert_clean(tmp_path / "a.npy")


def test_time_responses():
    control = pytest.importorskip("control")
    plant = control.ss(0.5, [[1, 2]], 1, 0, dt=0.5)
    forced = read_log(control.forced_response(plant, T, VALUES.T, transpose=False))
    assert_clean(forced, ["inputs"])
    steps = read_log(control.step_response(plant, T)).select(["y[0]", "inputs"])
    assert [run[1].tolist() for run in steps.segments] == [[1, 1, 0], [2, 0, 1]]


def cells(*items):
    array = np.empty((1, len(items)), dtype=object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def iddata(path, **changes):
    fields = {
        "Domain": "Time",
        "OutputData": cells(VALUES[:8, 1:], VALUES[8:, 1:]),
        "InputData": cells(VALUES[:8, :1], VALUES[8:, :1]),
        "OutputName": cells("level"),
        "Ts": cells(500.0, 500.0),
        "TimeUnit": "milliseconds",
    } | changes
    record = np.empty((1, 1), dtype=[(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    savemat(path, {"z": MatlabObject(record, "iddata")})
    return path


def test_iddata(tmp_path):
    path = tmp_path / "z.mat"
    recording = read_log(iddata(path)).select(["z.u", "level"])
    assert (recording.names, recording.sample_time) == (("z.u1", "z.level"), 0.5)
    np.testing.assert_array_equal(np.vstack(recording.segments), VALUES)
    assert lengths(path, ["z.y"], time="none") == [8, 12]
    for change, message in [
        ({"Domain": "Frequency"}, "frequency"),
        ({"Ts": cells(1, 2)}, "differ"),
    ]:
        with pytest.raises(DataError, match=message):
            read_log(iddata(path, **change))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_tables_and_timetables(tmp_path, version):
    matio = pytest.importorskip("matio")
    variables = {
        "tab": FRAME.assign(t=T),
        "tt": FRAME.set_index(SPANS.as_unit("ms").rename("Time")),
        "dated": FRAME.set_index(DATES.as_unit("ns").rename("Time")),
        "s": {"x": VALUES, "time": T},
    }
    matio.save_to_mat(str(tmp_path / "a.mat"), variables, version=version)
    log = read_log(tmp_path / "a.mat")
    for specs in (["tab.u", "tab.y"], ["tt.u", "tt.y"], ["dated.u", "dated.y"], ["s.x"]):
        assert_clean(log, specs)


def save(path, frame):
    if path.suffix == ".npz":
        np.savez_compressed(path, **frame)
    elif path.suffix == ".xlsx":
        frame.to_excel(path)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(path)
    else:
        version = path.stem.replace("_", ".")
        pytest.importorskip("matio").save_to_mat(str(path), {"a": frame}, version=version)


@pytest.mark.parametrize("name", ["a.npz", "a.xlsx", "a.parquet", "v7_3.mat"])
def test_cut_and_oversized_files(tmp_path, monkeypatch, name):
    path = tmp_path / name
    save(path, pd.DataFrame({"u": np.zeros(3000 if name == "a.xlsx" else 50_000)}))
    whole = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_BYTES", len(whole))
        with pytest.raises(DataError, match="unpacks"):
            read_log(path)
    for size in range(200, len(whole) - 1, len(whole) // 7):
        path.write_bytes(whole[:size])
        with pytest.raises(DataError, match="damaged"):
            read_log(path)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.parquet", "pyarrow.parquet", "parquet"),
        ("v7.mat", "matio", "matlab"),
        ("v7_3.mat", "h5py", "matlab"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    save(tmp_path / name, FRAME)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=rf"hinfmpc\[{extra}\]"):
        read_log(tmp_path / name)
