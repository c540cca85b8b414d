"""Files as LabVIEW, dSPACE, MATLAB, loggers and spreadsheets write them."""

import numpy as np
import pytest
from scipy.io import savemat

from hinfmpc import DataError
from hinfmpc.experiment import inspect_log
from hinfmpc.logs import limits, read_log

ROWS = 40
TIME = 0.25 * np.arange(ROWS)
U, Y = np.random.default_rng(0).normal(size=(2, ROWS)).round(3)


def check(path, names=("u", "y"), sample_time=0.25):
    recording = read_log(path).select(names)
    assert recording.sample_time == (sample_time and pytest.approx(sample_time))
    np.testing.assert_array_equal(recording.segments, [np.column_stack([U, Y])])
    return recording


def table(folder, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    (path := folder / "log.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "per_second"),
    [("sampling_time", 1), ("ms", 1000), ("uptime_ms", 1000), ("X [min]", 1 / 60), ("Messzeit", 1)],
)
def test_time_under_another_name(tmp_path, name, per_second):
    check(table(tmp_path, f"u,y,{name}", U, Y, per_second * TIME))


@pytest.mark.parametrize(("name", "values"), [("ms", np.cumsum(U**2)), ("h", TIME), ("n", TIME)])
def test_what_only_resembles_time_stays_a_signal(tmp_path, name, values):
    check(table(tmp_path, f"{name},u,y", values, U, Y), sample_time=None)


@pytest.mark.parametrize("units", ["%,Grad", "Prozent,Skt", "Skt,Skt", "m³/h,NTU", "foo,baz"])
def test_a_row_of_unknown_units(tmp_path, units):
    recording = check(table(tmp_path, f"u,y\n{units}", U, Y), sample_time=None)
    assert recording.names == ("u", "y") or units == "foo,baz"


def lvm(folder, x="No", segments=1, pause=0, separator="\t", mark="."):
    lines = [["LabVIEW Measurement", ""], ["Writer_Version", "2"], ["X_Columns", x]]
    lines += [["***End_of_Header***", ""]]
    for number, rows in enumerate(np.split(np.arange(ROWS), segments)):
        clock = f"08:00:{TIME[rows[0]] + number * pause:09.6f}"
        lines += [["", ""], ["Channels", "2", ""]]
        for tag, value in [("Date", "2024/03/05"), ("Time", clock), ("X0", 0), ("Delta_X", 0.25)]:
            lines.append([tag, value, *[""] * (x == "Multi"), value, ""])
        lines += [["***Start_Special***"], ["1", "2"], ["***End_Special***"]]
        lines += [["***End_of_Header***"]]
        lines.append(["X_Value", "u", *["X_Value"] * (x == "Multi"), "y", "Comment"])
        for time, row in zip(TIME, rows, strict=False):
            lines.append(["" if x == "No" else time, U[row], *[time] * (x == "Multi"), Y[row]])
    text = "\r\n".join(separator.join(map(str, line)) for line in lines)
    (path := folder / "log.lvm").write_bytes(text.replace(".", mark).encode())
    return path


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize("segments", [1, 4, ROWS])
@pytest.mark.parametrize(("separator", "mark"), ["\t.", "\t,", ",."])
def test_lvm(tmp_path, x, segments, separator, mark):
    check(lvm(tmp_path, x, segments, separator=separator, mark=mark))


def test_a_pause_between_lvm_segments_splits_the_log(tmp_path):
    runs = read_log(lvm(tmp_path, segments=2, pause=7)).select(["u"]).segments
    np.testing.assert_array_equal(np.squeeze(runs), U.reshape(2, -1))


def test_lvm_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LVM_BYTES", 100)
    with pytest.raises(DataError, match="limit of 100 bytes"):
        read_log(lvm(tmp_path))


def tdms(folder, *channels):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path := folder / "log.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return path


def test_tdms(tmp_path, monkeypatch):
    wave = {"wf_increment": 0.25, "wf_start_offset": 0.0}
    path = tdms(tmp_path, ("a", "u", U, wave), ("a", "y", Y, wave), ("b", "y", U[:9], wave))
    check(path, ("u", "a/y"))
    monkeypatch.setattr(limits, "MAX_ROWS", ROWS - 1)
    with pytest.raises(DataError, match="past the limit"):
        read_log(path)


def test_tdms_channels_that_start_apart_are_aligned(tmp_path):
    early = {"wf_increment": 0.25, "wf_start_offset": -0.5}
    check(tdms(tmp_path, ("a", "u", np.r_[9, 9, U], early), ("a", "y", Y, {"wf_increment": 0.25})))


def test_a_tdms_time_channel_beats_the_default_increment(tmp_path):
    stamps = np.datetime64("2024-03-05", "us") + (1e6 * TIME).astype("timedelta64[us]")
    wave = {"wf_increment": 1.0}
    check(tdms(tmp_path, ("a", "Time", stamps), ("a", "u", U, wave), ("a", "y", Y, wave)))


def test_dspace_capture_with_two_rasters(tmp_path):
    axes = np.array([("slow", 2 * TIME), ("fast", TIME)], [("Name", "O"), ("Data", "O")])
    fields = [(name, "O") for name in ("Name", "Path", "XIndex", "Data")]
    signals = np.array([("In1", "a", 1, Y), ("In1", "b", 2, U), ("y", "c", 2, Y)], fields)
    savemat(path := tmp_path / "log.mat", {"rec": {"X": axes, "Y": signals}})
    check(path, ("b/In1", "y"))
    check(path, ("rec.Y(2).Data", "rec.Y(3).Data"))
    with pytest.raises(DataError, match="disagree"):
        read_log(path).select(["a/In1", "y"])


def test_matlab_objects_are_read_or_named(tmp_path):
    matio = pytest.importorskip("matio")
    from matio.utils.matclass import MatlabOpaque

    series = MatlabOpaque({"Time_": TIME, "Data_": Y}, "timeseries")
    variables = {"u": U[:, None], "y": series, "z": MatlabOpaque({"a": Y}, "Gadget")}
    matio.save_to_mat(str(path := tmp_path / "log.mat"), variables, version="v7")
    check(path)
    assert any("'z' is not read" in finding for finding in inspect_log(path).findings)


def test_a_clock_passes_midnight_in_the_1904_system(tmp_path):
    from openpyxl import Workbook
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [("time", "u", "y"), *zip(1 + (40 * TIME - 200) / 86400, U, Y, strict=True)]:
        book.active.append(row)
    for cell in book.active["A"][1:]:
        cell.number_format = "h:mm:ss"
    book.save(path := tmp_path / "log.xlsx")
    check(path, sample_time=10)


@pytest.mark.parametrize(
    ("name", "seconds"), [("TIMEMS", 1e-3), ("timeus", 1e-6), ("tsec", 1), ("Zeit in Std", 3600)]
)
def test_a_unit_within_the_name_of_the_time_is_read(name, seconds):
    log = read_log({name: 5.0 * np.arange(40), "y": np.sin(np.arange(40))})
    assert log.select(["y"]).sample_time == pytest.approx(5 * seconds)
