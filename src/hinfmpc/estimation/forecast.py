"""Forecasts of the gust energy that is still to come."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from hinfmpc import arrays


@dataclass(frozen=True)
class Refilling:
    """An energy budget that starts full, is drawn down by gusts, and refills at a steady rate.

    A gust is a disturbance of finite energy. The budget is the paper's ``sigma_t``, a bound on
    ``sum |w(i)|^2`` over ``i >= t``.

    Parameters
    ----------
    capacity : float
        The first budget, and the most that refilling restores. It is in squared units of ``w``:
        for named signals, squared standard deviations of the outputs in the log.
    rate : float
        The energy regained at each step, in the same units.

    Raises
    ------
    DataError
        If either is negative, or not a finite number.
    """

    capacity: float
    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacity", arrays.nonnegative("energy", self.capacity))
        object.__setattr__(self, "rate", arrays.nonnegative("the refill rate", self.rate))


Forecast: TypeAlias = Refilling | Callable[[int], float | None]
"""A function gets the step number, from 0. It may return None to let the budget draw down."""


def as_forecast(energy: float | Forecast) -> Forecast:
    return energy if isinstance(energy, Refilling) or callable(energy) else Refilling(energy, 0.0)


def announced(forecast: Forecast, step: int, override: float | None) -> float | None:
    """The budget that is stated outright for this step, if any."""
    if override is not None:
        return arrays.nonnegative("energy", override)
    if isinstance(forecast, Refilling):
        return forecast.capacity if step == 0 else None
    energy = forecast(step)
    if energy is None and step > 0:
        return None
    return arrays.nonnegative(f"the forecast for step {step}", energy)


def refilled(forecast: Forecast, budget: float) -> float:
    if not isinstance(forecast, Refilling):
        return budget
    return max(budget, min(forecast.capacity, budget + forecast.rate))
