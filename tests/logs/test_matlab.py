import numpy as np
import pytest
from scipy.io import savemat

from hinfmpc.errors import DataError
from hinfmpc.logs import limits, read_log

Y = np.random.default_rng(0).normal(size=(40, 2))
U = np.arange(40, dtype=np.int16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rig.MAT"


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("y", [Y, Y.T])
def test_channels_in_rows_or_columns(path, y, options):
    savemat(path, {"y": y, "u": U, "Ts": 0.25}, appendmat=False, **options)
    log = read_log(path)
    recording = log.select(["Y", "u"])
    assert (log.signals, log.rows) == (["y:1", "y:2", "u"], 40)
    assert recording.groups == (("y:1", "y:2"), ("u",))
    assert recording.sample_time == 0.25
    np.testing.assert_array_equal(recording.segments, [np.column_stack([Y, U])])
    assert log.select(["y:2", "u:1", "1"]).names == ("y:2", "u", "y:1")


def test_each_struct_uses_its_own_time(path):
    runs = {"a": {"time": U * 0.5, "out": {"y": Y}, "u": U}, "b": {"time": U * 2.0, "u": U}}
    savemat(path, runs, appendmat=False)
    log = read_log(path)
    assert log.select(["a.u", "a.out.y"]).sample_time == 0.5
    assert log.select(["b.u"]).sample_time == 2


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        (["y", "short"], "differ in length"),
        (["y", "y:1"], "twice"),
        (["y:3"], "no channel 3"),
        (["z"], "complex"),
        (["who"], "text"),
        (["gain"], "single number"),
    ],
)
def test_what_is_no_signal_is_named(path, specs, message):
    savemat(path, {"y": Y, "short": U[:9], "z": 1j * U, "who": "me", "gain": 2}, appendmat=False)
    with pytest.raises(DataError, match=message):
        read_log(path).select(specs)


@pytest.mark.parametrize("compress", [False, True])
def test_a_cut_file_is_refused(path, compress):
    savemat(path, {"y": Y}, appendmat=False, do_compression=compress)
    whole = path.read_bytes()
    for size in range(1, len(whole), 13):
        path.write_bytes(whole[:size])
        with pytest.raises(DataError, match=r"rig\.MAT"):
            read_log(path).select(["y"])


def test_a_wrong_type_tag_is_refused(path):
    savemat(path, {"y": Y}, appendmat=False)
    content = bytearray(path.read_bytes())
    content[-Y.nbytes - 8] = 200
    path.write_bytes(content)
    with pytest.raises(DataError, match="unknown type"):
        read_log(path)


def test_the_limit_holds_for_the_unpacked_size(path, monkeypatch):
    savemat(path, {"y": np.zeros(100_000)}, appendmat=False, do_compression=True)
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(DataError, match="unpacks"):
        read_log(path)


@pytest.mark.parametrize(
    ("name", "specs", "shape", "sample_time"),
    [
        ("cascaded_tanks_Tank2.mat", ["y", "u"], (7500, 3), None),
        ("cascaded_tanks_overflow.csv", ["yEst", "uEst"], (1024, 2), 4),
        ("daisy_robot_arm.mat", ["1", "2"], (1024, 2), None),
        ("emps.mat", ["qm", "vir"], (24841, 2), 0.001),
        ("qube_pendulum_excerpt.csv", ["theta", "plant_input"], (4000, 2), 0.002),
        ("tclab_mimo.txt", ["Temperature 1", "heater 2"], (599, 2), 1.0015),
    ],
)
def test_published_logs(shared, name, specs, shape, sample_time):
    recording = read_log(shared / "logs" / name).select(specs)
    assert [segment.shape for segment in recording.segments] == [shape]
    assert recording.sample_time == (sample_time and pytest.approx(sample_time, rel=1e-3))
