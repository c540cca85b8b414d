"""Test a given operating point against the log. A wrong one would bias the whole fit."""

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.identification.candidates import Freedom, Search
from hinfmpc.identification.scaled_log import ScaledLog, with_constant
from hinfmpc.identification.selection import assess
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState

LEVEL = 0.9999


def require_equilibrium(log: ScaledLog, least: LaggedState, free: Freedom) -> None:
    """Fit a constant after all, and refuse if it is clearly not 0."""
    log, outputs = with_constant(log), least.outputs
    for option in Search(log, least, free).options():
        try:
            plants = assess(log, option.layout, Confidence(LEVEL)).plants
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
