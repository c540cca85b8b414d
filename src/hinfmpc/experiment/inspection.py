"""Everything that can be said of a log before a design."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hinfmpc.errors import DataError
from hinfmpc.experiment.advice import advise, findings
from hinfmpc.experiment.design_view import as_experiments, design_view
from hinfmpc.experiment.model_check import ModelCheck, check_model, slowest_time_constant
from hinfmpc.experiment.sampling import Gap, Sampling, find_sampling
from hinfmpc.experiment.signal_summary import SignalSummary, summarise
from hinfmpc.logs import read_log
from hinfmpc.logs.table import Table, listed
from hinfmpc.models.lagged import LaggedState
from hinfmpc.progress import working


@dataclass(frozen=True)
class Inspection:
    """What `inspect_log` found, as plain data.

    Attributes
    ----------
    name, rows
        The log's name, and its number of rows.
    signals, summaries
        The name and the figures of each column.
    time, sample_time
        The time column, and the sample time in seconds; None where the log does not say.
    gap_count, gaps
        The number of breaks in time, and the first 100.
    model
        Excitation and noise bounds, if outputs and inputs were named.
    findings, advice, notes
        Sentences: faults of the log, what to do next, and what the reader split or assumed.
    """

    name: str
    signals: tuple[str, ...]
    rows: int
    time: str | None
    sample_time: float | None
    summaries: tuple[SignalSummary, ...]
    gap_count: int
    gaps: tuple[Gap, ...]
    model: ModelCheck | None
    findings: tuple[str, ...]
    advice: tuple[str, ...]
    notes: tuple[str, ...]


@working("Inspecting the log")
def inspect_log(
    source: object,
    outputs: Sequence[str] = (),
    inputs: Sequence[str] = (),
    time: str | None = None,
    lags: int | None = None,
    *,
    delays: Mapping[str, int] | None = None,
    sample_time: float | None = None,
    rows_per_step: int | None = None,
) -> Inspection:
    """Describe a log and its faults.

    Parameters
    ----------
    source
        Anything that `hinfmpc.logs.read_log` takes.
    outputs, inputs : sequence of str
        Signals of a plant. With both, excitation and noise bounds are reported too.
    time : str, optional
        The time column. By default, a column that is plainly time is used.
    lags : int, optional
        Past samples of each signal in the model, from 1 to 50. By default, a design's choice.
    delays : mapping of str to int, optional
        Each input's dead time in steps. By default, a design's choice.
    sample_time : float, optional
        The period in seconds to which the log is resampled for the model, as in a design.
    rows_per_step : int, optional
        The same, for a log with no time.

    Returns
    -------
    Inspection
        Figures in the log's own units, and times in seconds.

    Raises
    ------
    DataError
        If the log cannot be read, or the signals that were named cannot be used.
    """
    outputs, inputs = ([s] if isinstance(s, str) else list(s) for s in (outputs, inputs))
    if bool(outputs) != bool(inputs):
        raise DataError("name both the outputs and the inputs, or neither")
    log = read_log(source)
    table = log.table
    summaries = _summaries(table)
    notes, faults, model = list(table.notes), list(table.unread), None
    selected = [_typical_column(table, summaries)]
    advice: tuple[str, ...] = ()
    if outputs:
        recording = log.select([*outputs, *inputs], time)
        count = sum(map(len, recording.groups[: len(outputs)]))
        experiments = as_experiments(recording, count, sample_time, rows_per_step)
        view = design_view(experiments, lags, delays)
        model = check_model(experiments.runs, recording.names, view.layout)
        if delays is None and not all(check.effect_seen for check in model.inputs):
            # The dead time of an unseen effect is chance, and would hide feedback as the cause.
            prompt = LaggedState(count, lags or 1, (0,) * experiments.inputs)
            plain = check_model(experiments.runs, recording.names, prompt)
            model = plain if plain.unexcited or plain.weak else model
        model = replace(model, sample_time=experiments.sample_time)
        if view.radius is not None:
            model = replace(model, time_constant=slowest_time_constant(view.radius))
        advice = advise(model, summaries, view, experiments.rows_per_step)
        selected = [log.signals.index(name) for name in recording.names]
        notes = list(recording.notes)
    try:
        sampling = find_sampling(log, selected, time, notes)
    except DataError as error:
        if time is not None:
            raise
        sampling = Sampling()
        faults.append(str(error))
    if sampling.column is not None:
        summaries[sampling.column] = _as_time(summaries[sampling.column])
    if sampling.gaps:
        first = [f"{gap.row} ({gap.seconds:.6g} s)" for gap in sampling.gaps[:5]]
        faults.append(f"Time has a gap or a jump before {listed(first, sampling.gap_count)}.")
    faults += [sentence for summary in summaries for sentence in findings(summary)]
    if len(lengths := {column.length for column in table.columns}) > 1:
        faults.append(f"The signals differ in length, from {min(lengths)} to {max(lengths)} rows.")
    unnamed = ("Name the outputs and the inputs to check excitation and get noise bounds.",)
    return Inspection(
        name=log.name,
        signals=tuple(log.signals),
        rows=log.rows,
        time=None if sampling.column is None else log.signals[sampling.column],
        sample_time=sampling.sample_time,
        summaries=tuple(summaries),
        gap_count=sampling.gap_count,
        gaps=sampling.gaps,
        model=model,
        findings=tuple(faults),
        advice=advice or unnamed,
        notes=tuple(dict.fromkeys(notes)),
    )


def _summaries(table: Table) -> list[SignalSummary]:
    numeric = [index for index, column in enumerate(table.columns) if not column.dated]
    try:
        together = dict(zip(numeric, table.numbers(numeric), strict=True)) if numeric else {}
    except DataError:  # some column is text, so each is read alone
        together = {}
    summaries = []
    first_with: dict[bytes, str] = {}
    for index, column in enumerate(table.columns):
        if column.dated:
            summaries.append(SignalSummary(column.name, "time", column.length))
            continue
        try:
            values = together.pop(index) if index in together else table.numbers([index])[0]
        except DataError as error:
            summaries.append(SignalSummary(column.name, "text", reason=str(error)))
            continue
        summary = summarise(column.name, values, table.part([index])[0].row_label)
        if summary.kind == "signal":
            digest = hashlib.sha256((values + 0.0).tobytes()).digest()  # the sum turns -0 into 0
            summary = replace(summary, duplicate_of=first_with.get(digest))
            first_with.setdefault(digest, column.name)
        summaries.append(summary)
    return summaries


def _typical_column(table: Table, summaries: Sequence[SignalSummary]) -> int:
    """A column to find the time for: of the commonest length, and the least like a clock."""
    varying = [k for k, summary in enumerate(summaries) if summary.kind == "signal"]
    candidates = varying or list(range(len(summaries)))
    length = Counter(table.columns[k].length for k in candidates).most_common(1)[0][0]
    fitting = [k for k in reversed(candidates) if table.columns[k].length == length]
    return max(fitting, key=lambda k: summaries[k].name.lower() != "t")


def _as_time(summary: SignalSummary) -> SignalSummary:
    quiet = replace(summary, quantum=None, saturated_low=0, saturated_high=0)
    return replace(quiet, kind="time", outliers=0, outlier_rows=())
