"""All that the user states about a problem, checked before any log is opened."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from hinfmpc import arrays
from hinfmpc.errors import DataError
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import MAX_DELAY, MAX_LAGS
from hinfmpc.models.noise import NoiseModel


@dataclass(frozen=True, eq=False)
class Settings:
    """The content of a problem file; docs/problem-file.md describes each entry.

    Parameters
    ----------
    files
        A path or anything else that ``read_log`` takes, or a list of them, one an experiment.
    outputs, inputs, measured
        Signals to control, signals that the controller sets, and signals that only act.
    time, sample_time
        The time column, and the controller's period in seconds.
    lags, delays
        Past samples in the model, and each input's delay in steps. None lets the data decide.
    operating_point
        A known equilibrium, with a value for each output and input.
    noise
        A statement about the noise in the log, in the outputs' own units.
    weights, limits, rate_limits, setpoint
        By signal name. A limit is ``(low, high)``, and its key may be such as ``"T1 - T2"``.
    energy, persistent
        The disturbances that the limits must bear. None takes them from the residuals.
    refill
        The gust energy that a controller's budget regains in a step; by default 1 % of it.
    """

    files: Any
    outputs: Sequence[str]
    inputs: Sequence[str]
    measured: Sequence[str] = ()
    time: str | None = None
    sample_time: float | None = None
    lags: int | None = None
    delays: Mapping[str, int] | None = None
    operating_point: Mapping[str, float] | None = None
    noise: NoiseModel = field(default_factory=Confidence)
    weights: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rate_limits: Mapping[str, float] = field(default_factory=dict)
    setpoint: Mapping[str, float] = field(default_factory=dict)
    energy: float | None = None
    persistent: float | None = None
    refill: float | None = None

    def __post_init__(self) -> None:
        def store(key: str, value: object) -> None:
            object.__setattr__(self, key, value)

        store("files", tuple(self.files) if isinstance(self.files, list | tuple) else (self.files,))
        for key in ("outputs", "inputs", "measured"):
            store(key, _signals(key, getattr(self, key)))
        for key in ("files", "outputs", "inputs"):
            if not getattr(self, key):
                raise DataError(f"{key} is empty; name at least one")
        if not isinstance(self.noise, NoiseModel):
            raise DataError(f"noise must be a model such as Confidence(0.99), not {self.noise!r}")
        for key, check in _VALUES.items():
            if getattr(self, key) is not None:
                store(key, check(key, getattr(self, key)))
        for key, check in _TABLES.items():
            if getattr(self, key) is not None or key not in ("delays", "operating_point"):
                store(key, _table(key, getattr(self, key), check))


def _signal(what: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise DataError(f"{what} needs a signal's name or a column's number, not {value!r}")
    return str(value)


def _signals(what: str, value: Any) -> tuple[str, ...]:
    several = np.iterable(value) and not isinstance(value, str | Mapping | set)
    return tuple(_signal(what, item) for item in (value if several else [value]))


def _table(what: str, value: Any, check: Callable[[str, Any], object]) -> dict[str, object]:
    if value is not None and not isinstance(value, Mapping):
        raise DataError(f"{what} must be a table from names to values, but is {value!r}")
    items = (value or {}).items()
    return {_signal(what, key): check(f"{key!r} in {what}", item) for key, item in items}


def _number(what: str, value: object, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise DataError(f"{what} must be a number, but is {value!r}")
    size: Any = abs(value)
    if not (size <= arrays.LARGEST or (infinite and size == math.inf)):
        fault = "NaN" if size != size else "too large"
        raise DataError(f"{what} is {fault}; it must be a finite number")
    return float(value)


def _nonnegative(what: str, value: object) -> float:
    return arrays.nonnegative(what, _number(what, value))


def _positive(what: str, value: object) -> float:
    return arrays.positive(what, _number(what, value))


def _whole(what: str, value: object, low: int, high: int) -> int:
    number = _number(what, value)
    if not (number.is_integer() and low <= number <= high):
        raise DataError(f"{what} must be a whole number from {low} to {high}, but is {value}")
    return int(number)


def _rate(what: str, value: object) -> float:
    rate = _number(what, value, infinite=True)
    if rate <= 0:
        raise DataError(f"{what} must be above 0, but is {rate:g}; it bounds a change either way")
    return rate


def _interval(what: str, value: Any) -> tuple[float, float]:
    pair = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise DataError(
            f"{what} must be [low, high], with -inf or inf for an open side, but is {value!r}"
        )
    low, high = (_number(f"a bound of {what}", side, infinite=True) for side in pair)
    if low >= high:
        raise DataError(f"{what} is [{low:g}, {high:g}], but low must be below high")
    return low, high


_VALUES: dict[str, Callable[[str, Any], object]] = {
    "time": _signal,
    "sample_time": _positive,
    "lags": lambda what, value: _whole(what, value, 1, MAX_LAGS),
    "energy": _nonnegative,
    "refill": _nonnegative,
    "persistent": _nonnegative,
}
_TABLES: dict[str, Callable[[str, Any], object]] = {
    "delays": lambda what, value: _whole(what, value, 0, MAX_DELAY),
    "operating_point": _number,
    "weights": _nonnegative,
    "limits": _interval,
    "rate_limits": _rate,
    "setpoint": _number,
}
