"""A saved design or controller, in the place of a problem file."""

import copy
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.errors import DataError
from hinfmpc.problem import problem as from_text
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.settings import Settings
from hinfmpc.storage.archive import is_saved, load


class SavedProblem(Problem):
    """The model and the goals of a saved file. What the file holds is not designed again."""

    has_logs = False

    def __init__(self, item: Controller | NamedDesign, path: str | os.PathLike[str]) -> None:
        model, goals, outputs = item.model, item.goals, item.model.layout.outputs
        if isinstance(item, Controller):
            wanted = [item.setpoint.get(name, math.nan) for name in item.outputs]
            goals = replace(goals, setpoint=np.array(wanted), method=item.method)
        elif model.disturbance_record is None:  # from 0.1.0, which kept too little for a plan
            goals = replace(goals, method="governor")
        rates = zip(model.names, goals.rates.tolist(), strict=True)
        settings = Settings(
            path,
            model.names[:outputs],
            model.names[outputs:],
            sample_time=model.sample_time,
            limits={limit.name: (limit.low, limit.high) for limit in goals.limits},
            rate_limits={name: rate for name, rate in rates if math.isfinite(rate)},
            method=goals.method,
        )
        super().__init__(settings)
        vars(self).update(model=model, goals=goals)
        self._item = item

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("settings", "model", "goals") and "_item" in vars(self):
            raise AttributeError("a saved problem cannot be changed; load the problem file")
        super().__setattr__(name, value)

    def design(self, solver: str = "native", *, advice: bool = True) -> NamedDesign:
        """The saved fixed gain; or else as `Problem.design`."""
        self._model_by(solver)
        if isinstance(self._item, NamedDesign):
            return self._item
        return super().design(solver, advice=advice)

    def controller(self, solver: str = "native", energy: Any = None, **options: Any) -> Controller:
        """The saved controller, reset; or, with other options, as `Problem.controller`."""
        self._model_by(solver)
        if options.get("method") == "plan" and self.model.disturbance_record is None:
            raise DataError("a file of 0.1.0 holds too little for a plan; load the problem file")
        changed = any(value is not None for value in (energy, *options.values()))
        if changed or solver != "native" or isinstance(self._item, NamedDesign):
            return super().controller(solver, energy, **options)
        controller = copy.deepcopy(self._item)
        controller.reset()
        return controller


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file, or a saved design or controller; see docs/reference/problem-file.md.

    Parameters
    ----------
    path : str or path-like
        A TOML file, whose logs are relative to it and are not opened yet. Or a file from `save`,
        which needs no log.

    Returns
    -------
    Problem

    Raises
    ------
    DataError
        If the file cannot be read, is not valid TOML, or has an unknown or malformed entry; or if
        what was saved has no named signals.
    """
    found = open_subject(path)
    if not isinstance(found, Problem):
        raise DataError(
            f"{os.fspath(path)} holds a {type(found).__name__}, which has no named signals. "
            "`hinfmpc export`, `hinfmpc stress` and hinfmpc.load take it"
        )
    return found


def open_subject(path: str | os.PathLike[str]) -> Any:
    """A `Problem`; or a saved `Design` or `MovingHorizon`, as it is."""
    if not is_saved(path):
        return from_text.load_problem(path)
    item = load(path := os.path.expanduser(path))
    return SavedProblem(item, path) if isinstance(item, Controller | NamedDesign) else item
