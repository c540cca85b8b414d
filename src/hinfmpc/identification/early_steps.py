"""Step tests whose step comes as the log starts, or just after."""

import numpy as np

from hinfmpc.errors import NotExcited
from hinfmpc.identification.experiments import Experiments

EARLY_ROWS = 10
NEAR_REST = 0.25  # of an output's largest distance from the operating point


def _inputs(experiments: Experiments) -> range:
    return range(experiments.outputs, experiments.outputs + experiments.inputs)


def before_the_log(experiments: Experiments) -> list[int]:
    """The inputs that hold one value throughout."""
    runs = experiments.runs
    return [k for k in _inputs(experiments) if all((r[:, k] == runs[0][0, k]).all() for r in runs)]


def require_start_at_rest(experiments: Experiments, equilibrium: dict[int, float]) -> None:
    """A constant input is a step only if the outputs start at the operating point and leave it."""
    stepped = [
        k
        for k in before_the_log(experiments)
        if k in equilibrium and equilibrium[k] != experiments.runs[0][0, k]
    ]
    if not stepped:
        return
    outputs = experiments.outputs
    away = np.abs(experiments.runs[0][:, :outputs] - [equilibrium[k] for k in range(outputs)])
    if (away[0] >= NEAR_REST * away.max(axis=0)).any():
        raise NotExcited(
            f"{experiments.names[stepped[0]]} never varies in the log, which is no step from the "
            "operating point either, since the outputs do not start there. Correct the operating "
            "point, or log again while it moves; `hinfmpc excite` writes a test signal",
            cause="excitation",
        )


def notes(experiments: Experiments, equilibrium: dict[int, float]) -> list[str]:
    return [
        f"Warning: {experiments.names[k]} is taken to step from {equilibrium[k]:.6g} to "
        f"{experiments.runs[0][0, k]:.6g} as the log starts. Such a log cannot check the "
        "operating point, on which the plant's gain then rests, and may hide a dead time."
        for k in before_the_log(experiments)
        if k in equilibrium and equilibrium[k] != experiments.runs[0][0, k]
    ]


def refuse_if_early(experiments: Experiments, depth: int) -> None:
    """Raise if an input changes only in the first rows, which serve as the model's past."""
    for k in _inputs(experiments):
        changes = [np.flatnonzero(np.diff(run[:, k])) for run in experiments.runs]
        row = max(int(found.max(initial=-1)) for found in changes) + 2
        if row <= max(depth + 1, EARLY_ROWS):
            raise NotExcited(
                f"the step in {experiments.names[k]} comes too early in the log, at sample {row}: "
                "the first samples serve only as the model's past. Log again, with a rest before "
                "the step and a second step later; `hinfmpc excite` writes a test signal",
                cause="excitation",
            ) from None
