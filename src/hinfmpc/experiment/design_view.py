"""The model that a design would choose for a log, so that `inspect` and `design` agree."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hinfmpc import arrays
from hinfmpc.errors import DataError, Error
from hinfmpc.identification import symptoms
from hinfmpc.identification.candidates import Freedom, Search
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.identification.selection import choose
from hinfmpc.logs import Recording
from hinfmpc.logs.spelling import by_index
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import MAX_DELAY, MAX_LAGS, LaggedState
from hinfmpc.models.resample import resample, snapped
from hinfmpc.synthesis.robustness import Robustness


class DesignView(NamedTuple):
    """``refusal`` says why no model has a certificate. ``layout`` is then the best fit's.

    ``coarser`` is the rows to a step that a design would advise, or 1. ``radius`` is that of the
    chosen model's slowest mode.
    """

    layout: LaggedState
    refusal: str | None = None
    coarser: int = 1
    radius: float | None = None


def as_experiments(
    recording: Recording, outputs: int, sample_time: float | None, rows_per_step: int | None
) -> Experiments:
    """The runs at a design's step. For a log with no time, a sample time only labels the rows."""
    period, names = recording.sample_time, recording.names
    wanted = None if sample_time is None else arrays.positive("sample_time", sample_time)
    rows = 1 if rows_per_step is None else arrays.whole("rows_per_step", rows_per_step, 1, 10**9)
    if (ratio := snapped(wanted / period) if wanted and period else 1.0) < 1:
        raise DataError(f"the sample time {wanted:g} s is shorter than the log's {period:.6g} s")
    step, ratio = period * ratio if period else wanted, ratio * rows
    runs = tuple(
        resample(run, outputs, ratio) for run in recording.segments if len(run) - 1 >= ratio - 1e-9
    )
    if not runs:
        raise DataError(f"no unbroken run lasts one step of {ratio:g} rows")
    by_rows = rows if rows > 1 or not period else None
    inputs = len(names) - outputs
    return Experiments(names, {}, outputs, inputs, runs, step and step * rows, (), by_rows)


def design_view(
    experiments: Experiments, lags: int | None, delays: Mapping[str, int] | None
) -> DesignView:
    names, outputs = experiments.names, experiments.outputs
    given = by_index(delays or {}, names, experiments.aliases, "delays")
    if min(given, default=outputs) < outputs:
        raise DataError(f"delays: {names[min(given)]!r} is an output; only inputs have delays")
    inputs = range(outputs, len(names))
    least = LaggedState(
        outputs,
        1 if lags is None else arrays.whole("lags", lags, 1, MAX_LAGS),
        tuple(arrays.whole("a delay", given.get(index, 0), 0, MAX_DELAY) for index in inputs),
    )
    free, log, coarser = Freedom(lags is None, delays is None, None), None, 1
    try:
        log = scaled_log(experiments, {})
        least.times(log.lengths)
        if (factor := symptoms.oversampling(log, outputs)) >= symptoms.OVERSAMPLED:
            coarser = factor
        choice = choose(log, least, free, Confidence(), Robustness("native"))
    except Error as refusal:
        if log is not None and getattr(refusal, "cause", None) != "excitation":
            with suppress(Error):
                least.times(log.lengths)
                least = Search(log, least, free).options()[0].layout
        return DesignView(least, str(refusal), coarser)
    radius = float(np.abs(np.linalg.eigvals(choice.final.plants.A)).max())
    return DesignView(choice.fit.layout, None, coarser, radius)
