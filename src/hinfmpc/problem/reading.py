"""Read a problem's logs, and bring them to one sample time."""

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.unheld_inputs import unheld_notes
from hinfmpc.logs import Recording, read_log
from hinfmpc.logs.joining import joined
from hinfmpc.logs.spelling import folded
from hinfmpc.models.plant_set import MAX_INPUTS, require_size
from hinfmpc.models.resample import JITTER, resample, snapped
from hinfmpc.problem.settings import Settings


def read_experiments(settings: Settings) -> Experiments:
    specs = [*settings.outputs, *settings.inputs, *settings.measured]
    labels: list[str] = []
    recordings: list[Recording] = []
    signals: dict[str, set[str]] = {}
    for log in joined([read_log(source) for source in settings.files], specs, settings.time):
        recording = log.select(specs, settings.time)
        for label, earlier in zip(labels, recordings, strict=True):
            if np.array_equal(earlier.segments[0], recording.segments[0]):
                raise DataError(
                    f"{log.name} repeats {label}: a log listed twice would overstate the evidence."
                )
        labels.append(log.name)
        recordings.append(recording)
        signals[log.name] = set(map(folded, log.signals))
    first = recordings[0]
    sizes = [len(group) for group in first.groups]
    outputs = sum(sizes[: len(settings.outputs)])
    inputs = sum(sizes[: len(specs) - len(settings.measured)]) - outputs
    require_size(outputs, inputs)
    if sum(sizes) - outputs - inputs > MAX_INPUTS:
        raise DataError(f"at most {MAX_INPUTS} signals can be named as measured.")
    notes = [note for recording in recordings for note in recording.notes]
    for label, recording in zip(labels, recordings, strict=True):
        if [len(group) for group in recording.groups] != sizes:
            raise DataError(f"{label} and {labels[0]} differ in their numbers of channels.")
        ours, theirs = list(map(folded, first.names)), list(map(folded, recording.names))
        if ours != theirs and set(ours) <= signals[label]:
            raise DataError(
                f"the same columns are {first.names} in {labels[0]} but {recording.names} in "
                f"{label}. Select them by name."
            )
        if ours != theirs:
            notes.append(
                f"Warning: {recording.names} of {label} are taken to be {first.names} of "
                f"{labels[0]}, in the same units."
            )
    ratios, sample_time = _ratios(labels, recordings, settings.sample_time, notes)
    rows = settings.rows_per_step or 1
    if rows > 1:
        ratios, sample_time = [rows * ratio for ratio in ratios], sample_time and rows * sample_time
        notes.append(
            f"{rows} rows make one step{f' of {sample_time:.6g} s' if sample_time else ''}: "
            "outputs are sampled, and inputs are averaged over each step."
        )
    runs = tuple(
        resample(run, outputs, ratio)
        for recording, ratio in zip(recordings, ratios, strict=True)
        for run in recording.segments
        if len(run) - 1 >= ratio - 1e-9
    )
    if not runs:
        step = f"sample time of {sample_time:g} s" if sample_time else f"step of {rows} rows"
        raise DataError(f"no unbroken run lasts one {step}.")
    moved = slice(outputs, outputs + inputs)
    for recording, ratio in zip(recordings, ratios, strict=True):
        longest = max(recording.segments, key=len)[:, moved]
        notes += (
            n for n in unheld_notes(longest, first.names[moved], round(ratio)) if n not in notes
        )
    by_rows = rows > 1 or not all(recording.sample_time for recording in recordings)
    aliases = {spec: sum(sizes[:k]) for k, spec in enumerate(specs) if sizes[k] == 1}
    return Experiments(
        first.names,
        aliases,
        outputs,
        inputs,
        runs,
        sample_time,
        tuple(notes),
        rows if by_rows else None,
    )


def _ratios(
    labels: list[str], recordings: list[Recording], wanted: float | None, notes: list[str]
) -> tuple[list[float], float | None]:
    """How many rows of each log make one step, and how long that step is."""
    periods = [recording.sample_time for recording in recordings]
    known = [(period, label) for period, label in zip(periods, labels, strict=True) if period]
    if wanted is None and known and max(known)[0] > (1 + JITTER) * min(known)[0]:
        (short, fast), (long, slow) = min(known), max(known)
        raise DataError(
            f"{fast} is sampled every {short:.6g} s and {slow} every {long:.6g} s. "
            f"Give a sample time of {long:.6g} s or more, and both are resampled to it."
        )
    ratios = [snapped(wanted / period) if wanted and period else 1.0 for period in periods]
    steps = [ratio * period for ratio, period in zip(ratios, periods, strict=True) if period]
    sample_time = sum(steps) / len(steps) if steps else wanted
    for label, period, ratio in zip(labels, periods, ratios, strict=True):
        if period is None and max(ratios) > 1:
            raise DataError(f"{label} has no time, so it cannot be resampled as the others are.")
        if period is None and sample_time:
            notes.append(
                f"{label} has no time, so its rows are taken to be {sample_time:.6g} s apart, "
                "and it is not resampled by the sample time; --rows-per-step does that."
            )
        elif period and ratio < 1:
            raise DataError(
                f"the sample time {wanted:g} s is shorter than the {period:.6g} s of {label}, "
                "which cannot tell what happens between its samples. Log faster."
            )
        elif period and ratio > 1:
            how = "sampled" if ratio.is_integer() else "interpolated between neighbouring rows"
            notes.append(
                f"{label} is resampled from {period:.6g} s to {ratio * period:.6g} s, {ratio:.6g} "
                f"rows a step: outputs are {how}, and inputs are averaged over each step."
            )
    return ratios, sample_time
