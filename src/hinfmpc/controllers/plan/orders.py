"""What the user has asked of a running controller: set-points, limits, and what is to come."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.signals import SignalReader
from hinfmpc.errors import DataError
from hinfmpc.identification.limit_names import named_limit
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Limit

LONGEST_PREVIEW = 100_000
Schedules = tuple[Array | None, Array | None, Array | None]
NO_SCHEDULES: Schedules = None, None, None


class Orders(NamedTuple):
    """All in the user's units. ``limits`` has the low and high of each side, one after another.

    ``later`` has schedules for the set-points, the measured signals and the limits. Each has a row
    for each step from the next on, with NaN where it says nothing.
    """

    setpoint: Array
    limits: Array
    later: Schedules = NO_SCHEDULES

    def advanced(self, measured: Array) -> "Orders":
        """A step later. The gaps in ``measured`` are filled from its schedule, in place."""
        due = [None if rows is None else rows[0] for rows in self.later]
        measured[:] = _filled(measured, due[1])
        setpoint, others, limits = (
            None if rows is None or len(rows) == 1 else rows[1:] for rows in self.later
        )
        return Orders(
            _filled(due[0], self.setpoint), _filled(due[2], self.limits), (setpoint, others, limits)
        )

    def changed(self, setpoint: Array | None, limits: Array | None) -> "Orders":
        """NaN changes nothing. A value that departs from its schedule ends that schedule."""
        if not (_differs(setpoint, self.setpoint) or _differs(limits, self.limits)):
            return self
        later = _without(self.later[0], setpoint, self.setpoint), self.later[1]
        return Orders(
            _filled(setpoint, self.setpoint),
            _filled(limits, self.limits),
            (*later, _without(self.later[2], limits, self.limits, together=2)),
        )

    def previewed(self, columns: list[dict[int, Array]], measured: Array) -> "Orders":
        """A signal that has no value yet takes its first; in ``measured``, in place."""
        setpoint, widths = self.setpoint.copy(), (self.setpoint, measured, self.limits)
        for now, new in zip((setpoint, measured), columns, strict=False):
            for column, values in new.items():
                now[column] = values[0] if math.isnan(now[column]) else now[column]
        first, second, third = (
            _merged(rows, new, len(now))
            for rows, new, now in zip(self.later, columns, widths, strict=True)
        )
        return Orders(setpoint, self.limits, (first, second, third))

    def with_side(self, side: int) -> "Orders":
        """With an open side put in at this place."""
        limits, rows = np.insert(self.limits, 2 * side, [-np.inf, np.inf]), self.later[2]
        rows = None if rows is None else np.insert(rows, [2 * side] * 2, np.nan, axis=1)
        return Orders(self.setpoint, limits, (*self.later[:2], rows))


class Preview(NamedTuple):
    """Sequences of set-points and measured signals by place, and of (low, high) for limits."""

    setpoint: dict[int, Array]
    measured: dict[int, Array]
    limits: list[tuple[Limit, Array]]


def read_limits(given: Any, model: Model) -> list[tuple[Limit, Array]]:
    """Each limit with its one row of (low, high)."""
    if not isinstance(given, Mapping):
        raise DataError(f"limits must map names to (low, high), but is {given!r}")
    return [_limit("limits", key, [pair], model) for key, pair in given.items()]


def read_preview(given: Any, reader: SignalReader) -> Preview:
    if not hasattr(given, "items"):
        raise DataError("preview must be a data frame, or a mapping from names to sequences")
    model, preview = reader.model, Preview({}, {}, [])
    for key, values in given.items():
        listed = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
        if not listed or isinstance(values, str | bytes | Mapping | set):
            raise DataError(f"preview: {key!r} needs a sequence, with a value for each later step")
        if len(values) > LONGEST_PREVIEW:
            raise DataError(f"preview: {key!r} has more than {LONGEST_PREVIEW:,} steps")
        if len(values) and isinstance(next(iter(values)), list | tuple | np.ndarray):
            preview.limits.append(_limit("preview", _without_suffix(key, model), values, model))
            continue
        place, sequence = reader.read_sequence("preview", key, values)
        columns = preview.setpoint if place < len(model.names) else preview.measured
        column = place if place < len(model.names) else place - len(model.names)
        if column in columns:
            raise DataError(f"preview: {key!r} is given twice")
        columns[column] = sequence
    return preview


def limit_columns(
    what: str, given: list[tuple[Limit, Array]], sides: list[int]
) -> dict[int, Array]:
    columns: dict[int, Array] = {}
    for (limit, rows), side in zip(given, sides, strict=True):
        if 2 * side in columns:
            raise DataError(f"{what}: the limit on {limit.name!r} is given twice")
        columns[2 * side], columns[2 * side + 1] = rows.T
    return columns


def unrolled(now: Array, later: Array | None, steps: int) -> Array:
    """A row for the present step, and for each of up to ``steps`` more that a schedule has."""
    rows = [now]
    for row in () if later is None else later[:steps]:
        rows.append(_filled(row, rows[-1]))
    return np.array(rows)


def _without_suffix(key: Any, model: Model) -> Any:
    """``"T limits"`` lets one preview hold both the set-points and the limits of ``T``."""
    return key if key in model.names or not isinstance(key, str) else key.removesuffix(" limits")


def _limit(what: str, key: Any, pairs: Any, model: Model) -> tuple[Limit, Array]:
    limit = named_limit(str(key), -math.inf, math.inf, model)
    try:
        rows = np.array(pairs)
    except ValueError:
        rows = np.zeros(0)
    if rows.dtype.kind not in "iuf" or rows.ndim != 2 or rows.shape[1] != 2:
        raise DataError(f"{what}: {key!r} needs (low, high), with -inf or inf for an open side")
    rows = rows.astype(float)
    if not ((np.abs(rows) <= arrays.LARGEST) | np.isinf(rows)).all():
        raise DataError(f"{what}: a bound of {key!r} is NaN or too large")
    if len(wrong := rows[rows[:, 0] >= rows[:, 1]]):
        low, high = wrong[0]
        raise DataError(f"{what}: {key!r} is ({low:g}, {high:g}), but low must be below high")
    return limit, rows


def _differs(given: Array | None, now: Array) -> bool:
    if given is None:
        return False
    return any(
        new == new and new != old for new, old in zip(given.tolist(), now.tolist(), strict=True)
    )


def _filled(values: Array | None, others: Array | None) -> Array:
    if values is None or others is None:
        filled = others if values is None else values
        assert filled is not None
        return filled
    return np.where(np.isnan(values), others, values)


def _without(
    rows: Array | None, given: Array | None, now: Array, together: int = 1
) -> Array | None:
    if rows is None or given is None:
        return rows
    departs = (~np.isnan(given) & (given != now)).reshape(-1, together).any(axis=1)
    return _trimmed(np.where(departs.repeat(together), np.nan, rows)) if departs.any() else rows


def _merged(rows: Array | None, columns: dict[int, Array], width: int) -> Array | None:
    if not columns:
        return rows
    kept = 0 if rows is None else len(rows)
    merged = np.full((max(kept, *map(len, columns.values())), width), np.nan)
    if rows is not None:
        merged[:kept] = rows
    for column, values in columns.items():
        merged[:, column] = np.nan
        merged[: len(values), column] = values
    return _trimmed(merged)


def _trimmed(rows: Array) -> Array | None:
    said = np.flatnonzero(~np.isnan(rows).all(axis=1))
    return rows[: said[-1] + 1] if len(said) else None
