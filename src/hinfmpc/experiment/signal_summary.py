"""What one column of a log shows by itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hinfmpc.arrays import Indices
from hinfmpc.identification.symptoms import clipped_samples
from hinfmpc.logs.table import Floats

LISTED_ROWS = 10
FEWEST_LEVELS = 8  # a signal with fewer is switched, and is meant to sit at its ends
SPIKE = 3.5  # times the 90th percentile of the changes: 8 standard deviations of white noise
_pile_up = partial(clipped_samples, share=0.005, ratio=4, levels=FEWEST_LEVELS - 1, strict=True)


@dataclass(frozen=True)
class SignalSummary:
    """One column, in its own units. The figures are None where it holds no numbers.

    Attributes
    ----------
    name
        The column.
    minimum, maximum, mean
        Of its numbers.
    kind
        ``"signal"``, ``"time"``, ``"constant"``, ``"single value"``, ``"empty"`` or ``"text"``.
    count, missing
        How many cells hold a number, and how many do not.
    spread
        The standard deviation.
    levels, quantum
        The number of distinct values, and the step of the grid that they lie on, if any.
    saturated_low, saturated_high
        The number of samples that pile up at the minimum, or at the maximum.
    outliers, outlier_rows
        The number of spikes, and where in the file the first ten are.
    duplicate_of
        An earlier column with the same values.
    reason
        Why a text column cannot be read as numbers.
    """

    name: str
    kind: str
    count: int = 0
    missing: int = 0
    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    spread: float | None = None
    levels: int = 0
    quantum: float | None = None
    saturated_low: int = 0
    saturated_high: int = 0
    outliers: int = 0
    outlier_rows: tuple[str, ...] = ()
    duplicate_of: str | None = None
    reason: str | None = None


def summarise(name: str, column: Floats, row_label: Callable[[int], str]) -> SignalSummary:
    rows = np.flatnonzero(np.isfinite(column))
    values, missing = column[rows], len(column) - len(rows)
    if not len(rows):
        return SignalSummary(name, "empty", 0, missing)
    levels, counts = np.unique(values, return_counts=True)
    low, high = float(levels[0]), float(levels[-1])
    if low == high:
        kind = "constant" if len(rows) > 1 else "single value"
        return SignalSummary(name, kind, len(rows), missing, low, high, low, 0.0, 1)
    # Some loggers mark a fault with the largest float, whose square overflows.
    unit = 2.0 ** (int(np.frexp(max(-low, high))[1]) - 1)
    values, levels = values / unit, levels / unit
    spikes = _spikes(values, float(np.diff(levels).min()) if len(levels) > 2 else 0.0)
    quantum = _quantum(levels, len(values))
    # A plant in steady state before the experiment starts is not saturated.
    steady = int(np.argmax(values != values[0]))
    counts[np.searchsorted(levels, values[0])] -= steady - 1
    switched = _is_switched(values)
    return SignalSummary(
        name,
        "signal",
        count=len(rows),
        missing=missing,
        minimum=low,
        maximum=high,
        mean=float(values.mean()) * unit,
        spread=float(values.std()) * unit,
        levels=len(levels),
        quantum=float(f"{quantum * unit:.4g}") if quantum else None,
        saturated_low=0 if switched else _pile_up(counts),
        saturated_high=0 if switched else _pile_up(counts[::-1]),
        outliers=len(spikes),
        outlier_rows=tuple(row_label(int(row)) for row in rows[spikes[:LISTED_ROWS]]),
    )


def _is_switched(values: Floats) -> bool:
    """Whether this is a two-level test signal whose edges were smoothed or made into ramps."""
    place = (values - values.min()) / np.ptp(values)
    low, high = np.mean(place < 0.05), np.mean(place > 0.95)
    moves = np.abs(np.diff(place))
    ramped = np.mean(moves[moves > 0] > 0.99 * moves.max()) > 0.8
    return bool(ramped or (min(low, high) > 0.2 and low + high > 0.85))


def _quantum(levels: Floats, samples: int) -> float | None:
    """The step between neighbouring levels, where values repeat and most steps are alike."""
    if not FEWEST_LEVELS <= len(levels) <= samples / 2:
        return None
    steps = np.diff(levels)
    usual = np.quantile(steps, 0.25, method="lower")
    alike = np.abs(steps - usual) < 0.15 * usual  # the file's own digits round the grid
    return float(steps[alike].mean()) if alike.mean() > 0.5 else None


def _spikes(values: Floats, finest_step: float) -> Indices:
    """Excursions of one or two samples, far beyond the signal's usual changes. Steps are none."""
    from scipy.ndimage import median_filter

    if len(values) < 20:
        return np.array([], dtype=np.intp)
    changes = np.abs(np.diff(values))
    smooth = median_filter(values, 5, mode="mirror")
    excursion = np.abs(values - smooth)
    usual = max(float(np.quantile(changes, 0.9)), finest_step)
    if usual == 0:  # two levels, seldom switched: a short pulse is like any other
        usual = float(np.ptp(smooth))
    far = excursion > SPIKE * usual
    if far.any():
        far &= excursion > 2 * SPIKE * median_filter(np.append(changes, 0), 15, mode="mirror")
    # At either end a step cannot be told from a spike, unless it leaves the signal's range.
    ends = [0, 1, -2, -1]
    far[ends] &= excursion[ends] > 2 * np.ptp(values[2:-2])
    return np.flatnonzero(far)
