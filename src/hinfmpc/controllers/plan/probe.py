"""A small test signal, which keeps a closed-loop log informative."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.synthesis.plan_design import PlanDesign

PERIOD = 4096
HOLDS = 3, 24  # steps, of a fast and a slow binary sequence
TRIAL_STEPS = 600
LEAST, MOST = 0.1, 0.3  # deviations of the log
ABOVE_NOISE = 10.0


def usual_amplitudes(design: PlanDesign) -> Array:
    """For each input, in the user's units."""
    model = design.plant.model
    share = min(max(ABOVE_NOISE * model.residual_rms, LEAST), MOST)
    return share * model.scale[design.plant.outputs :]


def unit_probe(design: PlanDesign) -> Array:
    """A row of nudges for each step. Through the law, each moves its own input by 1 at most."""
    plant, rng = design.plant, np.random.default_rng(0)
    n, m, system = plant.n, plant.inputs, plant.system._replace(gain=design.tuning.law.gain)
    nudges = np.zeros((PERIOD, m))
    for hold in HOLDS:
        nudges += rng.choice([-1.0, 1.0], (PERIOD // hold + 1, m)).repeat(hold, axis=0)[:PERIOD]
    x: Array = np.zeros((n, m))
    peaks: Array = np.zeros(m)
    for nudge in nudges[:TRIAL_STEPS]:
        u = system.gain @ x + np.diag(nudge)
        x, peaks = (
            system.dynamics[:, : n + m] @ np.vstack([x, u]),
            np.maximum(peaks, abs(u.diagonal())),
        )
    return nudges / peaks
