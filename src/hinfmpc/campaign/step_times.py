"""The times of very many steps, in little space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

BIN_WIDTH = math.log(1.02)


class StepTimes(NamedTuple):
    """In seconds. ``bins`` pairs the number of a bin, 2 % wide, with its count."""

    total: float
    worst: float
    bins: Sequence[Sequence[int]]

    @classmethod
    def of(cls, seconds: Sequence[float]) -> StepTimes:
        bins = Counter(math.ceil(math.log(max(each, 1e-9)) / BIN_WIDTH) for each in seconds)
        return cls(sum(seconds), max(seconds, default=0.0), sorted(bins.items()))


def summarise_times(runs: Iterable[StepTimes]) -> dict[str, float]:
    """The mean, the 99th percentile and the worst."""
    counts: Counter[int] = Counter()
    total = worst = 0.0
    for run in runs:
        for number, count in run.bins:
            counts[number] += count
        total, worst = total + run.total, max(worst, run.worst)
    steps, seen, percentile = counts.total(), 0, 0.0
    for number in sorted(counts):
        seen += counts[number]
        if seen >= 0.99 * steps:
            percentile = min(math.exp(number * BIN_WIDTH), worst)
            break
    return {"mean": total / max(steps, 1), "p99": percentile, "worst": worst}
