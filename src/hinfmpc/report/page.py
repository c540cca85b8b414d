"""Put the report together."""

import os

from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import DataError, Infeasible, SolverFailure
from hinfmpc.files import check_outputs, write_atomically
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.problem.designs import Designs, designs_of
from hinfmpc.problem.modelling import stated_equilibrium
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.progress import working
from hinfmpc.simulation.plot import new_figure
from hinfmpc.version import __version__


def write_report(
    problem: Problem, path: str | os.PathLike[str], solver: str = "native"
) -> NamedDesign | None:
    """Design a controller and a fixed gain, and write one self-contained HTML page about them.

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
    NamedDesign or None
        The fixed gain that the page describes; None if only the controller is certified.

    Raises
    ------
    DataError
        If ``problem`` is no `Problem`, ``path`` is one of its logs, or a log has changed
        since the fit.
    Infeasible, SolverFailure
        If neither is certified, or the fixed gain fails its second check.
    OSError
        If the page cannot be written. That is tried before the design.
    ImportError
        If the extra ``plot`` is not installed.
    """
    return report_designs(problem, path, solver).fixed


@working("Writing the report")
def report_designs(problem: Problem, path: str | os.PathLike[str], solver: str) -> Designs:
    if not isinstance(problem, Problem):
        raise DataError(
            f"a report needs a Problem, which has the log, not {type(problem).__name__}"
        )
    if not problem.has_logs:
        raise DataError("a report shows the log, which a saved file lacks; give the problem file")
    check_outputs({"the report": path}, problem.settings.files)
    new_figure(1, 1, windowed=False)  # without Matplotlib, refuse before the work
    found = designs_of(problem, solver)
    if not (found.fixed or found.controller_is_certified):
        refusal = Infeasible("nothing is certified, so no report was written", "limits")
        for note in found.notes:
            refusal.add_note(note)
        raise refusal
    if found.fixed and not found.fixed.verify():
        raise SolverFailure("the design failed its second check, so no report was written")
    import matplotlib.style

    with matplotlib.style.context("default"):  # a user's style could hand their names to TeX
        write_atomically(path, _page(problem, found, solver))
    return found


def _page(problem: Problem, found: Designs, solver: str) -> str:
    """The sections import Matplotlib, which is optional and slow to load."""
    from hinfmpc.report import promise
    from hinfmpc.report.fit_section import fit_section
    from hinfmpc.report.frequency_section import frequency_section
    from hinfmpc.report.log_section import log_section
    from hinfmpc.report.markup import document, tag
    from hinfmpc.report.runs_section import runs_section
    from hinfmpc.report.summary_section import summary_section
    from hinfmpc.report.trade_off import trade_off_section

    settings, model, design = problem.settings, found.either.model, found.fixed
    experiments = read_experiments(settings)
    log = scaled_log(experiments, stated_equilibrium(settings, experiments, []))
    count = len(model.names)
    if (log.offset[:count] != model.offset).any() or (log.scale[:count] != model.scale).any():
        raise DataError("the log has changed since the model was fitted; load the problem again")
    runs, failed = runs_section(found)
    notes = list(found.notes)
    title = f"A controller for {', '.join(model.names[: model.layout.outputs])}"
    return document(
        title,
        tag("h1", title),
        promise.verdict(found, notes, failed),
        summary_section(found.controller, found.summary)
        if found.controller and found.summary
        else "",
        promise.guarantee_section(design) if design else "",
        log_section(settings, experiments, model.layout),
        fit_section(model, experiments, log),
        trade_off_section(design, solver) if design else "",
        frequency_section(design) if design else "",
        runs,
        promise.controller_section(design) if design else "",
        promise.notes_section(notes),
        tag(
            "footer",
            f"Made by hinfmpc {__version__}. Certified means that a check which shares no "
            "code with the solver has passed. The method is the data-driven "
            "H-infinity control of Li, Kolmanovsky and Chen.",
        ),
    )
