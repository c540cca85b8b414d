"""Put the report together."""

import os

from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import DataError, SolverFailure
from hinfmpc.files import require_new, write_atomically
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.problem.modelling import stated_equilibrium
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.simulation.plot import new_figure
from hinfmpc.version import __version__


def write_report(
    problem: Problem, path: str | os.PathLike[str], solver: str = "native"
) -> NamedDesign:
    """Design a fixed gain, and write one self-contained HTML page about it.

    If this raises, it writes nothing.

    Parameters
    ----------
    problem : Problem
        The log, the limits and the set-points.
    path : path
        The page to write.
    solver : {"native", "clarabel"}
        The solver of the matrix inequalities.

    Returns
    -------
    NamedDesign
        The design that the page describes.

    Raises
    ------
    DataError
        If ``problem`` is no `Problem`, ``path`` is one of its logs, or a log has changed
        since the fit.
    Infeasible, SolverFailure
        As for `Problem.design`, or if the design fails its second check.
    ImportError
        If the extra ``plot`` is not installed.
    """
    if not isinstance(problem, Problem):
        raise DataError(
            f"a report needs a Problem, which has the log, not {type(problem).__name__}"
        )
    require_new(path, problem.settings.files)
    new_figure(1, 1, windowed=False)  # without Matplotlib, refuse before the work
    design = problem.design(solver)
    if not design.verify():
        raise SolverFailure("the design failed its second check, so no report was written")
    import matplotlib.style

    with matplotlib.style.context("default"):  # a user's style could hand their names to TeX
        write_atomically(path, _page(problem, design, solver))
    return design


def _page(problem: Problem, design: NamedDesign, solver: str) -> str:
    """The sections import Matplotlib, which is optional and slow to load."""
    from hinfmpc.report import promise
    from hinfmpc.report.fit_section import fit_section
    from hinfmpc.report.frequency_section import frequency_section
    from hinfmpc.report.log_section import log_section, without_folders
    from hinfmpc.report.markup import document, tag
    from hinfmpc.report.runs_section import runs_section
    from hinfmpc.report.trade_off import trade_off_section

    settings, model = problem.settings, design.model
    experiments = read_experiments(settings)
    log = scaled_log(experiments, stated_equilibrium(settings, experiments, []))
    count = len(model.names)
    if (log.offset[:count] != model.offset).any() or (log.scale[:count] != model.scale).any():
        raise DataError("the log has changed since the model was fitted; load the problem again")
    runs, failed = runs_section(problem, design, solver)
    notes = [without_folders(note, settings) for note in design.notes]
    title = f"A controller for {', '.join(model.names[: model.layout.outputs])}"
    return document(
        title,
        tag("h1", title),
        promise.verdict(design, notes, failed),
        promise.guarantee_section(design),
        log_section(settings, experiments, model.layout.lags),
        fit_section(model, experiments, log),
        trade_off_section(design, solver),
        frequency_section(design),
        runs,
        promise.controller_section(design, notes),
        tag(
            "footer",
            f"Made by hinfmpc {__version__}. Certified means that a check which shares no "
            "code with the solver has passed on this gain. The method is the data-driven "
            "H-infinity control of Li, Kolmanovsky and Chen.",
        ),
    )
