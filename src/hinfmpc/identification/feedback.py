"""What feedback in a log hides: an unstable mode, or the plant itself behind its controller."""

from typing import NamedTuple

import numpy as np

from hinfmpc.errors import NotExcited
from hinfmpc.identification.regressors import ERROR_FLOOR, gram_whitener, project_out
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.lagged import LaggedState, gather, inner_rows
from hinfmpc.models.plant_set import PlantSet

ROWS = 4000
MOST_LAGS, SAMPLES_PER_COEFFICIENT = 40, 6
LEVEL = 1e-6
OWN_SHARE = 0.05  # of an input's moves; with less, a fit may describe the controller
UNSTABLE, STABLE = 1.005, 0.995  # sizes of a pole, between which a fit cannot tell


class Feedback(NamedTuple):
    """``own_shares`` is, for each input, the part of its news that the outputs do not explain."""

    present: bool
    own_shares: tuple[float, ...]


def feedback_in(log: ScaledLog, layout: LaggedState) -> Feedback:
    """Granger's test: whether the outputs so far help to predict the next inputs."""
    from scipy.special import fdtrc

    p, inputs = layout.outputs, slice(layout.outputs, layout.signals)
    log, count = excerpt(log, ROWS, 2, inputs), layout.signals + layout.measured
    lags = min(MOST_LAGS, max(log.lengths) // (SAMPLES_PER_COEFFICIENT * count))
    times = inner_rows(log.lengths, lags, 0)
    if not lags:
        return Feedback(False, ())
    others = [(signal, age + 1) for signal in range(p, layout.signals) for age in range(lags)]
    others += [(signal, age) for signal in range(layout.signals, count) for age in range(lags)]
    outputs = [(signal, age) for signal in range(p) for age in range(lags)]
    sizes = []
    for entries in (others, others + outputs):
        regressors = np.vstack([gather(log.table, times, entries).T, np.ones(len(times))])
        left = project_out(log.table[times, inputs].T, regressors, gram_whitener(regressors))[1]
        sizes.append(np.mean(left**2, axis=1) + ERROR_FLOOR**2)
    spare = len(times) - len(regressors)
    chances = fdtrc(len(outputs), spare, (sizes[0] / sizes[1] - 1) * spare / len(outputs))
    return Feedback(bool((chances < LEVEL).any()), tuple(np.sqrt(sizes[1] / sizes[0]).tolist()))


def require_excitation(feedback: Feedback, log: ScaledLog, layout: LaggedState) -> None:
    names = log.names[layout.outputs :]
    pairs = zip(names, feedback.own_shares, strict=False)
    if driven := [name for name, share in pairs if share < OWN_SHARE]:
        raise NotExcited(
            f"in this log, {' and '.join(driven)} only answered the outputs, so a fit could not "
            "tell the plant from its controller. Log again with changes of set-point, or with a "
            "test signal added: `controller.probe = True` adds a small certified one",
            cause="excitation",
        )


def largest_pole(plants: PlantSet) -> float:
    return float(np.abs(np.linalg.eigvals(plants.A)).max())
