"""Draw the manual's figures into docs/figures. The benchmarks draw their own.

Run: scripts/figures [NAME ...]
"""

import contextlib
import functools
import io
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import announced_bump
import building
import numpy as np
import quadruple_tank
import refit
import safety_filter
import thermal_lab
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image
from safety_filter import HOTTEST, Exchanger

import hinfmpc as hm
from hinfmpc.cli import demo, init
from hinfmpc.cli.demo_log import oven_log
from hinfmpc.cli.main import main
from hinfmpc.figures import draw_limit
from hinfmpc.simulation.model_plant import ModelPlant

DOCS = Path(__file__).parents[1]
WIDEST = 800  # pixels
LEGEND = {"loc": "outside upper center", "ncols": 4, "frameon": False}


def new_figure(width=8.0, height=4.5):
    return Figure(figsize=(width, height), layout="constrained")


@contextlib.contextmanager
def in_an_empty_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


def run_command(words):
    if main(shlex.split(words, comments=True)):
        raise RuntimeError(f"hinfmpc {words} failed")


def tutorial():
    """What the tutorial's own samples draw."""
    page, scope = (DOCS / "tutorial.md").read_text("utf-8"), {}
    with in_an_empty_folder():
        for language, sample in re.findall(r"^```(python|sh)\n(.*?)^```", page, re.S | re.M):
            if language == "python":
                exec(sample, scope)
            for words in re.findall(r"^hinfmpc ((?:excite|init|simulate) .*)", sample, re.M):
                run_command(words)
        return Image.open("run.png").copy()


@functools.cache
def demo_figures():
    with in_an_empty_folder():
        run_command("demo")
        return [Image.open(path).copy() for path in sorted(Path().glob("*.png"))]


def report():
    """The top of the demo's report, as Chromium shows it."""
    with in_an_empty_folder():
        Path(demo.LOG).write_text(oven_log())
        run_command(f"init {demo.COMMANDS[init]}")
        run_command("design demo.toml --report report.html")
        flags = "--headless --no-sandbox --disable-gpu --disable-background-networking "
        flags += "--hide-scrollbars --window-size=1100,820 --user-data-dir=profile --screenshot"
        page = Path("report.html").resolve().as_uri()
        subprocess.run(["chromium", *flags.split(), page], check=True, capture_output=True)
        return Image.open("screenshot.png").copy()


def log_and_fit():
    """The fit is driven by the logged inputs alone, so its errors add up."""
    settings = safety_filter.settings()
    controller, log = hm.Problem(settings).controller(), settings.files[0][:600]
    plant, model = ModelPlant(controller.loop), controller.model
    x, fit = np.zeros(model.layout.n_states), []
    for t, valve in enumerate(log.valve):
        fit.append(model.offset[0] + model.scale[0] * x[0])
        x = plant.advance(t, x, np.array([valve]), np.zeros(1))
    figure = new_figure(height=4)
    outlet, valve = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    outlet.plot(log.outlet, ".", color="0.5", markersize=3, label="log")
    outlet.plot(fit, label="model, from the inputs alone")
    valve.step(log.index, log.valve, where="post", color="0.5")
    outlet.set(ylabel="outlet, °C")
    valve.set(xlabel="step", ylabel="valve, %")
    figure.legend(**LEGEND)
    return figure


def plant_set():
    """Each noise model's set for one log of a plant with two coefficients."""
    a, b, samples, bound = 0.8, 0.5, 40, 0.1
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=(2, samples, 1))
    data = hm.Data(x, u, a * x + b * u + rng.uniform(-bound, bound, (samples, 1)))
    noises = {
        "EnergyBound": hm.EnergyBound(samples * bound**2),
        "Confidence": hm.Confidence(0.99),
        "SampleBound": hm.SampleBound(bound),
    }
    figure = new_figure(6, 4.2)
    axes, keys = figure.subplots(), []
    for index, (name, noise) in enumerate(noises.items()):
        plants = hm.PlantSet(data, noise)
        edge = np.reshape([plants.sample(rng) for _ in range(3000)], (-1, 2))
        edge = edge[np.argsort(np.arctan2(*(edge - edge.mean(axis=0)).T))]
        keys += axes.fill(*edge.T, facecolor=(f"C{index}", 0.2), edgecolor=f"C{index}", label=name)
    keys += axes.plot(a, b, "k+", label="true plant")
    axes.set(xlabel="a, in x+ = a x + b u + w", ylabel="b", aspect="equal")
    figure.legend(handles=keys, loc="outside right center", frameon=False)
    return figure


def plan_and_tube():
    """The first plan after a set-point goes beyond the limit."""
    controller, plant = hm.Problem(safety_filter.settings()).controller(), Exchanger()
    for _ in range(100):
        plant.apply(controller.step(plant.read(), setpoint={"outlet": 65}).u)
    plan = controller.step(plant.read(), setpoint={"outlet": 70}).plan
    figure = plan.plot()
    figure.axes[0].set_ylim(64, HOTTEST + 0.5)
    return figure


def plan_and_governor():
    """Both are asked for more than the limit allows."""
    settings = replace(safety_filter.settings(), setpoint={"outlet": 70})
    problem, figure = hm.Problem(settings), new_figure(height=4)
    outlet, valve = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for method in ("plan", "governor"):
        run = hm.simulate_named(problem.controller(method=method), Exchanger(), 150)
        outlet.plot(run.outputs, label=f"{method}: {run.certified.mean():.0%} certified")
        valve.plot(run.inputs, drawstyle="steps-post")
    draw_limit(outlet, HOTTEST)
    outlet.set(ylabel="outlet, °C")
    valve.set(xlabel="step", ylabel="valve, %")
    figure.legend(**LEGEND)
    return figure


def loop():
    """The default controller as a block diagram."""
    figure = new_figure(height=2.9)
    axes = figure.subplots()
    axes.set(xlim=(-0.55, 4.55), ylim=(-1.45, 1.0))
    axes.set_axis_off()
    blocks = {
        "state and load\nestimate": (0, 0),
        "steady-state\ntarget": (1, 0),
        "wanted\nlaw": (2, 0),
        "nearest plan\nwith a tube": (3, 0),
        "check": (4, 0),
        "plant": (2, -1.1),
    }
    for name, (x, y) in blocks.items():
        colour = "0.9" if name == "plant" else "#dbe9f6"
        axes.bar(x, 0.56, 0.76, y - 0.28, color=colour, edgecolor="black", linewidth=0.8)
        axes.text(x, y, name, ha="center", va="center")

    def arrow(*points):
        axes.add_line(Line2D(*zip(*points[:-1], strict=True), color="black", linewidth=1))
        style = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", points[-1], points[-2], arrowprops=style)

    for x in range(4):
        arrow((x + 0.38, 0), (x + 0.62, 0))
    arrow((4, -0.28), (4, -1.1), (2.38, -1.1))
    arrow((1.62, -1.1), (0, -1.1), (0, -0.28))
    axes.text(3.2, -1.05, "inputs", ha="center", va="bottom")
    axes.text(0.8, -1.05, "readings", ha="center", va="bottom")
    given = "measured\nsignals", "set-points\nand limits", "weights", "limits, risk\nand proposals"
    for x, words in enumerate(given):
        arrow((x, 0.55), (x, 0.28))
        axes.text(x, 0.58, words, ha="center", va="bottom")
    return figure


def heated_building():
    band, _ = building.problems()
    forecasts = {"no forecast": False, "forecast": True}
    return building.figure({name: building.heat(band, on) for name, on in forecasts.items()})


def heated_lab():
    with in_an_empty_folder():
        return thermal_lab.figure(thermal_lab.control(thermal_lab.prepare(Path()).controller()))


FIGURES = {
    "tutorial": tutorial,
    "log_and_fit": log_and_fit,
    "plant_set": plant_set,
    "plan_and_tube": plan_and_tube,
    "plan_and_governor": plan_and_governor,
    "loop": loop,
    "demo": lambda: demo_figures()[0],
    "paper_input": lambda: demo_figures()[1],
    "paper_gamma": lambda: demo_figures()[2],
    "paper_plan": lambda: demo_figures()[3],
    "report": report,
    "announced_bump": lambda: announced_bump.figure(
        {"announced": announced_bump.run(True), "not announced": announced_bump.run(False)}
    ),
    "building": heated_building,
    "quadruple_tank": lambda: quadruple_tank.figure(
        {point: quadruple_tank.run(point) for point in quadruple_tank.POINTS}
    ),
    "refit": lambda: refit.figure(refit.run()),
    "safety_filter": lambda: safety_filter.figure(safety_filter.compare(500)),
    "thermal_lab": heated_lab,
}


def save(drawn, path):
    """With a palette, which makes the file a third the size."""
    if isinstance(drawn, Figure):
        drawn.savefig(stream := io.BytesIO(), dpi=100)
        drawn = Image.open(stream)
    image = drawn.convert("RGB")
    image.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - FIGURES.keys():
        sys.exit(f"no figure is called {', '.join(unknown)}; choose from {', '.join(FIGURES)}")
    for name in sys.argv[1:] or FIGURES:
        with contextlib.redirect_stdout(io.StringIO()):
            save(FIGURES[name](), DOCS / f"figures/{name}.png")
        print(f"Wrote docs/figures/{name}.png")
