"""The report's view of the log and its quality."""

import os
from pathlib import PurePath

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.experiment import inspect_log
from hinfmpc.experiment.advice import findings
from hinfmpc.experiment.model_check import check_model
from hinfmpc.files import without_folders
from hinfmpc.identification.experiments import Experiments
from hinfmpc.models.lagged import LaggedState
from hinfmpc.problem.settings import Settings
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.markup import Html, bullets, counted, joined, paragraph, section, table, tag
from hinfmpc.report.style import GREY

MOST_MARKS = 50
JOIN = Pen("a new run starts", GREY, "dotted")


def log_section(settings: Settings, experiments: Experiments, layout: LaggedState | None) -> Html:
    """``layout`` is None if no model was found."""
    samples, period = np.vstack(experiments.runs), experiments.sample_time
    roles = ["output"] * experiments.outputs + ["input"] * experiments.inputs
    roles += ["measured"] * (len(experiments.names) - len(roles))
    figures = zip(experiments.names, roles, samples.min(axis=0), samples.max(axis=0), strict=True)
    files, faults = _faults(settings, experiments.names)
    timing = f", {period:.6g} s apart" if period else ""
    if (rows := experiments.rows_per_step or 1) > 1:
        timing += f", one for every {rows} rows"
    return section(
        "The log and its quality",
        paragraph(
            f"From {', '.join(files)}: {len(samples):,} samples{timing}, in "
            f"{counted(len(experiments.runs), 'unbroken run')}. The log says little of the plant "
            "outside the ranges that it covers."
        ),
        _plot(experiments, samples),
        table(("signal", "role", "lowest", "highest"), figures),
        bullets(faults) or paragraph("No gaps, saturation or outliers were found."),
        _excitation(experiments, layout) if layout else "",
    )


def time_axis(experiments: Experiments) -> tuple[Array, str]:
    """The runs are laid end to end."""
    return drawing.time_axis(sum(map(len, experiments.runs)), experiments.sample_time)


def _plot(experiments: Experiments, samples: Array) -> Html:
    names, (time, unit) = experiments.names, time_axis(experiments)
    joins = np.cumsum([len(run) for run in experiments.runs])[:-1]
    panels = [Panel(name, unit) for name in names[: drawing.MOST_PANELS]]
    for panel, values in zip(panels, samples.T, strict=False):
        panel.trace(time, values, drawing.SIGNAL, 0.8)
        for join in joins if len(joins) <= MOST_MARKS else ():
            panel.trace(time[[join, join]], np.array([values.min(), values.max()]), JOIN)
    caption = "The samples that the design rests on." + drawing.time_words(experiments.sample_time)
    return drawing.gallery(panels, caption + drawing.shown_of(len(names), "signals"))


def _faults(settings: Settings, names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    files, faults = [], []
    for source in settings.files:
        found = inspect_log(source, time=settings.time)
        files.append(PurePath(found.name).name)
        by_name = set(names) <= set(found.signals)
        unused = (each for each in found.summaries if by_name and each.name not in names)
        beside_the_point = {sentence for each in unused for sentence in findings(each)}
        faults += [f"{files[-1]}: {s}" for s in found.findings if s not in beside_the_point]
    paths = [file for file in settings.files if isinstance(file, str | os.PathLike)]
    return files, [without_folders(fault, paths) for fault in faults]


def _excitation(experiments: Experiments, layout: LaggedState) -> Html:
    count = experiments.outputs + experiments.inputs
    runs, names = [run[:, :count] for run in experiments.runs], experiments.names[:count]
    try:
        check = check_model(runs, names, layout)
    except DataError as error:
        return paragraph(f"The excitation could not be judged: {error}.")
    rows = [(each.name, each.verdict, f"{each.own_share:.0%}") for each in check.inputs]
    return joined(
        [
            tag("h3", "Excitation"),
            paragraph(
                "A log can show what an input does only if that input moved on its own. Its own "
                "share is the part of its movement that the other signals do not explain."
            ),
            table(("input", "finding", "own share"), rows),
        ]
    )
