"""Which columns of a log are outputs and which are inputs: as given, or else by a guess."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.experiment import SignalSummary, inspect_log
from hinfmpc.logs import Log, read_log
from hinfmpc.logs.joining import joined
from hinfmpc.logs.units import is_time_name, may_be_time, split_unit

MOST_GUESSED = 4
_INPUT_WORDS = {
    "u", "input", "mv", "cmd", "command", "heater", "pump", "valve", "pwm", "duty", "throttle",
}  # fmt: skip
_CONTROLLER_WORDS = {"control", "controller", "feedforward", "torque", "force"}
_OTHER_WORDS = {
    "set", "setpoint", "sp", "ref", "reference", "target", "index", "unnamed", "sample", "flag",
    "status", "mode", "saturation",
}  # fmt: skip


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
    spellings: Mapping[str, str] = field(default_factory=dict)  # from the user's to the log's

    @property
    def names(self) -> list[str]:
        """The signals that can have limits and set-points."""
        return [*self.outputs, *self.inputs]

    @property
    def aliases(self) -> dict[str, int]:
        return {spelling: self.names.index(name) for spelling, name in self.spellings.items()}


def assign_roles(
    files: Sequence[Path],
    outputs: Sequence[str],
    inputs: Sequence[str],
    measured: Sequence[str],
    time: str | None,
) -> Roles:
    logs = [read_log(file) for file in files]
    specs = [*outputs, *inputs, *measured] if outputs and inputs else _own_signals(logs)
    log, *later = joined(logs, specs, time)
    found = inspect_log(log, time=time)
    summaries = {summary.name: summary for summary in found.summaries}
    meant = {spec: log.select([spec], time).names for spec in (*outputs, *inputs)}
    spellings = {spec: names[0] for spec, names in meant.items() if len(names) == 1}
    outputs, inputs, measured = (
        list(log.select(specs, time).names) if specs else []
        for specs in (outputs, inputs, measured)
    )
    guessed = [role for role, names in (("outputs", outputs), ("inputs", inputs)) if not names]
    if guessed:
        free = _candidates(log, summaries, {*outputs, *inputs, *measured}, len(guessed))
        inputs = inputs or _likely_inputs(free, spare=not outputs)[:MOST_GUESSED]
        others = [name for name in free if name not in inputs]
        plain = [name for name in others if not _words(name) & _CONTROLLER_WORDS]
        outputs = outputs or (plain or others)[:MOST_GUESSED]
    if not (outputs and inputs):
        raise DataError(
            f"{log.name} has too few signals that vary to guess from. Name --outputs and --inputs."
        )
    selected = [*outputs, *inputs, *measured]
    sample_time = log.select(selected, time).sample_time
    for other in later:
        other.select(selected, time)
    time = found.time or time
    return Roles(outputs, inputs, measured, time, sample_time, guessed, summaries, spellings)


def _own_signals(logs: Sequence[Log]) -> list[str]:
    """Every signal, if no two logs share one, as when each has a file of its own."""
    names = [
        column.name
        for log in logs
        for column in log.table.columns
        if not (column.dated or is_time_name(column.name) or may_be_time(column.name))
    ]
    return names if len(logs) > 1 and len(set(names)) == len(names) else []


def _candidates(
    log: Log, summaries: dict[str, SignalSummary], taken: set[str], needed: int
) -> dict[str, Array]:
    """The longest run of each free signal, without counters and references if enough remain."""
    free = [
        name
        for name, summary in summaries.items()
        if summary.kind == "signal" and not summary.duplicate_of and name not in taken
    ]
    # Only signals of one length can be used together.
    rows = {name: summary.count + summary.missing for name, summary in summaries.items()}
    length = max((rows[name] for name in taken or free), default=0)
    runs: dict[str, Array] = {
        name: max(log.select([name], "none").segments, key=len)[:, 0]
        for name in free[: 10 * MOST_GUESSED]
        if rows[name] == length and summaries[name].count > 0.6 * length
    }
    moving = {name: run for name, run in runs.items() if not (np.diff(run) > 0).all()}
    plain = {name: run for name, run in moving.items() if not _words(name) & _OTHER_WORDS}
    return next((group for group in (plain, moving) if len(group) >= needed), runs)


def _likely_inputs(runs: dict[str, Array], spare: bool) -> list[str]:
    """Signals named as inputs, else those held between steps, else the first or the roughest."""
    for group in (
        [name for name in runs if _words(name) & _INPUT_WORDS],
        [name for name in runs if _words(name) & _CONTROLLER_WORDS],
        [name for name, run in runs.items() if np.mean(np.diff(run) == 0) > 0.7],
    ):
        if 0 < len(group) <= len(runs) - spare:
            return group
    if all(re.search(r"(^column |:)\d+$", name) for name in runs):
        return list(runs)[:1]
    return [max(runs, key=lambda name: np.std(np.diff(runs[name])) / (np.std(runs[name]) or 1))]


def _words(name: str) -> set[str]:
    return {
        word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", split_unit(name)[0])
    }
