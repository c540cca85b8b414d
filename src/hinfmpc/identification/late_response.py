"""Refuse a log in which an input acts later than the search for dead times can reach.

The search would settle on some shorter delay, and a test of a few more lags would not object.
"""

import math
from dataclasses import replace

import numpy as np

from hinfmpc.errors import DataError
from hinfmpc.identification.dead_time import best_window
from hinfmpc.identification.prediction_error import ArmaxFit, stable_reflection
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.lagged import MAX_DELAY, LaggedState, inner_rows

FARTHEST = 1000
FEWEST_SAMPLES = 40
KEPT_SHARE = 1 / 3
USUAL_ROOT = 0.8
BEYOND_CHANCE = 40.0  # in the information criterion
SMALLER_ERRORS = 1.05  # on a long log, a slight nonlinearity is beyond chance too


def require_no_late_response(log: ScaledLog, layout: LaggedState, longest: int) -> None:
    """Raise if there is a `late_response`."""
    if late := late_response(log, layout, longest):
        name, delay = late
        remedy = (
            f"Use a sample time at least {delay // MAX_DELAY + 1} times as long"
            if delay > MAX_DELAY
            else "Log for longer, or give the delay if you know it"
        )
        raise DataError(
            f"{name} seems to act after a dead time of about {delay} samples, and the search for "
            f"a model reaches only {longest}. A loop that is designed for a shorter one may be "
            f"unstable. {remedy}."
        )


def late_response(log: ScaledLog, layout: LaggedState, longest: int) -> tuple[str, int] | None:
    """An input, and a delay above ``longest`` that explains the log clearly better than its own."""
    needed = max(FEWEST_SAMPLES, KEPT_SHARE * len(layout.times(log.lengths)))
    first = FARTHEST
    while first > longest and len(inner_rows(log.lengths, first, 1)) < needed:
        first = int(0.95 * first)
    if first <= max(longest, layout.depth):
        return None
    near = ArmaxFit(log, layout, first).refined(4)
    margin = max(BEYOND_CHANCE, 2 * len(near.source.times) * math.log(SMALLER_ERRORS))
    for index in range(len(layout.delays)):
        far = _late_fit(near, index, longest)
        if far.score < near.score - margin:
            return log.names[layout.outputs + index], far.layout.delays[index]
    return None


def _late_fit(near: ArmaxFit, index: int, longest: int) -> ArmaxFit:
    """The best fit with a long delay for one input, or ``near`` if the runs are too short."""
    layout, log, first = near.layout, near.source.log, near.first
    count = layout.windows[layout.outputs + index][1]
    delays, counts = range(longest + 1, first - count + 2), range(count, count + 1)
    if not delays:
        return near
    # A C that was fitted with the wrong delay describes the input, not the noise.
    usual = np.atleast_1d(np.poly([USUAL_ROOT] * min(layout.noise_lags, 2)))
    fit = ArmaxFit(log, replace(layout, reflection=stable_reflection(usual)), first)
    return ArmaxFit(log, best_window(fit, index, delays, counts), first).refined(4)
