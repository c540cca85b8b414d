"""What the commands write, and the saved files that they read."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.cli.main import main
from hinfmpc.files import without_folders

PROBLEM = """[data]
files = ["lab.csv"]
outputs = ["T1", "T2"]
inputs = ["Q1", "Q2"]
lags = 1
[limits]
Q1 = [0, 100]
Q2 = [0, 90]
[setpoint]
T1 = 45
T2 = 38
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private folder")
    write_lab_log(folder / "lab.csv", rows=300)
    (folder / "lab.toml").write_text(PROBLEM)
    problem = hm.load_problem(folder / "lab.toml")
    hm.save(problem.design(), folder / "gain.hinfmpc")
    hm.save(problem.controller(), folder / "controller.bin")
    return folder


@pytest.fixture(autouse=True)
def here(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def test_an_example_is_renewed_and_an_edited_one_is_kept(capsys):
    assert run("export gain.hinfmpc c --fixed-gain") == 0
    example = Path("c/main.c")
    assert run("export controller.bin c --force") == 0
    assert "hinfmpc_step" in example.read_text()
    example.write_text(mine := example.read_text() + "/* mine */\n")
    data = Path("c/hinfmpc_data.c").read_text()
    assert run("export controller.bin c") == 0
    Path("c/hinfmpc_data.c").write_text("stale")
    assert run("export controller.bin c --force") == 0
    assert (example.read_text(), Path("c/hinfmpc_data.c").read_text()) == (mine, data)
    assert "Kept your main.c" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "start"), [("p.PDF", b"%PDF"), ("p.svg", b"<?xml"), ("p", b"\x89PNG")]
)
def test_a_plot_follows_its_extension(name, start):
    assert run(f"simulate controller.bin --steps 3 --plot {name}") == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate lab.toml --csv o.png --plot link/o.png", "same file"),
        ("simulate lab.toml --csv o.csv --plot o.docx", ".svg"),
        ("simulate lab.toml --csv o.csv --plot nowhere/o.png", "cannot write"),
        ("simulate gain.hinfmpc --csv gain.hinfmpc", "overwrite"),
        ("design lab.toml --save o --report ./o", "same file"),
        ("design lab.toml --report nowhere/r.html", "cannot write"),
        ("design lab.toml --save link", "folder"),
        ("design gain.hinfmpc --report r.html", "lacks"),
        ("design gain.hinfmpc --lags 2", "--lags"),
        ("export lab.toml lab.csv/c", "cannot write"),
        ("stress lab.toml --checkpoint nowhere/c", "cannot write"),
        ("excite lab.toml -o link/lab.csv --force", "overwrite"),
        ("init lab.csv -o nowhere/p.toml", "cannot write"),
        ("demo --out lab.csv", "cannot write"),
    ],
)
def test_outputs_are_checked_before_the_work(command, cause, monkeypatch, capsys):
    monkeypatch.setattr(hm.Problem, "_model_by", lambda *_: pytest.fail("the work began"))
    Path("link").symlink_to(".")
    before = sorted(Path().iterdir())
    assert run(command) == 2
    assert cause in capsys.readouterr().err
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("command", ["simulate {} --steps 9 --json", "excite {} --sample-time 10"])
def test_a_saved_file_does_what_its_problem_file_does(command, capsys):
    assert run(command.format("lab.toml")) == 0
    wanted = capsys.readouterr().out
    Path("lab.csv").unlink()
    for name in ("gain.hinfmpc", "controller.bin"):
        assert run(command.format(name)) == 0
        found = capsys.readouterr().out
        if "json" in command:
            assert json.loads(found)["final"] == pytest.approx(json.loads(wanted)["final"])
        else:
            assert found == wanted


def test_design_and_stress_need_no_log(capsys):
    Path("lab.csv").unlink()
    assert run("design gain.hinfmpc --json") == 0
    assert np.array_equal(json.loads(capsys.readouterr().out)["K"], hm.load("gain.hinfmpc").K)
    assert run("stress gain.hinfmpc --fixed-gain --runs 1 --steps 2 --workers 1") == 0
    printed = capsys.readouterr()
    assert "Rival plants were left out" in printed.out
    assert not printed.err  # no bar, as this is no terminal


def test_a_saved_gain_keeps_the_stated_method():
    Path("lab.toml").write_text(PROBLEM + '[controller]\nmethod = "governor"\n')
    hm.save(hm.load_problem("lab.toml").design(), "g")
    assert hm.load_problem("g").controller().method == "governor"


def test_a_saved_gain_without_names():
    hm.save(hm.design(paper.make_plants(), paper.SPEC), "g")
    assert (run("export g c"), run("simulate g")) == (0, 2)
    assert run("stress g --runs 1 --steps 2 --workers 1") == 0


@pytest.mark.parametrize("name", ["gain.hinfmpc", "controller.bin"])
def test_a_saved_file_names_no_folder(name):
    with zipfile.ZipFile(name) as archive:
        index = archive.read("index.json").decode()
    assert "lab.csv" in index
    assert "private" not in index


def test_logs_of_one_name_stay_apart():
    note = without_folders("/b/a/x.csv repeats /a/x.csv", ["/a/x.csv", "/b/a/x.csv"])
    assert note == "x.csv (log 2) repeats x.csv (log 1)"


def test_a_gain_of_the_first_release_leads_to_the_governor():
    saved = Path(__file__).parents[1] / "saved_v1" / "named_design.hinfmpc"
    assert hm.load_problem(saved).controller().method == "governor"
