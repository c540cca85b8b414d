"""The report says what the design says, stands alone, and keeps users' text as text."""

import base64
import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from lab_log import lab_rows, write_lab_log

import hinfmpc as hm
from hinfmpc.cli.main import main
from hinfmpc.report import drawing, guarantee_section
from hinfmpc.report.trade_off import curves
from hinfmpc.rounding import round_down, round_up

SCRIPT, IMAGE = "<script>ran=1</script>", '"><img src=x onerror="ran=1">'
NAMES = SCRIPT, r"$\nope{$ 温度 &amp;", IMAGE, "Q2"
TAGS = (
    "html head meta title style body header h1 h2 h3 p b code span ul li section div table thead "
    "tr th td figure img figcaption footer"
)
# The page may run no script, so a second page holds it in a frame and measures it.
PROBE = """<iframe src="report.html" width="%d" height="800"></iframe><pre></pre><script>
onload = () => { const page = frames[0].document;
  const boxes = [...page.querySelectorAll("h1, h2, h3, p, li, td, th, img, figcaption, .key > *")]
    .map(each => each.getBoundingClientRect());
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  document.querySelector("pre").textContent = JSON.stringify({
    ran: "ran" in frames[0], scripts: page.scripts.length, text: page.body.innerText,
    collisions: boxes.filter((a, i) => boxes.slice(0, i).some(b => overlap(a, b))).length,
    plot: page.images[0].getBoundingClientRect().bottom,
    widths: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth}); }
</script>"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data + " "

    def plots(self):
        sources = [value for key, value in self.attributes if key == "src"]
        prefix = "data:image/svg+xml;base64,"
        assert all(source.startswith(prefix) for source in sources)
        return [ElementTree.fromstring(base64.b64decode(s[len(prefix) :])) for s in sources]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    settings = hm.Settings(
        dict(zip(NAMES, lab_rows()[:, 1:].T, strict=True)),
        NAMES[:2],
        NAMES[2:],
        lags=1,
        sample_time=10,
        limits={IMAGE: (0, 100), "Q2": (0, 100), SCRIPT: (-np.inf, 55)},
        rate_limits={IMAGE: 20},
        setpoint={SCRIPT: 45},
    )
    return path, settings, hm.write_report(hm.Problem(settings), path)


def test_it_leads_with_the_verdict_the_margins_and_the_run(written):
    path, settings, design = written
    text, controller = Page(path).text, hm.Problem(settings).controller()
    order = "Certified", "room at the target", "The tube is", "What is proved, and", "Appendix"
    places = [text.index(words) for words in order]
    assert places == sorted(places)
    room = hm.simulate_named(controller, steps=150).margins()[SCRIPT]
    assert re.search(rf"≤ 55\s+10\s+{round_down(room):g}\s+0.0001", text)
    for words in (
        f"The controller's gamma is {round_up(controller.gamma, 4):g}",
        f"The fixed gain's gamma is {round_up(design.gamma, 4):g}",
        "statistical",
        "600 samples",
        "None broke a limit",
        "or an extra delay of",
        *(f"{gain:.6g}" for gain in design.K.flat),
    ):
        assert words in text


def test_names_stay_text(written):
    page = Page(written[0])
    assert page.tags == set(TAGS.split())
    assert not [key for key, _ in page.attributes if key.startswith("on") or key == "href"]
    assert all(name in page.text for name in NAMES)
    for plot in page.plots():
        assert not [node for node in plot.iter() if node.tag.endswith(("script", "img"))]
        # Only numbers are drawn in a plot, so no font can lack a glyph.
        labels = [node.text for node in plot.iter() if node.tag.endswith("}text")]
        assert labels
        assert all(re.fullmatch(r"[-+e.\d]+( s| Hz)?", label) for label in labels)


@pytest.mark.parametrize("width", [1100, 380])
def test_in_a_browser(written, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    shutil.copy(written[0], tmp_path)
    (tmp_path / "probe.html").write_text(PROBE % width)
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    local = ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [browser, *flags.split(), *local, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    assert (seen["ran"], seen["scripts"], seen["overflow"]) == (False, 0, 0)
    assert len(seen["widths"]) == len(Page(written[0]).plots()) > 8
    assert min(seen["widths"]) > 400
    assert seen["collisions"] == 0
    assert seen["plot"] < 800 or width < 800
    assert all(name in seen["text"] for name in NAMES)


def test_the_trade_off_is_what_a_changed_problem_gives(written):
    _, settings, _ = written
    settings = replace(settings, energy=1e-3, persistent=0.01)
    design = hm.Problem(settings).design()
    by_room, by_gust = curves(design, "native")
    assert by_room[1] == by_gust[1] == pytest.approx(design.gamma)
    assert by_room[2] < by_room[1] < by_gust[2]
    assert by_room[min(by_room)] is by_gust[max(by_gust)] is None
    doubled = hm.Problem(replace(settings, energy=4e-3)).design()
    assert doubled.operating_point == design.operating_point
    assert by_gust[2] == pytest.approx(doubled.gamma, rel=1e-3)


def test_the_command_with_a_faulty_log_and_no_limits(tmp_path, capsys):
    rows = np.delete(lab_rows(), range(200, 210), axis=0)
    log, report = tmp_path / "lab.csv", tmp_path / "report.html"
    np.savetxt(log, rows, "%.6f", ",", header="Time,T1,T2,Q1,Q2", comments="")
    command = ["design", str(log), "--outputs=T1", "--inputs=Q1", "--measured=Q2", "--lags=1"]
    assert main([*command, "--report", str(report), "--json"]) == 0
    gamma, text = json.loads(capsys.readouterr().out)["gamma"], Page(report).text
    for words in (
        f"{round_up(gamma, 4):g}",
        "No limits were stated",
        "2 unbroken runs",
        "gap",
        "not white",
    ):
        assert words in text
    assert str(tmp_path) not in text
    before = log.read_bytes()
    assert main([*command, "--report", str(log)]) == 2
    assert log.read_bytes() == before


def test_no_design_or_a_changed_log_gives_no_report(tmp_path):
    log, path = write_lab_log(tmp_path / "lab.csv"), tmp_path / "report.html"
    settings = hm.Settings(log, ["T1", "T2"], ["Q1", "Q2"], lags=1)
    with pytest.raises(hm.Infeasible):
        hm.write_report(hm.Problem(replace(settings, limits={"T1": (45, 45.001)})), path)
    problem = hm.Problem(settings)
    problem.design()
    write_lab_log(log, seed=1)
    with pytest.raises(hm.DataError, match="log has changed"):
        hm.write_report(problem, path)
    assert not path.exists()


def test_a_controller_with_no_fixed_gain_has_a_report(tmp_path):
    log, path = write_lab_log(tmp_path / "lab.csv"), tmp_path / "report.html"
    settings = hm.Settings(log, ["T1", "T2"], ["Q1", "Q2"], lags=1, limits={"T1": (44.9, 45.1)})
    assert hm.write_report(hm.Problem(settings), path) is None
    assert all(words in Page(path).text for words in ("no fixed gain", "≤ 45.1"))


def test_the_command_writes_a_page_for_a_refusal(tmp_path, capsys):
    rng, page = np.random.default_rng(0), tmp_path / "report.html"
    np.savetxt(
        log := tmp_path / "log.csv",
        np.c_[rng.normal(size=200), np.ones(200)],
        delimiter=",",
        header="y,u",
        comments="",
    )
    assert main(["design", str(log), "--outputs=y", "--inputs=u", "--report", str(page)]) == 1
    assert "which says so" in capsys.readouterr().err
    assert all(words in Page(page).text for words in ("No controller", "200 samples"))
    assert str(tmp_path) not in Page(page).text


def test_a_long_signal_keeps_its_spikes():
    values, panel = np.zeros(100_000), drawing.Panel("spikes")
    values[[12_345, 77_777]] = 5, -3
    panel.trace(np.arange(len(values)), values, drawing.SIGNAL)
    drawn = panel.axes.lines[0].get_ydata()
    assert (drawn.max(), drawn.min(), len(drawn)) == (5, -3, drawing.MOST_POINTS)


def test_bounds_are_rounded_to_the_safe_side():
    assert (round_up(3.00746, 4), round_down(0.12999), round_down(0.3)) == (3.008, 0.129, 0.3)


def test_the_limits_bear_the_stated_sizes_when_the_residuals_are_correlated():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, (1500, 2)), np.zeros((1500, 2))
    for t in range(len(u) - 1):
        y[t + 1] = 0.8 * y[t] + 0.3 * u[t] + rng.normal(0, 0.01) + rng.normal(0, 0.0005, 2)
    log, limits = dict(zip("abpq", np.c_[y, u].T, strict=True)), {"a - b": (-0.03, 0.03)}
    design = hm.Problem(hm.Settings(log, ["a", "b"], ["p", "q"], lags=1, limits=limits)).design()
    page = guarantee_section.disturbance_bounds(design.model, design.disturbances)
    anywhere = float(re.search(r"in every direction is ([\d.]+)", page)[1])
    on_a = float(re.search(r"<td>a</td><td>([\d.]+)", page)[1])
    settles = np.linalg.inv(0.2 * np.eye(2) - 0.3 * design.K)
    for w in (anywhere * y.std(axis=0) * [0.5**0.5, -(0.5**0.5)], [on_a, 0]):
        assert 0 < np.dot([1, -1], settles @ w) < 0.03
