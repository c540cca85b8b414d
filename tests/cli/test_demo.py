import re
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from hinfmpc import paper_example as paper
from hinfmpc.cli.main import main


def test_demo_prints_the_papers_findings_and_writes_its_figures(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    text = capsys.readouterr().out
    assert "standard deviation 10" in text
    rows = [re.split(r" {2,}", line) for line in text.split("\n\n")[1].splitlines()[1:]]
    first, last, _, peak_u = np.array([row[1:5] for row in rows], dtype=float).T
    assert [row[5:] for row in rows] == [["BROKEN", "kept"]] + 3 * [["kept", "kept"]]
    assert peak_u[0] > 0.5 >= peak_u[1:].max()
    assert first[1] == last[1] == pytest.approx(first[2], rel=1e-3)
    assert last[2] == pytest.approx(7.3, abs=0.1)
    assert last[3] < 1.02
    assert re.search(r"refuses to start\.\n.*\nplan, horizon = 20 .* kept +kept", text)
    assert "60 steps on the fitted plant: 60 solved" in text
    assert 0 < float(re.search(r"Limit on temperature: kept, by (.*)", text)[1]) < 1
    assert re.search("Warning: the set-point is unreachable.* That is of the fixed gain", text)
    for name in ("figure1_input.png", "figure2_gamma.png", "figure3_plan.png", "demo.png"):
        assert imread(tmp_path / "new" / name).std() > 0


def test_demo_without_matplotlib_still_prints_its_table(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    text = capsys.readouterr().out
    assert "r optimised" in text
    assert "hinfmpc[plot]" in text
    assert not list(tmp_path.iterdir())


def test_demo_refuses_a_file_as_its_folder(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert main(["demo", "--out", str(tmp_path / "taken")]) == 2
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(3))
def test_example_data_meet_the_papers_assumption(seed):
    data = paper.make_data(seed)
    w = data.x_next - data.x @ paper.A.T - data.u @ paper.B.T
    assert w.shape == (100, 3)
    assert 0.009 < np.linalg.norm(w, axis=1).max() <= 0.01
    assert paper.make_plants(seed).contains(paper.A, paper.B)
