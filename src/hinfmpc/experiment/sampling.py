"""A log's sample time and its gaps, found as a design would find them."""

from collections.abc import Sequence
from dataclasses import dataclass

from hinfmpc.logs.log import Log, choose_sample_time, choose_timebase, locate

LISTED_GAPS = 100


@dataclass(frozen=True)
class Gap:
    """A break in time: the row after it, and the step in seconds, negative if time runs back."""

    row: str
    seconds: float


@dataclass(frozen=True)
class Sampling:
    """``column`` is the index of the time among the log's signals."""

    sample_time: float | None = None
    column: int | None = None
    gap_count: int = 0
    gaps: tuple[Gap, ...] = ()


def find_sampling(
    log: Log, selected: Sequence[int], time: str | None, notes: list[str]
) -> Sampling:
    """The sampling of the selected columns. What was assumed is added to the notes."""
    table, indices, time = locate(log.table, selected, time)
    notes += table.notes
    base = choose_timebase(table, time, indices, notes)
    sample_time = choose_sample_time(table, base, notes)
    if base is None:
        return Sampling(sample_time)
    gaps = tuple(Gap(table.row_label(row), step) for row, step in base.first_breaks(LISTED_GAPS))
    home = log.table.part(selected)[0]
    places = [log.table.part([index]) for index in range(len(log.signals))]
    return Sampling(sample_time, places.index((home, [base.index])), len(base.breaks), gaps)
