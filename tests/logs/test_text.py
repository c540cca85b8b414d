import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

from hinfmpc.errors import DataError
from hinfmpc.logs import limits, read_log

VALUES = np.random.default_rng(0).normal(size=(12, 2))
ROWS = [f"{k / 2},{u!r},{y!r}" for k, (u, y) in enumerate(VALUES.tolist())]
BODY = "\n".join(ROWS) + "\n"
PLAIN = "t,u,y\n" + BODY


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, encoding="utf-8"):
        path = tmp_path / "lab.CSV"
        path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return read_log(path)

    return save_and_read


FORMS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "double spaced": PLAIN.replace("\n", "\r\r\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "comma and tab": PLAIN.replace(",", ",\t"),
    "padded": PLAIN.replace(",", " ,  "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "whitespace": PLAIN.replace(",", "   ").replace("\n", "\n  "),
    "whitespace, decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "whitespace, units": "Time (s) u (V) y (m)\n" + BODY.replace(",", " "),
    "quoted": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "quoted decimal commas": "t,u,y\n"
    + "\n".join(",".join(f'"{c.replace(".", ",")}"' for c in r.split(",")) for r in ROWS),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "trailing commas in the data only": "t,u,y\n" + BODY.replace("\n", ",\n"),
    "title": "Rig 4, run 2, Monday\nRate,2,Hz\n\n" + PLAIN,
    "padded title": "Rig 4,,\nGain,12,\n,,\n" + PLAIN,
    "comments": "# rig\n" + PLAIN.replace("\n2.0", "\n# valve, opened\n2.0"),
    "commented names": "# made by numpy\n# t u y\n" + BODY.replace(",", " "),
    "units": "t,u,y\ns,V,furlong\n" + BODY,
    "types": "t,u,y\ndouble,double,double\n" + BODY,
    "rule": "t,u,y\n---,---,---\n" + BODY,
    "declared": "sep=|\n" + PLAIN.replace(",", "|"),
    "text column": "t,u,y,note\n" + BODY.replace("\n", ',"a, b;\nc"\n'),
    "text first": "mode,t,u,y\n" + "".join(f"on,{row}\n" for row in ROWS),
    "inch marks": "t,u,y,pipe\n" + BODY.replace("\n", ',5" long\n'),
    "sparse column": "t,u,y,note\n" + BODY.replace("\n", ",start\n", 1),
    "index column": ",t,u,y\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS)),
    "column named #": "#,t,u,y\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS)),
    "footer": PLAIN + "Total,3,4\nEnd of log\n",
    "empty rows": PLAIN.replace("\n2.0", "\n,,\n2.0") + ",,\n,,\n",
    "full-width digits": PLAIN.replace("1", "\uff11"),
    "upper case": PLAIN.upper(),
    "typographic minus": PLAIN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(read, form):
    recording = read(FORMS[form]).select(["u", "y"])
    np.testing.assert_array_equal(recording.segments, [VALUES])
    assert recording.sample_time == 0.5


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, codec):
    log = read("t,débit,T (°C)\n" + BODY, codec)
    assert log.signals == ["t", "débit", "T (°C)"]
    np.testing.assert_array_equal(log.select(["DÉBIT", "3"]).segments, [VALUES])


@pytest.mark.parametrize("top", ["", "Rig 4\n", "0,1,2\n"])
def test_no_names_loses_no_sample(read, top):
    log = read(top + BODY)
    np.testing.assert_array_equal(log.select(["2"]).segments, [VALUES[:, :1]])
    assert log.rows == 12


def test_names(read):
    log = read("Time (sec), Heater 1 (%),x,X,p (bar),p (psi),d,d\n0,1,2,3,4,5,6,7\n1,1,2,3,4,5,6,7")
    recording = log.select(["heater 1", "X", "x", " P (PSI)", "8"])
    assert recording.segments[0][0].tolist() == [1, 3, 2, 5, 7]
    for specs, message in [
        (["p"], "could be"),
        (["d"], "could be"),
        (["heatr 1"], r"Did you mean 'Heater 1 \(%\)'"),
        (["Heater 1 (W)"], "no signal"),
        (["x", "3"], "twice"),
        (["0"], "from 1 to 8"),
        ([], "no signal is selected"),
    ]:
        with pytest.raises(DataError, match=message):
            log.select(specs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('u,y\n1,2\n"1,234",3\n', "row 3, column 'u'.*ambiguous"),
        ("u;y\n1.234;2\n987;3\n", "row 2, column 'u'.*ambiguous"),
        ("u;y\n1,5;2\n2.5;3\n", "row 3, column 'u'.*decimal mark"),
        ("# c\nu,y\n1,2\n\n3,ERR\n5,6\n7,8\n", "row 5, column 'y'.*not a number"),
        ("u,y\nERR,2\n3,4\n5,6\n7,8\n", "row 2, column 'u'.*not a number"),
        (PLAIN + "6.0,1", "row 14, column 3.*cut short"),
        (PLAIN.replace("\n1.0", ",7\n1.0"), "row 3, column 4"),
        (PLAIN.replace("\n1.0", "\nrestart\n1.0"), "row 4, column 1"),
        (PLAIN + '6.0,"1,2\n', "row 14, column 2.*never closed"),
        ("u,y\n1,5,2,5\n3,5,4,5\n", "row 1: the names number 2 and the columns 4"),
        ("t,u,y\n1,2\n3,4\n", "row 1: the names number 3 and the columns 2"),
        ("date,u,y\n01/02/2024,1,2\n02/02/2024,1,2\n", "row 3, column 'date'.*ambiguous"),
        ("time,u,y\n10:30,1,2\n10:31,1,2\n", "row 2, column 'time'.*ambiguous"),
        ("t,u,y\n" + "\n".join(ROWS[::-1]), "row 3, column 't'.*backwards"),
        ("u\n1,5\n2,25\n", "row 1: the names number 1"),
        ("t,u,y\n", "no rows"),
        ("\n\n", "no rows"),
        ("", "empty"),
        (PLAIN.encode("utf-16")[:-1], "truncated"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04abc", "workbook"),
    ],
    ids=range(21),
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(DataError, match=r"lab\.CSV.*" + message):
        read(text).select(["u", "y"])


def test_leading_zeros_cost_no_digits(read):
    recording = read("u\n0.00000000000000000000125\n1\n").select(["u"])
    assert recording.segments[0][0, 0] == 1.25e-21


def test_thousands_are_read_where_the_column_proves_them(read):
    recording = read("u;y\n1.234,5;1,250\n2.000;0,5\n").select(["u", "y"])
    assert recording.segments[0].tolist() == [[1234.5, 1.25], [2000, 0.5]]


@pytest.mark.parametrize("row", ["5,", "5,NaN", "#N/A,5", "5,inf", ",", "u,y"])
def test_a_missing_value_splits(read, row):
    recording = read(f"u,y\n1,2\n3,4\n{row}\n7,8\n9,10\n").select(["u", "y"])
    assert [s.tolist() for s in recording.segments] == [[[1, 2], [3, 4]], [[7, 8], [9, 10]]]
    assert any("row 4, column" in note and "split" in note for note in recording.notes)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%H:%M:%S",
        "%M:%S.%f",
        "%Y-%m-%d %H:%M:%S+01:00",
    ],
)
def test_dates_and_clocks_across_midnight(read, form):
    start = datetime(2024, 1, 31, 23, 59, 50)
    stamps = [(start + timedelta(seconds=2 * k)).strftime(form) for k in range(20) if k != 12]
    recording = read("when,u\n" + "".join(f"{s},1\n" for s in stamps)).select(["u"])
    assert recording.sample_time == 2
    assert [len(s) for s in recording.segments] == [12, 7]


@pytest.mark.parametrize(
    ("name", "start", "step", "seconds"),
    [
        ("Time [ms]", 0, 20, 0.02),
        ("t_us", 0, 20, 2e-5),
        ("TimeMs", 0, 20, 0.02),
        ("time (min)", 0, 0.5, 30),
        ("timestamp", 1.7e12, 20, 0.02),
        ("timestamp", 45000.5, 2 / 86400, 2),
        ("timestamp", 45000.5, 0.001, 0.001),
        ("T (degC)", 20, 0.5, None),
        ("rise time", 0, 1, None),
        ("time", 5, 0, None),
    ],
)
def test_time_by_name(read, name, start, step, seconds):
    log = read(f"{name},u\n" + "".join(f"{start + k * step},1\n" for k in range(30)))
    assert log.select(["u"]).sample_time == (seconds and pytest.approx(seconds, rel=1e-6))
    assert log.select(["u"], time="none").sample_time is None


def test_a_rising_temperature_is_not_time(read):
    recording = read("T,u\n" + "".join(f"{20 + k**0.5:.2f},1\n" for k in range(30))).select(["u"])
    assert (recording.sample_time, len(recording.segments[0])) == (None, 30)


def test_two_clocks_that_disagree_need_a_choice(read):
    log = read("time,timestamp,u\n" + "".join(f"{k},{3 * k},1\n" for k in range(9)))
    with pytest.raises(DataError, match="disagree"):
        log.select(["u"])
    assert log.select(["u"], time="timestamp").sample_time == 3


@pytest.mark.parametrize("form", ["{},{},{}", " {} {}  {}", "{};{};{};", '{},{},"{}"'])
def test_a_long_file_keeps_its_row_numbers(read, form):
    rows = [form.format(k, -k, "7" * 60) for k in range(50_000)]
    rows[45_000] = form.format(45_000, "nan", 1)
    recording = read("\n".join([form.format("t", "u", "y"), *rows])).select(["u", "y"])
    assert [len(s) for s in recording.segments] == [45_000, 4_999]
    np.testing.assert_array_equal(recording.segments[0][:, 0], -np.arange(45_000))
    assert any("row 45002, column 'u'" in note for note in recording.notes)
    rows[20_000] = form.format(1, 2, 3) + form.format(4, 5, 6)
    with pytest.raises(DataError, match="row 20001, column"):
        read("\n".join(rows))


def test_damage_never_raises_anything_but_a_data_error(read):
    rng = np.random.default_rng(1)
    outcomes = set()
    for text in list(FORMS.values()) * 4:
        characters = list(text[: rng.integers(1, len(text))])
        for position in rng.integers(len(characters), size=3):
            characters[position] = rng.choice(list('\n\t ,;"#:.-e9é\x1f'))
        try:
            segments = read("".join(characters)).select(["1", "2"]).segments
            outcomes.add(all(np.isfinite(segment).all() for segment in segments))
        except DataError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(DataError, match="limit"):
        read(PLAIN)


def test_not_a_file(tmp_path):
    with pytest.raises(DataError, match="folder"):
        read_log(tmp_path)
    with pytest.raises(DataError, match="does not exist"):
        read_log(tmp_path / "absent.csv")


def test_import_is_light():
    code = (
        "import sys, hinfmpc.logs; sys.exit('pandas' in sys.modules or 'scipy.io' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
