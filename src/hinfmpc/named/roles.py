"""Which columns of a log are outputs and which are inputs: as given, or else by a guess."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.experiment import SignalSummary, inspect_log
from hinfmpc.logs import read_log
from hinfmpc.logs.units import split_unit

MOST_GUESSED = 4
_INPUT_WORDS = {
    "u",
    "input",
    "mv",
    "cmd",
    "command",
    "heater",
    "pump",
    "valve",
    "pwm",
    "duty",
    "throttle",
    "torque",
    "force",
}
_OTHER_WORDS = {
    "set",
    "setpoint",
    "sp",
    "ref",
    "reference",
    "target",
    "index",
    "unnamed",
    "sample",
    "flag",
    "status",
    "mode",
}


@dataclass(frozen=True)
class Roles:
    """Names as the log spells them. ``guessed`` holds "outputs", "inputs", both or neither."""

    outputs: list[str]
    inputs: list[str]
    measured: list[str]
    time: str | None
    sample_time: float | None
    guessed: list[str]
    summaries: dict[str, SignalSummary]


def assign_roles(
    files: Sequence[Path],
    outputs: Sequence[str],
    inputs: Sequence[str],
    measured: Sequence[str],
    time: str | None,
) -> Roles:
    log = read_log(files[0])
    found = inspect_log(log, time=time)
    summaries = {summary.name: summary for summary in found.summaries}
    outputs, inputs, measured = (
        list(log.select(specs, time).names) if specs else []
        for specs in (outputs, inputs, measured)
    )
    guessed = [role for role, names in (("outputs", outputs), ("inputs", inputs)) if not names]
    taken, clock = {*outputs, *inputs, *measured}, found.time
    free = [
        summary.name
        for summary in found.summaries
        if summary.kind == "signal" and not summary.duplicate_of and summary.name not in taken
    ]
    if guessed and free:
        # Only signals of one length can be used together.
        rows = {name: item.count + item.missing for name, item in summaries.items()}
        length = max(rows[name] for name in taken or free)
        steps = {
            name: np.diff(max(log.select([name], "none").segments, key=len)[:, 0])
            for name in free[: 10 * MOST_GUESSED]
            if rows[name] == length and summaries[name].count > 0.5 * length
        }
        moving = [name for name, step in steps.items() if not (step > 0).all()]
        moving = moving if len(moving) >= len(guessed) else list(steps)
        plain = [name for name in moving if not _words(name) & _OTHER_WORDS]
        free = plain if len(plain) >= len(guessed) else moving
        if not inputs and free:
            named = [name for name in free if _words(name) & _INPUT_WORDS]
            held = [name for name in free if np.mean(steps[name] == 0) > 0.7]
            likely = next(
                (c for c in (named, held) if 0 < len(c) < len(free) + bool(outputs)), None
            )
            roughest = max(free, key=lambda n: np.std(steps[n]) / (summaries[n].spread or 1))
            inputs = (likely or [roughest])[:MOST_GUESSED]
        outputs = outputs or [name for name in free if name not in inputs][:MOST_GUESSED]
    if not (outputs and inputs):
        raise DataError(
            f"{log.name} has too few signals that vary to guess from. Name --outputs and --inputs."
        )
    selected = [*outputs, *inputs, *measured]
    sample_time = log.select(selected, time).sample_time
    for other in files[1:]:
        read_log(other).select(selected, time)
    return Roles(outputs, inputs, measured, clock or time, sample_time, guessed, summaries)


def _words(name: str) -> set[str]:
    return {
        word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", split_unit(name)[0])
    }
