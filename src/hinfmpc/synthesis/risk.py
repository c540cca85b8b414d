"""Size a plan's tube from the disturbances in the log, so that each limit bears a stated risk."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.specification.tube import Tube, TubeSystem
from hinfmpc.synthesis.load_model import OUTPUT, LoadModel
from hinfmpc.synthesis.tube import Kernels

LEAST_NOISE = 1e-6  # deviations of the log; less is rounding
RESPONSE_STEPS = 5  # beyond the dead time, after which a new plan has had its effect
TAIL_SHARE, FEWEST_IN_TAIL = 0.03, 15
HEAVY = 1.15  # a tail that reaches less than this much further is taken to be Gaussian
CUSHION = 2.5  # deviations of a prediction's wander
SHOWS = 0.03  # of a response's peak


class Noise(NamedTuple):
    """``gust`` is the size of ``w`` that has the risk, and ``surprise`` the most that is usual."""

    gust: float
    surprise: float


class Margins(NamedTuple):
    """A tube's ``per_gust``, widened to cover the log; and the law's and the filter's aims."""

    per_gust: Array
    aim: Array


def noise_of(plant: LoadModel, risk: float) -> Noise:
    from scipy.special import chdtri

    model = plant.model
    assert model.disturbance_record is not None
    whitened = np.linalg.solve(model.residual_shape, model.disturbance_record.T)
    deviation = max(float(np.linalg.norm(whitened, 2)) / math.sqrt(whitened.shape[1]), LEAST_NOISE)
    usual = deviation * math.sqrt(chdtri(plant.outputs, min(risk, 1e-4)))
    return Noise(-NormalDist().inv_cdf(risk) * deviation, max(usual, model.residual_peak))


def exceeded_with(risk: float, errors: Array) -> float:
    """The size that errors like these pass with this chance, on either side alone.

    A heavy tail is extended as an exponential one.
    """
    gaussian = -NormalDist().inv_cdf(risk) * math.sqrt(float(np.mean(errors**2)))
    sizes, count = np.sort(np.abs(errors)), max(round(TAIL_SHARE * len(errors)), FEWEST_IN_TAIL)
    if 4 * count > len(sizes):
        return max(gaussian, float(sizes[-1]) * (2 * risk * len(sizes) < 1))
    threshold, share = sizes[-count - 1], count / len(sizes)
    extended = threshold + (sizes[-count:] - threshold).mean() * math.log(share / (2 * risk))
    seen = float(np.quantile(sizes, 1 - 2 * risk))
    return max(float(extended) if extended > HEAVY * gaussian else gaussian, seen)


def calibrated(
    plant: LoadModel, kernels: Kernels, tube: Tube, law: Array, kalman: Array, risk: float
) -> Margins:
    """The log's disturbances go through the load estimator and the running ``law``.

    That covers their colour and their tails, and the error in the estimate.
    """
    record, system = plant.model.disturbance_record, kernels.system
    assert record is not None
    gust, innovations = noise_of(plant, risk).gust, plant.innovations(kalman, record)
    reach = min(notice_steps(plant, tube), len(record) // 2)
    effects = _responses(plant, law, plant.correction(kalman), reach)
    per_gust, aim = tube.per_gust.copy(), np.zeros((2, *tube.per_gust.shape))
    for side in np.flatnonzero(plant.kinds == OUTPUT).tolist():
        errors, sizes, revisions = np.zeros(len(record) - reach), [0.0], [0.0]
        for age, effect in enumerate(effects[:, side]):
            revision = innovations[reach - age : len(record) - age] @ effect
            errors += revision
            sizes.append(max(exceeded_with(risk, errors), sizes[-1]))
            revisions.append(revisions[-1] + float(np.mean(revision**2)))
        needed = np.pad(sizes, (0, tube.steps - reach), mode="edge") / gust
        direct = np.sqrt(np.cumsum(np.r_[0, kernels.pushed[:, side]] ** 2))
        direct = direct[np.r_[np.minimum(np.arange(tube.steps), len(direct) - 1), -1]]
        per_gust[side] += np.maximum(needed - direct, 0)

        # What a move decides stays out of reach until it shows, while its prediction wanders.
        first = min(_first_effect(system, side, tube.steps), reach)
        # A filter moves as late as it may, when the inputs can do little, so it allows for longer.
        for late in range(first, reach + 1) if first else ():
            wander = CUSHION / gust * np.sqrt(revisions[late] - np.array(revisions[1 : late + 1]))
            aim[int(late > first) :, side, late:] = (per_gust[side, 1 : late + 1] + wander).max()
    return Margins(per_gust, np.maximum(aim, per_gust))


def notice_steps(plant: LoadModel, tube: Tube) -> int:
    """The steps after which a new plan has had its effect."""
    return min(max(plant.model.layout.delays) + RESPONSE_STEPS, tube.steps - 1)


def change_margins(plant: LoadModel, tube: Tube, law: Array) -> Array:
    """At each side and step, the most that the log's changes of the measured signals would add.

    They go through the ``law``, which feeds each one forward once it has been read.
    """
    assert plant.model.measured is not None
    changes, width = plant.model.measured.changes, len(plant.rest)
    reach = min(notice_steps(plant, tube), len(changes) // 2)
    effects = _responses(plant, law, np.eye(width)[:, width - plant.measured :], reach)
    errors, sizes = np.zeros((len(changes) - reach, len(plant.kinds))), [np.zeros(len(plant.kinds))]
    for age, effect in enumerate(effects):
        errors += changes[reach - age : len(changes) - age] @ effect.T
        sizes.append(np.maximum(np.abs(errors).max(axis=0), sizes[-1]))
    padded = np.pad(np.transpose(sizes), ((0, 0), (0, tube.steps - reach)), mode="edge")
    return np.asarray(padded * (plant.kinds == OUTPUT)[:, None])


def _responses(plant: LoadModel, law: Array, d: Array, steps: int) -> Array:
    """Of the sides, to a change in ``d``."""
    n, responses = plant.n, []
    for _ in range(steps):
        d[n : n + plant.inputs] = law @ d
        responses.append(plant.system.sides @ d)
        d[:n] = plant.system.dynamics @ d
    return np.reshape(responses, (steps, len(plant.kinds), d.shape[1]))


def _first_effect(system: TubeSystem, side: int, steps: int) -> int:
    """After how many steps a move shows in a side."""
    m, n = system.gain.shape
    d, sizes = np.eye(system.sides.shape[1], m, -n), []
    for _ in range(steps):
        sizes.append(np.linalg.norm(system.sides[side] @ d))
        d[:n] = system.dynamics @ d
        d[n : n + m] = system.gain @ d[:n]
    return int(np.argmax(np.array(sizes) >= SHOWS * max(sizes)))
