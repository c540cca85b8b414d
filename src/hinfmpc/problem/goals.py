"""Resolve the names in a problem's weights, limits and set-points against its model."""

import math
from collections.abc import Mapping

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.errors import DataError
from hinfmpc.identification.limit_names import named_limit
from hinfmpc.identification.model import Model
from hinfmpc.logs.spelling import by_index
from hinfmpc.problem.settings import Settings
from hinfmpc.specification.goals import HORIZON, MOVE_WEIGHT, RISK, Goals, default_weights


def resolve_goals(settings: Settings, model: Model) -> Goals:
    count, outputs = len(model.names), model.layout.outputs

    def filled(values: Array, table: Mapping[str, float], where: str) -> Array:
        for index, value in by_index(table, model.names, model.aliases, where).items():
            values[index] = value
        return frozen(values)

    weights = filled(default_weights(model.layout), settings.weights, "weights")
    if not weights[:outputs].any():
        raise DataError("weights: every output has weight 0, so there is nothing to control.")
    moves = np.full(count - outputs, MOVE_WEIGHT)
    for index, value in by_index(
        settings.move_weights, model.names, model.aliases, "move_weights"
    ).items():
        if index < outputs:
            raise DataError(f"move_weights: {model.names[index]!r} is an output, not an input.")
        moves[index - outputs] = value
    limits = [named_limit(key, *sides, model) for key, sides in settings.limits.items()]
    setpoint = filled(np.full(count, np.nan), settings.setpoint, "setpoint")
    return Goals(
        weights,
        tuple(limit for limit in limits if math.isfinite(limit.low) or math.isfinite(limit.high)),
        filled(np.full(count, np.inf), settings.rate_limits, "rate_limits"),
        setpoint[:outputs],
        settings.energy,
        settings.persistent,
        settings.refill,
        frozen(moves),
        settings.horizon or HORIZON,
        settings.risk or RISK,
        settings.method,
        None if np.isnan(setpoint[outputs:]).all() else setpoint[outputs:],
    )
