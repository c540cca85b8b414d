"""The samples of each page run, in order, in a folder that holds only a log."""

import re
import shlex
from pathlib import Path

import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text("utf-8")


def samples(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings)}


def case(page):
    slow = page.name in ("tutorial.md", "report.md")
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if samples(page)])
def test_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name != "tutorial.md":  # it must make all that it needs
        write_lab_log(tmp_path / "lab.csv")
    scope = {}
    for language, sample in samples(page):
        if language == "python":
            exec(compile(sample, str(page), "exec"), scope)
        elif language == "toml":
            Path("problem.toml").write_text(sample)
            assert hm.load_problem("problem.toml").design().verify()
        else:
            for command in re.findall(r"^hinfmpc (.*)", sample, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
    assert len(scope) > 1 or "```python" not in text(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text(page)):
        assert anchor in anchors(page.parent / path if path else page), (path, anchor)


def test_the_manual_lists_every_page_and_public_name():
    assert [page.name for page in PAGES[1:] if page.name not in text(PAGES[0])] == []
    assert [name for name in hm.__all__ if name not in text(ROOT / "docs/reference/api.md")] == []
