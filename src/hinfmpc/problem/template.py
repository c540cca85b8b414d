"""The text of a new problem file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hinfmpc.errors import DataError
from hinfmpc.identification.limit_names import named_limit
from hinfmpc.logs.spelling import by_index
from hinfmpc.problem.roles import Roles
from hinfmpc.problem.settings import Settings
from hinfmpc.specification.goals import HORIZON, MOVE_WEIGHT, RISK

_TEXT = """\
# A control problem for hinfmpc. Run it with: hinfmpc design THIS_FILE
# Only files, outputs and inputs are needed. To use another line, remove its "#".

[data]
files = {files}  # relative to this file; each is one experiment
outputs = {outputs}  # {output_remark}signals to control
inputs = {inputs}  # {input_remark}signals that the controller sets
{measured}  # signals that act on the plant but cannot be set
{time}
{sample_time}  # the controller's period in seconds; a faster log is resampled
{rows_per_step}  # resamples a log that has no time
# lags = 2  # past samples in the model; chosen from the data if left out
# noise_lags = 2  # the order of the noise model, 0 for ARX; chosen too
{unused}
# Steps before each input starts to act; chosen from the data if left out.
[delays]
{delays}

# An equilibrium, if you know one, with every output and input. These are only the log's means.
[operating_point]
{operating_point}

# One statement about the noise in the log. The bounds are in the outputs' units.
[noise]
# confidence = 0.99  # the default: a statistical guarantee
# sample_bound = 0.1  # a deterministic one, if no noise sample was larger
# energy_bound = 1.0  # the same, if the sum of their squares was no larger

# How much each signal counts, measured in its standard deviation in the log.
[weights]
{weights}

# How much a move of each input counts, in the same measure. More is calmer and slower.
[move_weights]
{move_weights}

# [low, high], with -inf or inf for an open side. A key may be a sum, such as "a - 0.5*b".
# Those behind a "#" are the ranges in the log.
[limits]
{limits}

# The largest change in one step.
[rate_limits]
{rate_limits}

[setpoint]
{setpoint}

[controller]
# method = "plan"  # the default; "governor" is the paper's controller, behind a reference governor
# horizon = {horizon}  # the moves that a plan looks ahead

# What the limits must bear: noise like the log's, at a risk; or else hard bounds, which are in
# standard deviations of the outputs.
[disturbance]
# risk = {risk:g}  # the default: the chance that noise breaks a limit in a step
# persistent = 0.01  # in every step
# energy = 0.01  # the sum of squares of the gusts on top of that
# refill = 0.0001  # the gust energy that comes back at each step
"""


def problem_text(files: Sequence[Path], folder: Path, roles: Roles, **stated: Any) -> str:
    """A problem file, to be saved in ``folder``, with each optional entry as a comment.

    ``stated`` may give the limits, rate limits, set-points and sampling, as for `Settings`.
    """
    signals, summaries = roles.names, roles.summaries
    settings = Settings(files, roles.outputs, roles.inputs, **stated)
    used = {*signals, *roles.measured, roles.time}
    unused = [name for name in summaries if name not in used]

    def entries(names: Sequence[str], form: str, given: Mapping[str, Any] | None = None) -> str:
        given = given or {}
        lines = [f"{_string(name)} = {value}" for name, value in given.items()]
        left = (name for name in names if name not in given)
        lines += (f"# {_string(name)} = {form.format(s=summaries[name])}" for name in left)
        return "\n".join(lines)

    def by_name(key: str) -> dict[str, float]:
        table = by_index(getattr(settings, key), signals, roles.aliases, key)
        return {signals[index]: value for index, value in table.items()}

    def single(key: str, example: str) -> str:
        value = getattr(settings, key)
        return f"# {key} = {example}" if value is None else f"{key} = {value}"

    def remark(role: str) -> str:
        return "A GUESS, check it: " if role in roles.guessed else ""

    return _TEXT.format(
        files=_array(_relative(file, folder) for file in files),
        outputs=_array(roles.outputs),
        inputs=_array(roles.inputs),
        output_remark=remark("outputs"),
        input_remark=remark("inputs"),
        measured=("" if roles.measured else "# ") + f"measured = {_array(roles.measured)}",
        time=f"time = {_string(roles.time)}" if roles.time else '# time = "t"  # none was found',
        sample_time=single("sample_time", f"{roles.sample_time or 1:.6g}"),
        rows_per_step=single("rows_per_step", "1"),
        unused=f"# Other columns: {_array(unused[:100])}\n" if unused else "",
        delays=entries(roles.inputs, "0"),
        operating_point=entries(signals, "{s.mean:.6g}"),
        weights=entries(roles.outputs, "1.0") + "\n" + entries(roles.inputs, "0.1"),
        move_weights=entries(roles.inputs, str(MOVE_WEIGHT)),
        horizon=HORIZON,
        risk=RISK,
        limits=entries(signals, "[{s.minimum:.6g}, {s.maximum:.6g}]", _limits(settings, roles)),
        rate_limits=entries(roles.inputs, "{s.spread:.2g}", by_name("rate_limits")),
        setpoint=entries(roles.outputs, "{s.mean:.6g}", by_name("setpoint")),
    )


def _limits(settings: Settings, roles: Roles) -> dict[str, list[float]]:
    limits: dict[str, list[float]] = {}
    for key, ends in settings.limits.items():
        if (name := named_limit(key, *ends, roles).name) in limits:
            raise DataError(f"limits: {name!r} is given twice.")
        limits[name] = list(ends)
    return limits


def _relative(file: Path, folder: Path) -> str:
    # Links are followed first, since ".." leaves a linked folder by its real parent.
    real = file.absolute().parent.resolve() / file.name
    try:
        return Path(os.path.relpath(real, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return real.as_posix()


def _string(text: str) -> str:
    if any(0xD800 <= ord(sign) <= 0xDFFF for sign in text):
        raise DataError(f"{text!r} is not valid Unicode, so TOML cannot hold it. Rename it.")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def _array(names: Iterable[str]) -> str:
    return "[" + ", ".join(map(_string, names)) + "]"
