"""The manual: its samples run, its links lead somewhere, and it keeps up with the code."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc.cli.demo import COMMANDS, LOG
from hinfmpc.cli.demo_log import oven_log
from hinfmpc.cli.main import main

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL]
EQUATIONS = DOCS / "theory/equations.md"
API_PAGE = runpy.run_path(str(DOCS / "tools/api_page.py"))


def text(page):
    return page.read_text("utf-8")


def samples(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings)}


def links(page):
    """The file and the anchor of each link within the repository."""
    found = re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text(page))
    return [((page.parent / path if path else page).resolve(), anchor) for path, anchor in found]


def defines(path, name):
    definition = rf"^ *(def|class) {name}\b" if path.suffix == ".py" else rf"^\w.*\b{name}\("
    return re.search(definition, text(path), re.MULTILINE) is not None


def case(page):
    slow = page.name in ("tutorial.md", "report.md")
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if samples(page)])
def test_samples_run(page, tmp_path, monkeypatch):
    """In order, in a folder that holds only a log."""
    monkeypatch.chdir(tmp_path)
    if page.name != "tutorial.md":  # it must make all that it needs
        write_lab_log(tmp_path / "lab.csv")
    if page.name == "README.md":  # after scripts/demo
        (tmp_path / LOG).write_text(oven_log())
    scope = {}
    for language, sample in samples(page):
        if language == "python":
            exec(compile(sample, str(page), "exec"), scope)
        elif language == "toml":
            Path("problem.toml").write_text(sample)
            assert hm.load_problem("problem.toml").design().verify()
        else:
            for command in re.findall(r"^hinfmpc (.*)", sample.replace("\\\n", ""), re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command
    assert len(scope) > 1 or "```python" not in text(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


def test_the_demo_runs_the_commands_of_the_readme():
    readme = " ".join(text(PAGES[0]).replace("\\\n", "").split())
    assert [words for words in COMMANDS.values() if words not in readme] == []


def test_the_contents_and_the_navigation_list_every_page():
    contents = DOCS / "index.md"
    listed = {contents.resolve(), *(target for target, _ in links(contents))}
    assert [page.name for page in MANUAL if page.resolve() not in listed] == []
    navigation = re.findall(r"[\w/-]+\.md", text(ROOT / "mkdocs.yml").partition("\nnav:")[2])
    assert sorted(DOCS / name for name in navigation) == MANUAL


def test_every_figure_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert [path.name for path in (DOCS / "figures").iterdir() if path.resolve() not in shown] == []


def test_the_pages_that_the_source_names_exist():
    sources = [path for path in (ROOT / "src").rglob("*") if path.suffix in (".py", ".c", ".h")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", text(path))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_reference_is_current():
    assert text(API_PAGE["PAGE"]) == API_PAGE["page"](), "run python docs/tools/api_page.py"


def test_the_reference_has_every_public_name():
    listed = {name for names in API_PAGE["TOPICS"].values() for name in names.split()}
    assert set(hm.__all__) - listed - {"__version__"} == set()


def test_the_reference_marks_keyword_only_arguments():
    assert "`PlantSet(data, noise, *, E=None" in text(API_PAGE["PAGE"])


def test_each_equation_has_its_code_and_its_test():
    table = text(EQUATIONS).partition("| equation | code | test |\n|---|---|---|\n")[2]
    rows = [row.split(" | ") for row in table.partition("\n\n")[0].splitlines()]
    assert rows
    for equation, code, test in rows:
        for folder, cell in ((ROOT / "src/hinfmpc", code), (ROOT / "tests", test)):
            places = re.findall(r"`([\w/.]+)::(\w+)`", cell)
            assert places, equation
            assert [(path, name) for path, name in places if not defines(folder / path, name)] == []


def test_every_equation_that_the_theory_cites_is_printed():
    theory = "\n".join(map(text, (DOCS / "theory").glob("*.md")))
    label = r"(?<![\w^)])\((\d+[a-f]?|[A-Z])\)"
    displays = re.findall(r"^    .*", theory, re.MULTILINE)
    printed = set(re.findall(label, "\n".join(displays)))
    printed |= {name.rstrip("abcdef") for name in printed}
    cited = set(re.findall(label, re.sub(r"`[^`\n]*`", "", theory)))
    assert "41" in printed
    assert cited - printed == {"44", "1983"}  # the example's numbers, and a year
