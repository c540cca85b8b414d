"""Test a given operating point against the log. A wrong one would bias the whole fit."""

from dataclasses import replace

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.identification.fitting import ScaledLog, fit_plants
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState

LEVEL = 0.9999
DEFAULT_LAGS = 3


def require_equilibrium(
    log: ScaledLog, outputs: int, inputs: int, lags: int | None, delay: int
) -> None:
    """Fit a constant after all, and refuse if it is clearly not 0."""
    table = np.column_stack([log.table, np.ones(len(log.table))])
    free = replace(log, table=table, names=(*log.names, "a constant"), has_constant=True)
    # More lags stand in for delays, whose inputs are not resolved yet.
    deepest = (lags or DEFAULT_LAGS) + delay
    for count in range(deepest, 0, -1):
        layout = LaggedState(
            outputs, count, (0,) * inputs, measured=len(log.names) - outputs - inputs
        )
        try:
            plants = fit_plants(free, layout, Confidence(LEVEL))
        except DataError:  # too many lags for this log
            continue
        constant = plants.measured_centre[:outputs, -1]
        uncertainty = np.linalg.norm(plants.measured_whitener[:, -1])
        if np.linalg.norm(np.linalg.solve(plants.spread_factor[:outputs], constant)) > uncertainty:
            worst = int(np.abs(constant).argmax())
            raise DataError(
                "operating_point is not an equilibrium of this log: from there, "
                f"{log.names[worst]} would move by {constant[worst] * log.scale[worst]:.3g} in a "
                "step. Correct it, or leave it out and it is fitted."
            )
        return
