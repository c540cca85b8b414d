"""All the offline work of the default controller; see docs/default-controller.md."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError, Infeasible
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.tube import Tube
from hinfmpc.synthesis.disturbances import Disturbances, disturbances_of
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.load_model import OUTPUT, LoadModel
from hinfmpc.synthesis.operating_point import scaled_setpoint
from hinfmpc.synthesis.plan_refusal import no_room
from hinfmpc.synthesis.risk import calibrated, noise_of
from hinfmpc.synthesis.tube import Kernels, covering_ellipsoid, kernels_of, tube_of
from hinfmpc.synthesis.tube_gain import fits_at_rest, largest_share, leaves_room, tube_candidates
from hinfmpc.synthesis.wanted_law import Law, Targets, choose_law, law_rows, loop_gamma

PARTS = 0.5, 0.25, 0.12, 0.06, 0.0
INPUT_RANGE_LOST = 0.06  # at each end
ROOM = 0.7  # of the largest size that fits at all, which would leave no room to move


class Tuning(NamedTuple):
    """What the design chose. All else follows from it, and is proved again when it is loaded.

    ``shares`` has, for each side, the share of the default disturbance that it bears. ``covered``
    is the share of the model error that the tube covers. Below 1, no step is certified.
    """

    tube_gain: Array
    law: Law
    shares: Array
    covered: float


class PlanDesign(NamedTuple):
    """``aim`` is a wider ``per_gust``, which a step keeps to if it can.

    ``risks`` is for each limit on outputs, and empty if the disturbances are stated bounds.
    """

    plant: LoadModel
    targets: Targets
    tuning: Tuning
    tube: Tube
    gamma: float
    disturbances: Disturbances
    surprise: float
    aim: Array
    risks: dict[str, float]


def is_hard(goals: Goals) -> bool:
    return any(size is not None for size in (goals.energy, goals.persistent, goals.refill))


def design_plan(model: Model, goals: Goals, setpoint: Array, partly: bool = False) -> PlanDesign:
    """Raises `Infeasible`, with the cause "noise" if no gain has a tube.

    With ``partly``, the tube covers only as much of the model error as lets the plan reach its
    set-point. The law is still proved stable for the whole set.
    """
    plant = _plant(model, goals)
    targets, (stated, default) = Targets(plant, goals, setpoint), _sizes(plant, goals)
    home = targets.rest @ np.r_[scaled_setpoint(model, setpoint), 1, np.zeros(plant.outputs)]
    for covered in PARTS if partly else (1.0,):
        candidates = tube_candidates(plant, covered, stated + default, home)
        if candidates and (not partly or leaves_room(plant, candidates[0], home)):
            break
    if not (chosen := candidates and choose_law(plant, goals, targets)):
        raise Infeasible(
            "no plan is certified: the plants that fit the log differ too much for a tube to hold "
            "them all. A longer or livelier log narrows them; `hinfmpc excite` plans one",
            "noise",
        )

    law, gamma = chosen
    best: tuple[float, Kernels, Array, Array] | None = None
    for kernels in candidates:
        fixed, adjustable = _steady_widths(plant, goals, targets, kernels, law)
        most = np.ones(len(fixed)) if is_hard(goals) else _input_shares(plant, adjustable)
        share = largest_share(plant, targets, kernels, fixed, most * adjustable / ROOM)
        if share >= 0 and (best is None or share > best[0]):
            best = share, kernels, adjustable, most
        if share == 1:
            break
    if best is None:
        raise no_room(plant, goals, targets, candidates, stated)
    share, kernels, adjustable, most = best
    shares = share * most
    # A limit that has the room keeps the whole of a risk's margin.
    for side in np.argsort(plant.kinds != OUTPUT) if share < 1 and not is_hard(goals) else ():
        trial = np.where(np.arange(len(shares)) == side, most, shares)
        if fits_at_rest(plant, targets, kernels, trial * adjustable / ROOM**0.5):
            shares = trial
    tuning = Tuning(kernels.system.gain, law, shares, covered)
    return _assembled(plant, goals, targets, kernels, tuning, gamma)


def restored_plan(model: Model, goals: Goals, setpoint: Array, tuning: Tuning) -> PlanDesign:
    plant = _plant(model, goals)
    targets = Targets(plant, goals, setpoint)
    kernels = kernels_of(plant.tube_system(tuning.tube_gain, tuning.covered))
    if kernels is None or (gamma := loop_gamma(plant, targets, tuning.law)) == math.inf:
        raise DataError("a gain of its plan fails the check")
    return _assembled(plant, goals, targets, kernels, tuning, gamma)


def _input_shares(plant: LoadModel, widths: Array) -> Array:
    """Noise never breaks a limit on inputs, so it may take only a little of their range."""
    most = np.where(plant.kinds == OUTPUT, np.inf, INPUT_RANGE_LOST * (plant.high - plant.low))
    return np.asarray(np.minimum(most / np.maximum(widths, 1e-100), 1.0))


def _plant(model: Model, goals: Goals) -> LoadModel:
    model = replace(model, plants=covering_ellipsoid(model.plants))
    return LoadModel(model, goals, Geometry(model, goals))


def _sizes(plant: LoadModel, goals: Goals) -> tuple[Array, Array]:
    """The persistent size and the gust's: those that were stated, and those that were not."""
    if not is_hard(goals):
        return np.zeros(2), np.array([0.0, noise_of(plant, goals.risk).gust])
    sizes = disturbances_of(plant.model, goals)
    both, given = (
        np.array([sizes.persistent, math.sqrt(sizes.energy)]),
        [goals.persistent is not None, goals.energy is not None],
    )
    return both * given, both * np.logical_not(given)


def _tube(
    plant: LoadModel, goals: Goals, targets: Targets, kernels: Kernels, law: Law
) -> tuple[Tube, Array]:
    layout = plant.model.layout
    dead_time = max(
        delay + count - layout.lags for delay, count in layout.windows[: layout.signals]
    )
    tube = tube_of(kernels, goals.horizon, dead_time)
    if is_hard(goals):
        return tube, tube.per_gust
    rows = law_rows(plant, targets, law.gain)
    per_gust, aim = calibrated(plant, kernels, tube, rows, law.kalman, goals.risk)
    return tube._replace(per_gust=per_gust), aim


def _steady_widths(
    plant: LoadModel, goals: Goals, targets: Targets, kernels: Kernels, law: Law
) -> tuple[Array, Array]:
    """At each side, for the stated disturbances and for the default ones."""
    tube, (stated, default) = _tube(plant, goals, targets, kernels, law)[0], _sizes(plant, goals)
    widths = np.array([tube.per_persistent[:, -1], tube.per_gust[:, -1]])
    return stated @ widths, default @ widths


def _assembled(
    plant: LoadModel, goals: Goals, targets: Targets, kernels: Kernels, tuning: Tuning, gamma: float
) -> PlanDesign:
    (tube, aim), shares = _tube(plant, goals, targets, kernels, tuning.law), tuning.shares
    stated, default = _sizes(plant, goals)
    least, shape, risks = float(shares.min(initial=1.0)), plant.geometry.sizes.shape, {}
    persistent, gust = (stated + least * default).tolist()
    energy = gust**2 if goals.energy is None else goals.energy
    refill, surprise = (
        energy / 100 if goals.refill is None else goals.refill,
        plant.model.residual_peak,
    )
    if not is_hard(goals):
        refill, surprise = energy, noise_of(plant, goals.risk).surprise
        more = np.maximum(shares / max(least, 1e-100), 1)[:, None]
        tube, aim = tube._replace(per_gust=more * tube.per_gust), more * aim
        score = NormalDist().inv_cdf(goals.risk)
        risks = {
            name: goals.risk if share == 1 else NormalDist().cdf(score * share)
            for name, share, kind in zip(
                plant.side_names, shares.tolist(), plant.kinds, strict=True
            )
            if kind == OUTPUT
        }
    sizes = Disturbances(persistent, energy, refill, shape)
    return PlanDesign(plant, targets, tuning, tube, gamma, sizes, surprise, aim, risks)
