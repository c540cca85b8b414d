"""Find the sample time in a row of time stamps, and the steps that break it."""

from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Flags, Indices
from hinfmpc.logs.table import Floats

_SIDE = 5  # stamps on each side of an odd step that tell jitter from a lost sample
_WINDOW = 32  # steps over which the rate must hold
_RATE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Timing:
    """The period of some stamps. ``breaks[k]`` parts stamp k from stamp k + 1."""

    period: float
    breaks: Flags
    resolution: float | None  # set if the stamps are taken as rounded
    uneven_at: int | None  # a stamp near which there is no steady rate


def analyse(stamps: Floats) -> Timing:
    """Analyse finite stamps, of which at least one is later than the one before."""
    steps = np.diff(stamps)
    tick = _lower_median(steps[steps > 0])
    near = steps[(steps >= 0) & (steps < 2.5 * tick)]
    marks = np.arange(len(stamps))
    resolution: float | None = tick
    if np.mean(near == 0) > 0.05 and near.mean() < 0.95 * tick:
        marks = np.flatnonzero(steps > 0) + 1  # only a stamp that has just changed is sharp
        breaks = _breaks_in_repeats(steps, tick)
    elif _alternates(near, tick):
        breaks = _breaks_in_alternation(steps, tick, float(near.mean()))
    else:
        resolution = None
        usual = near[np.abs(near - tick) < 0.75 * tick].mean()
        breaks = _breaks_in_jitter(stamps, float(usual))
    period = _fit_period(stamps, breaks, marks)
    return Timing(period, breaks, resolution, _uneven_at(steps, breaks, period, resolution))


def _lower_median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _breaks_in_jitter(stamps: Floats, period: float) -> Flags:
    """A late stamp is jitter if those after it are on time again, and a gap if they stay late."""
    steps = np.diff(stamps) / period
    breaks = (steps < 0) | (steps > 2.5)
    odd = np.flatnonzero((np.abs(steps - 1) > 0.499) & ~breaks)
    lateness = np.concatenate([[0.0], np.cumsum(np.where(breaks, 0.0, steps - 1))])
    offsets = np.arange(_SIDE)
    before = np.median(lateness.take(odd[:, None] - offsets, mode="clip"), axis=1)
    after = np.median(lateness.take(odd[:, None] + 1 + offsets, mode="clip"), axis=1)
    breaks[odd] = (after - before) * np.sign(steps[odd] - 1) > 0.499
    return breaks


def _breaks_in_repeats(steps: Floats, tick: float) -> Flags:
    """With several samples to a stamp, a loss shows as a stamp that has too few."""
    breaks = (steps < 0) | (steps > 1.5 * tick)
    changes = np.flatnonzero(steps != 0)
    whole = ~breaks[changes[:-1]] & ~breaks[changes[1:]]
    counts = np.diff(changes)
    if whole.sum() < 3:
        return breaks
    usual = counts[whole & (np.abs(counts - _lower_median(counts[whole] * 1.0)) <= 1)].mean()
    excess = np.where(whole, counts - usual, 0.0)
    # Jitter moves a sample to the next stamp, so it makes as many too full as too empty.
    slack = max(0.9, min(np.quantile(excess, 0.95), -np.quantile(excess, 0.05)) + 0.5)
    around = np.convolve(excess, np.ones(3), mode="same")
    for odd in np.flatnonzero((np.abs(excess) > slack) & (around * np.sign(excess) > slack)):
        breaks[changes[odd] : changes[odd + 1] + 1] = True
    return breaks


def _alternates(steps: Floats, tick: float) -> bool:
    """Tell whether steps of one and two digits take turns, as 12.5 ms written to 0.01 s do."""
    ticks = steps / tick
    decade = np.log10(tick)
    if abs(decade - round(decade)) > 1e-3 or np.abs(ticks - np.rint(ticks)).max() > 0.01:
        return False
    long = np.flatnonzero(ticks > 1.5)
    if len(long) < max(8, 0.15 * len(steps)):
        return False
    spacing = np.diff(long)
    low, high = np.quantile(spacing, [0.05, 0.95], method="nearest")
    return bool(high - low <= 1 and np.mean(ticks < 0.5) < 0.01)


def _breaks_in_alternation(steps: Floats, tick: float, period: float) -> Flags:
    """Rounding moves any span by less than a tick, so a span that is longer has lost a sample."""
    breaks = (steps <= 0) | (steps > 2.5 * tick)
    excess = np.where(breaks, 0.0, steps - period)
    for span in range(2, 8):
        for start in np.flatnonzero(np.convolve(excess, np.ones(span), "valid") > 1.05 * tick):
            breaks[start : start + span] |= steps[start : start + span] > 1.5 * tick
    return breaks


def _fit_period(stamps: Floats, breaks: Flags, marks: Indices) -> float:
    """One slope through all the unbroken runs, rounded to the digits that the stamps support."""
    marks = marks[~np.concatenate([[False], breaks])[marks]] if len(marks) < len(stamps) else marks
    runs = np.concatenate([[0], np.cumsum(breaks)])[marks]
    sizes = np.bincount(runs)[runs]
    times = stamps[marks] - stamps[0]
    rows = marks - np.bincount(runs, marks)[runs] / sizes
    times = times - np.bincount(runs, times)[runs] / sizes
    if not rows.any():
        return np.nan
    slope = float(rows @ times / (rows @ rows))
    tolerance = min(np.abs(times - slope * rows).max() / sizes.max(), 1e-3 * slope) + 1e-12 * slope
    roundings = (float(f"{slope:.{digits}g}") for digits in range(1, 14))
    return next((value for value in roundings if abs(value - slope) <= tolerance), slope)


def _uneven_at(steps: Floats, breaks: Flags, period: float, resolution: float | None) -> int | None:
    if not period > 0:
        return 0
    if breaks.sum() > max(2, 0.4 * len(steps)):
        return int(breaks.argmax()) + 1
    kept = np.flatnonzero(~breaks)
    size = max(_WINDOW, int(20 * (resolution or 0) / period))
    if len(kept) < 2 * size:
        size = max(1, len(kept) // 2)
    windows = steps[kept[: len(kept) // size * size]].reshape(-1, size)
    noise = resolution / size if resolution else 4 * np.median(windows.std(axis=1)) / np.sqrt(size)
    allowed = _RATE_TOLERANCE * period + noise + period / size
    off = np.abs(windows.mean(axis=1) - period) > allowed
    if not off.any():
        return None
    return int(kept[size * np.abs(np.diff(windows.mean(axis=1))).argmax() + size])
