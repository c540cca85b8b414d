"""Design, judge, and write the report."""

import os

from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import DataError, Infeasible, SolverFailure
from hinfmpc.figures import new_figure
from hinfmpc.files import check_outputs, write_atomically
from hinfmpc.problem.designs import Designs
from hinfmpc.problem.problem import Problem
from hinfmpc.progress import working
from hinfmpc.report.verdict import Verdict
from hinfmpc.report.way_out import advised_designs


def write_report(
    problem: Problem, path: str | os.PathLike[str], solver: str = "native"
) -> NamedDesign | None:
    """Write one self-contained HTML page about the problem's controller, led by a verdict.

    An appendix has the fixed gain. If this raises, it writes nothing.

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
        The fixed gain; None if there is only the controller.

    Raises
    ------
    DataError
        If ``problem`` is no `Problem`, it is from a saved file, ``path`` is one of its logs, or
        a log has changed since the fit.
    Infeasible, SolverFailure
        If neither is certified, or the fixed gain fails its second check.
    OSError
        If the page cannot be written. That is tried before the design.
    ImportError
        If the extra ``plot`` is not installed.
    """
    found, _ = report_designs(problem, path, solver, refusals=False)
    return found.fixed


@working("Writing the report")
def report_designs(
    problem: Problem, path: str | os.PathLike[str], solver: str, refusals: bool
) -> tuple[Designs, Verdict]:
    """With ``refusals``, there is a page even if nothing is certified. `Infeasible` follows it."""
    if not isinstance(problem, Problem):
        raise DataError(f"a report needs a Problem, not {type(problem).__name__}")
    if not problem.has_logs:
        raise DataError("a report shows the log, which a saved file lacks; give the problem file")
    check_outputs({"the report": path}, problem.settings.files)
    new_figure(1, 1, windowed=False)  # without Matplotlib, refuse before the work
    import matplotlib.style

    from hinfmpc.report import contents  # it needs Matplotlib, which is optional and slow to load

    with matplotlib.style.context("default"):  # a user's style could change fonts and sizes
        try:
            found = advised_designs(problem, solver)
        except Infeasible as refusal:
            if refusals:
                write_atomically(path, contents.refusal_page(problem, refusal))
                refusal.add_note(f"Wrote {os.fspath(path)}, which says so.")
            raise
        if not (refusals or found.fixed or found.controller_is_certified):
            nothing = Infeasible("nothing is certified, so no report was written", "limits")
            for note in found.notes:
                nothing.add_note(note)
            raise nothing
        if found.fixed and not found.fixed.verify():
            raise SolverFailure("the design failed its second check, so no report was written")
        page, verdict = contents.design_page(problem, found, solver)
    write_atomically(path, page)
    return found, verdict
