"""All that the user states about a problem, checked before any log is opened."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from hinfmpc import arrays
from hinfmpc.errors import DataError
from hinfmpc.logs.limits import MAX_ROWS
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import MAX_DELAY, MAX_LAGS, MAX_NOISE_LAGS
from hinfmpc.models.noise import NoiseModel
from hinfmpc.specification.goals import LONGEST_HORIZON

METHODS = "plan", "governor"
LEAST_RISK, MOST_RISK = 1e-12, 0.1


@dataclass(frozen=True, eq=False)
class Settings:
    """The content of a problem file; docs/reference/problem-file.md describes each entry.

    Parameters
    ----------
    files : path, data frame, array or dict of arrays, or a list of them
        Anything that ``read_log`` takes, one an experiment.
    outputs, inputs, measured : sequence of str
        Signals to control, signals that the controller sets, and signals that act on the plant
        but cannot be set, which a plan feeds forward.
    time : str, optional
        The time column. By default, a column that is plainly time is used.
    sample_time : float, optional
        The controller's period in seconds. By default, that of the log.
    lags : int, optional
        The past samples of each signal in the model, from 1 to 50. None lets the data decide.
    delays : mapping of str to int, optional
        Each input's delay in steps, from 0 to 99. None lets the data decide.
    operating_point : mapping of str to float, optional
        A known steady state in the log's units, with a value for each output and input.
    noise : Confidence, EnergyBound, SampleBound or QuadraticBound
        A statement about the noise in the log, in the outputs' own units.
    weights : mapping of str to float
        How much each signal counts, measured in its standard deviation in the log.
    limits : mapping of str to (float, float)
        ``(low, high)`` in the log's units. A key may be a sum such as ``"T1 - T2"``.
    rate_limits : mapping of str to float
        The largest change in one step, in the log's units.
    setpoint : mapping of str to float
        In the log's units. Those of inputs yield to those of outputs.
    energy, persistent : float, optional
        The disturbances that the limits must bear, in standard deviations of the outputs: the
        gusts' sum of squares, and a size in every step. One that is left out comes from the
        residuals. With neither, a plan bears a ``risk``.
    refill : float, optional
        The gust energy that a controller's budget regains in a step; by default 1 % of it.
    noise_lags : int, optional
        The order of the noise polynomial ``C`` of the ARMAX model, from 0 to 8, and at most
        ``lags``. 0 gives an ARX model, and None lets the data decide.
    method : {"plan", "governor"}, optional
        How the controller works. By default it plans, unless only the governor has a certificate.
    horizon : int, optional
        The moves that it plans, from 1 to 200; by default 20.
    move_weights : mapping of str to float
        How much a change in each input counts, measured like ``weights``; by default 0.5.
    risk : float, optional
        The chance that the noise seen in the log breaks a limit, for each limit at each step, from
        1e-12 to 0.1; by default 1e-4. It excludes ``energy``, ``persistent`` and ``refill``.
    rows_per_step : int, optional
        Resample to a step this many times as long as ``sample_time``, or as the log's rows. It is
        the way to resample a log with no time, where ``sample_time`` says how far apart rows are.

    Raises
    ------
    DataError
        If an entry has the wrong type or is out of range. Names are checked once the logs are
        read.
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
    noise_lags: int | None = None
    method: str | None = None
    horizon: int | None = None
    move_weights: Mapping[str, float] = field(default_factory=dict)
    risk: float | None = None
    rows_per_step: int | None = None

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
        if self.risk is not None and (self.energy, self.persistent, self.refill) != (None,) * 3:
            raise DataError(
                "give a risk, or bounds on the disturbance (energy, persistent, refill), not both"
            )
        if self.noise_lags and not isinstance(self.noise, Confidence):
            raise DataError("noise_lags needs a confidence level: a noise bound is for ARX models")
        if self.noise_lags and self.lags and self.noise_lags > self.lags:
            raise DataError(
                f"noise_lags is {self.noise_lags}, but can be at most lags, {self.lags}"
            )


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
    return arrays.whole(what, int(number) if number.is_integer() else number, low, high)


def _rate(what: str, value: object) -> float:
    rate = _number(what, value, infinite=True)
    if rate <= 0:
        raise DataError(f"{what} must be above 0, but is {rate:g}; it bounds a change either way")
    return rate


def known_method(what: str, value: object) -> str:
    if not (isinstance(value, str) and value in METHODS):
        raise DataError(f'{what} must be "plan" or "governor", not {value!r}')
    return value


def _risk(what: str, value: object) -> float:
    if not LEAST_RISK <= (risk := _number(what, value)) <= MOST_RISK:
        raise DataError(f"{what} must be from {LEAST_RISK:g} to {MOST_RISK:g}, but is {risk:g}")
    return risk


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
    "noise_lags": lambda what, value: _whole(what, value, 0, MAX_NOISE_LAGS),
    "energy": _nonnegative,
    "refill": _nonnegative,
    "persistent": _nonnegative,
    "method": known_method,
    "horizon": lambda what, value: _whole(what, value, 1, LONGEST_HORIZON),
    "risk": _risk,
    "rows_per_step": lambda what, value: _whole(what, value, 1, MAX_ROWS),
}
_TABLES: dict[str, Callable[[str, Any], object]] = {
    "delays": lambda what, value: _whole(what, value, 0, MAX_DELAY),
    "operating_point": _number,
    "weights": _nonnegative,
    "move_weights": _nonnegative,
    "limits": _interval,
    "rate_limits": _rate,
    "setpoint": _number,
}
