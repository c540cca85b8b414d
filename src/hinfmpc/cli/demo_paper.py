"""Section 5 of the paper, with r optimised too, and then a plan."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hinfmpc import paper_example as paper
from hinfmpc.arrays import Array
from hinfmpc.cli.output import print_table
from hinfmpc.controllers.fixed.design import design
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.planned_path import Plan
from hinfmpc.errors import DataError, Infeasible
from hinfmpc.progress import working
from hinfmpc.simulation import Simulation, random_disturbance, simulate
from hinfmpc.simulation.plot import MissingMatplotlib, draw_limit, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS = 30
SEED = 0
FAR, HORIZON = 1.2, 20  # the plan starts at this multiple of the paper's x0


def show_example(folder: Path) -> tuple[bool, bool]:
    """Whether every run was certified and passed its audit, and whether figures were written."""
    with working("Running the example"):
        runs, (plan, planned) = run_controllers(), run_plan()
    print(_setting(), end="\n\n")
    print_table(_rows(runs))
    print(f"\nFrom {FAR:g} times x0, the paper's method {_papers_verdict()}.")
    print_table(_rows({f"plan, horizon = {HORIZON}": planned}))
    print()
    sound = all(r.certified.all() and r.audit().passed for r in (*runs.values(), planned))
    try:
        for path in _write_figures(runs, _plan_figure(plan, planned), folder):
            print(f"Wrote {path}")
    except MissingMatplotlib as error:
        print(f"No figures were written: {error}")
        return sound, False
    return sound, True


def run_controllers() -> dict[str, Simulation]:
    """All four controllers, from the same data and under the same disturbance."""
    plants, plant, spec = paper.make_plants(SEED), (paper.A, paper.B), paper.SPEC
    w = random_disturbance(STEPS, plants.n_states, paper.ENERGY, SEED)
    energy_to_come = np.cumsum((w[::-1] ** 2).sum(axis=1))[::-1]
    fixed = {
        "unconstrained": design(plants, spec.without_limits()),
        f"fixed gain, r = {paper.R:g}": design(plants, spec, paper.X0, paper.ENERGY, paper.R),
    }
    runs = {name: simulate(gain, plant, paper.X0, disturbance=w) for name, gain in fixed.items()}
    for label, r in ((f"r = {paper.R:g}", paper.R), ("r optimised", None)):
        controller = MovingHorizon(plants, spec, energy=paper.ENERGY, r=r)
        runs[f"moving horizon, {label}"] = simulate(
            controller, plant, paper.X0, disturbance=w, energy=energy_to_come
        )
    return runs


def run_plan() -> tuple[Plan, Simulation]:
    """The first plan from the far start, and the run, with the others' data and disturbance."""
    controller = MovingHorizon(paper.make_plants(SEED), paper.SPEC, paper.ENERGY, horizon=HORIZON)
    plan, w = controller.step(FAR * paper.X0).plan, random_disturbance(STEPS, 3, paper.ENERGY, SEED)
    assert plan is not None
    return plan, simulate(controller, (paper.A, paper.B), FAR * paper.X0, disturbance=w)


def _papers_verdict() -> str:
    try:
        MovingHorizon(paper.make_plants(SEED), paper.SPEC, paper.ENERGY).step(FAR * paper.X0)
    except Infeasible:
        return "refuses to start"
    return "starts too"


def _setting() -> str:
    x2_max, u_max = paper.SPEC.y_max
    return (
        "The example of Li, Kolmanovsky and Chen, section 5\n"
        f"Data:       {paper.SAMPLES} one-step experiments, each disturbance within {paper.NOISE}\n"
        f"Excitation: Gaussian states and inputs, standard deviation {paper.EXCITATION:g}, "
        f"seed {SEED} (the paper states none)\n"
        f"Run:        {STEPS} steps from x0 = {paper.X0.tolist()}, random disturbance of energy "
        f"{paper.ENERGY}\n"
        "Forecast:   the paper's, sigma(t+1) = sigma(t) - |w(t)|^2\n"
        f"Limits:     x2 <= {x2_max:g}, u <= {u_max:g}"
    )


def _rows(runs: dict[str, Simulation]) -> list[list[str]]:
    rows = [["controller", "first gamma", "last gamma", "max x2", "max u", "limits", "(41)"]]
    for name, result in runs.items():
        audit = result.audit(limits=paper.SPEC)
        numbers = (result.gamma[0], result.gamma[-1], *(limit.peak for limit in audit.limits))
        verdicts = (
            "kept" if all(check.passed for check in checks) else "BROKEN"
            for checks in (audit.limits, audit.dissipation)
        )
        rows.append([name, *(f"{number:.3f}" for number in numbers), *verdicts])
    return rows


@working("Drawing")
def _write_figures(runs: dict[str, Simulation], plan: Figure, folder: Path) -> list[Path]:
    inputs = {name: result.inputs[:, 0] for name, result in runs.items()}
    gammas = {name: result.gamma for name, result in runs.items()}
    figures = {
        folder / "figure1_input.png": _figure("Control input", "u", inputs, paper.SPEC.y_max[1]),
        folder / "figure2_gamma.png": _figure("Disturbance attenuation level", "gamma", gammas),
        folder / "figure3_plan.png": plan,
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, figure in figures.items():
            figure.savefig(path, dpi=150)
    except OSError as error:
        raise DataError(f"cannot write the figures to {folder}: {error.strerror}") from None
    return list(figures)


def _plan_figure(plan: Plan, result: Simulation) -> Figure:
    figure, steps = new_figure(7, 5.5, windowed=False), np.arange(len(plan.x))
    figure.suptitle(f"A plan from {FAR:g} times x0, where the paper's method {_papers_verdict()}")
    signals = (
        ("x2", plan.x[:, 1], plan.x_tube[:, 1], result.states[:, 1], None),
        ("u", plan.u[:, 0], plan.u_tube[:, 0], result.inputs[:, 0], "post"),
    )
    panels = figure.subplots(2, sharex=True)
    for axes, limit, signal in zip(panels, paper.SPEC.y_max, signals, strict=True):
        name, path, width, actual, held = signal
        axes.plot(path, drawstyle="steps-post" if held else "default", label="first plan")
        axes.fill_between(
            steps, path - width, path + width, step=held, alpha=0.25, label="its tube"
        )
        axes.plot(actual[: len(steps)], "k.", label="the run, planned anew at each step")
        draw_limit(axes, limit)
        axes.set(ylabel=name)
        axes.grid(alpha=0.3)
    panels[1].set(xlabel="step", xticks=steps[::5])
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return figure


def _figure(title: str, label: str, curves: dict[str, Array], limit: float | None = None) -> Figure:
    figure = new_figure(7, 4, windowed=False)
    axes = figure.subplots()
    styles = zip(("tab:gray", "tab:orange", "tab:blue", "tab:green"), "xs^o", strict=True)
    for (name, curve), (colour, marker) in zip(curves.items(), styles, strict=True):
        axes.plot(curve, label=name, color=colour, marker=marker, markersize=3.5, linewidth=1.2)
    if limit is not None:
        draw_limit(axes, limit)
    axes.set(title=title, xlabel="step", ylabel=label)
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
