"""What the controller is to achieve, with each name resolved against a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.lagged import LaggedState
from hinfmpc.specification.spec import Spec

OUTPUT_WEIGHT = 1.0
INPUT_WEIGHT = 0.1
MOVE_WEIGHT = 0.5
RISK = 1e-4
HORIZON, LONGEST_HORIZON = 20, 200


class Limit(NamedTuple):
    """``low <= coefficients @ signals <= high``, in the user's units."""

    name: str
    coefficients: Array
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Goals:
    """Arrays follow ``Model.names``. No rate limit is ``inf``, and no set-point is NaN."""

    weights: Array
    limits: tuple[Limit, ...]
    rates: Array
    setpoint: Array
    energy: float | None
    persistent: float | None
    refill: float | None
    move_weights: Array | None = None  # for the inputs; None in what 0.1.0 saved
    horizon: int = HORIZON
    risk: float = RISK
    method: str | None = None  # as stated, so that a saved fixed gain leads to the same controller
    input_setpoint: Array | None = None

    @property
    def all_setpoints(self) -> Array:
        """For the outputs, and then for the inputs."""
        none = np.full(len(self.weights) - len(self.setpoint), np.nan)
        return np.append(
            self.setpoint, none if self.input_setpoint is None else self.input_setpoint
        )


def limit_margins(
    limits: Sequence[Limit],
    rates: Array,
    names: Sequence[str],
    signals: Array,
    bounds: Array | None = None,
) -> dict[str, float]:
    """The least room that a run, with a row for each step, left to each limit.

    ``bounds`` has each limit's low and high at each step, if they changed.
    """
    rooms = limit_rooms(limits, rates, names, signals, bounds)
    least = {name: float(room.min()) for name, room in rooms.items()}
    return {name: -math.inf if math.isnan(room) else room for name, room in least.items()}


def limit_rooms(
    limits: Sequence[Limit],
    rates: Array,
    names: Sequence[str],
    signals: Array,
    bounds: Array | None = None,
) -> dict[str, Array]:
    """The room left to each limit at each step."""
    rooms: dict[str, Array] = {}

    def add(name: str, room: Array) -> None:  # two limits may share a name
        rooms[name] = np.minimum(room, rooms.get(name, math.inf))

    for index, (name, coefficients, *ends) in enumerate(limits):
        values, (low, high) = signals @ coefficients, ends if bounds is None else bounds[:, index].T
        add(name, np.minimum(high - values, values - low))
    for index in np.flatnonzero(np.isfinite(rates)).tolist():
        changes = np.r_[0.0, np.abs(np.diff(signals[:, index]))]
        add(f"rate of {names[index]}", rates[index] - changes)
    return rooms


def default_weights(layout: LaggedState) -> Array:
    return np.array([OUTPUT_WEIGHT] * layout.outputs + [INPUT_WEIGHT] * len(layout.delays))


def default_spec(layout: LaggedState) -> Spec:
    rows = np.array([weight * layout.row(i) for i, weight in enumerate(default_weights(layout))])
    return Spec(rows[:, : layout.n_states], rows[:, layout.n_states :])
