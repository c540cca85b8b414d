"""What `export` and `stress` work on: from a problem file, or from a saved file."""

from typing import Any

from hinfmpc.controllers.registry import AnyController, Design
from hinfmpc.errors import DataError
from hinfmpc.problem.methods import ONLY_GOVERNOR
from hinfmpc.problem.problem import Problem


def subject_of(opened: Any, fixed_gain: bool, max_iterations: int | None = None) -> AnyController:
    if isinstance(opened, Problem):
        return opened.design() if fixed_gain else opened.controller(max_iterations=max_iterations)
    if max_iterations is not None or (fixed_gain and not isinstance(opened, Design)):
        flag = "--fixed-gain" if max_iterations is None else "--max-iterations"
        raise DataError(f"a saved {type(opened).__name__} is used as it is; leave out {flag}")
    saved: AnyController = opened
    return saved


def warnings_of(subject: AnyController) -> list[str]:
    notes = getattr(subject, "notes", ())
    return [note for note in notes if note.startswith("Warning") or note == ONLY_GOVERNOR]
