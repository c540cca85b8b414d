import csv
import json
import re

import pytest
from lab_log import lab_rows, write_lab_log

from hinfmpc.cli.main import main
from hinfmpc.problem.problem_file import read_settings


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lab_log(tmp_path / "lab.csv")
    return tmp_path


def test_the_guess_is_marked_and_works_from_another_folder(folder, capsys):
    (folder / "sub").mkdir()
    assert main(["init", "lab.csv", "-o", "sub/p.toml"]) == 0
    assert "GUESS" in capsys.readouterr().out
    text = (folder / "sub/p.toml").read_text("utf-8")
    assert '["../lab.csv"]' in text
    assert text.count("GUESS") == 2
    assert main(["design", "sub/p.toml", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["outputs"], result["inputs"]) == (["T1", "T2"], ["Q1", "Q2"])


def test_nothing_is_overwritten_unasked(folder):
    (folder / "problem.toml").write_text("mine")
    assert main(["init", "lab.csv"]) == 2
    assert (folder / "problem.toml").read_text() == "mine"
    assert main(["init", "lab.csv", "--force"]) == 0
    assert main(["init", "lab.csv", "-o", "lab.csv", "--force"]) == 2


def test_awkward_names_survive_and_every_commented_entry_is_valid(folder):
    names = ["Time", 'T "top" \\ {x}', "T2, °C # [a]", "Q'1", "Q.2"]
    with open("odd.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *lab_rows().tolist()])
    assert main(["init", "odd.csv", "--outputs", '2,"T2, °C # [a]"', "--inputs", "4,5"]) == 0
    path = folder / "problem.toml"
    text = path.read_text("utf-8")
    assert "GUESS" not in text
    for left_out, risk in (("risk", None), ("persistent|energy|refill", 1e-4)):  # one or the other
        entry = rf'(?m)^# (?!\w+_bound|{left_out})(?=(".*"|\w+) = )'
        path.write_text(re.sub(entry, "", text), "utf-8")
        settings = read_settings(path)
        assert (settings.method, settings.horizon, settings.risk) == ("plan", 20, risk)
    assert list(settings.move_weights) == names[3:]
    assert [*settings.outputs, *settings.inputs] == list(settings.limits) == names[1:]
    assert (settings.lags, settings.sample_time) == (2, 10)


def test_limits_and_set_points_go_into_the_file_under_the_logs_names():
    flags = "--outputs 2,T2 --inputs Q1,Q2 --limits 2=:50,q1=0:100,T1-T2=-5: --rate-limits Q2=20"
    assert main(f"init lab.csv {flags} --setpoint t1=50.125 --sample-time 20".split()) == 0
    settings, inf = read_settings("problem.toml"), float("inf")
    assert settings.limits == {"T1": (-inf, 50), "Q1": (0, 100), "T1-T2": (-5, inf)}
    assert (settings.rate_limits, settings.setpoint) == ({"Q2": 20}, {"T1": 50.125})
    assert (settings.sample_time, settings.rows_per_step) == (20, None)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--limits T3=0:1", "'T3' is not an output or an input"),
        ("--limits T1=50", "LOW:HIGH"),
        ("--limits T1=:", "LOW:HIGH"),
        ("--limits T1=50:10", "low must be below high"),
        ("--limits T1=0:50,t1=0:60", "given twice"),
        ("--setpoint 45", "NAME=VALUE"),
        ("--setpoint T1=nan", "NaN"),
        ("--rate-limits Q1=0", "above 0"),
        ("--sample-time -1", "sample_time"),
    ],
)
def test_a_bad_goal_is_named_and_nothing_is_written(flags, words, folder, capsys):
    assert main(["init", "lab.csv", *flags.split()]) == 2
    assert words in capsys.readouterr().err
    assert not (folder / "problem.toml").exists()


def test_one_signal_is_too_few(folder, capsys):
    (folder / "one.csv").write_text("t,y\n" + "".join(f"{t},{t % 7}\n" for t in range(50)))
    assert main(["init", "one.csv"]) == 2
    assert "too few signals" in capsys.readouterr().err
