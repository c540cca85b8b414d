"""What feedback in a log hides: an unstable mode, or the plant itself behind its controller."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import NotExcited
from hinfmpc.identification.regressors import ERROR_FLOOR, gram_whitener, project_out
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.lagged import LaggedState, gather, inner_rows
from hinfmpc.models.plant_set import PlantSet

ROWS = 4000
MOST_LAGS, SAMPLES_PER_COEFFICIENT = 40, 6
LEVEL = 1e-6
EVENT = 40  # samples on each side of the largest transient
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
    wanted, blocks = log.table[times, inputs].T, []
    for entries in (others, others + outputs):
        blocks.append(np.vstack([gather(log.table, times, entries).T, np.ones(len(times))]))
    without, unexplained = (_left(wanted, block) for block in blocks)
    spare, ratio = len(times) - len(blocks[1]), _power(without) / _power(unexplained)
    chances = fdtrc(len(outputs), spare, (ratio - 1) * spare / len(outputs))
    # One transient may be a load, or a change in the plant, that drove an input to its limit.
    event = np.convolve((unexplained**2).sum(axis=0), np.ones(EVENT // 2), "same").argmax()
    calm = np.abs(np.arange(len(times)) - event) > EVENT + lags
    if (chances < LEVEL).any() and calm.sum() > 3 * len(blocks[1]):
        without, unexplained = (_left(wanted[:, calm], block[:, calm]) for block in blocks)
        ratio = np.maximum(ratio, _power(without) / _power(unexplained))
    return Feedback(bool((chances < LEVEL).any()), tuple((ratio**-0.5).tolist()))


def _left(wanted: Array, regressors: Array) -> Array:
    return project_out(wanted, regressors, gram_whitener(regressors))[1]


def _power(rows: Array) -> Array:
    return np.asarray(np.mean(rows**2, axis=1) + ERROR_FLOOR**2)


def require_excitation(feedback: Feedback, log: ScaledLog, layout: LaggedState) -> None:
    names = log.names[layout.outputs :]
    pairs = zip(names, feedback.own_shares, strict=False)
    if driven := [name for name, share in pairs if share < OWN_SHARE]:
        raise NotExcited(
            f"in this log, {' and '.join(driven)} only answered the outputs, but for one transient "
            "at most, so a fit could not tell the plant from its controller. Log again with "
            "several changes of set-point, or with a "
            "test signal added: `controller.probe = True` adds a small certified one",
            cause="excitation",
        )


def largest_pole(plants: PlantSet) -> float:
    return float(np.abs(np.linalg.eigvals(plants.A)).max())
