"""All the offline work of the default controller; see docs/theory/default-controller.md."""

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
from hinfmpc.synthesis.risk import calibrated, change_margins, noise_of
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
    ``override`` is the gain that holds outputs with no set-point back from their limits.
    """

    tube_gain: Array
    law: Law
    shares: Array
    covered: float
    override: Array | None = None


class PlanDesign(NamedTuple):
    """``aim`` has two wider ``per_gust``, which a step keeps to if it can: the law's, the filter's.

    ``risks`` is for each limit on outputs, and empty if the disturbances are stated bounds.
    ``unread`` takes its place while a measured signal has never been read. That one's effect is
    then part of the disturbance.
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
    unread: "PlanDesign | None" = None


def is_hard(goals: Goals) -> bool:
    return any(size is not None for size in (goals.energy, goals.persistent, goals.refill))


def design_plan(model: Model, goals: Goals, setpoint: Array, partly: bool = False) -> PlanDesign:
    """``setpoint`` is for each signal. Raises `Infeasible`, for "noise" if no gain has a tube.

    With ``partly``, the tube covers only as much of the model error as lets the plan reach its
    set-point. The law is still proved stable for the whole set.
    """
    sizing = _Sizing(model, goals, setpoint)
    plant, targets = sizing.plant, sizing.targets
    home = targets.rest @ plant.unloaded(scaled_setpoint(model, setpoint))
    for covered in PARTS if partly else (1.0,):
        candidates = tube_candidates(plant, covered, sizing.stated + sizing.default, home)
        if candidates and (not partly or leaves_room(plant, candidates[0], home)):
            break
    holding = None
    if candidates and targets.guarded.any():
        holding = choose_law(plant, goals, Targets(plant, goals, np.full(len(setpoint), np.nan)))
    fastest = holding[0].speed if holding else math.inf
    if not (chosen := candidates and choose_law(plant, goals, targets, fastest)):
        why = "one law to be proved stable on" if candidates else "a tube to hold"
        raise Infeasible(
            f"no plan is certified: the plants that fit the log differ too much for {why} them "
            "all. A longer or livelier log narrows them; `hinfmpc excite` plans one",
            "noise",
        )
    law, gamma = chosen
    tuning = Tuning(law.gain, law, np.zeros(0), covered, holding[0].gain if holding else None)
    return _with_unread(sizing.roomiest(candidates, tuning, gamma), model, setpoint)


def restored_plan(model: Model, goals: Goals, setpoint: Array, tuning: Tuning) -> PlanDesign:
    sizing = _Sizing(model, goals, setpoint)
    kernels = kernels_of(sizing.plant.tube_system(tuning.tube_gain, tuning.covered))
    gamma = loop_gamma(sizing.plant, sizing.targets, tuning.law)
    if kernels is None or gamma == math.inf:
        raise DataError("a gain of its plan fails the check")
    return _with_unread(sizing.assembled(kernels, tuning, gamma), model, setpoint)


def _with_unread(design: PlanDesign, model: Model, setpoint: Array) -> PlanDesign:
    if model.measured is None:
        return design
    sizing, tuning = _Sizing(model, design.plant.goals, setpoint, read=False), design.tuning
    kernels = kernels_of(sizing.plant.tube_system(tuning.tube_gain, tuning.covered))
    assert kernels is not None  # only the disturbance differs
    return design._replace(unread=sizing.roomiest([kernels], tuning, design.gamma))


class _Sizing:
    """Fits the disturbances within the limits. ``read`` says that measured signals are read.

    ``stated`` and ``default`` each have a persistent size and the gust's.
    """

    def __init__(self, model: Model, goals: Goals, setpoint: Array, read: bool = True) -> None:
        model = model.fed_forward() if read else model
        model = replace(model, plants=covering_ellipsoid(model.plants))
        self.goals, self.hard, self.read = goals, is_hard(goals), read
        self.plant = plant = LoadModel(model, goals, Geometry(model, goals))
        self.targets = Targets(plant, goals, setpoint)
        if self.hard:
            sizes = disturbances_of(model, goals)
            both = np.array([sizes.persistent, math.sqrt(sizes.energy)])
            self.stated = both * [goals.persistent is not None, goals.energy is not None]
            self.default = both - self.stated
        else:
            self.stated, self.default = np.zeros(2), np.r_[0, noise_of(plant, goals.risk).gust]

    def roomiest(self, candidates: list[Kernels], tuning: Tuning, gamma: float) -> PlanDesign:
        """With the candidate that bears most of the default disturbance."""
        plant, targets = self.plant, self.targets
        best: tuple[float, Kernels, Array, Array] | None = None
        for kernels in candidates:
            tube = self._tube(kernels, tuning)[0]
            widths = np.array([tube.per_persistent[:, -1], tube.per_gust[:, -1]])
            adjustable = self.default @ widths
            adjustable += 0 if tube.per_change is None else tube.per_change[:, -1]
            most = np.ones(len(adjustable)) if self.hard else _input_shares(plant, adjustable)
            fixed = self.stated @ widths
            share = largest_share(plant, targets, kernels, fixed, most * adjustable / ROOM)
            if share >= 0 and (best is None or share > best[0]):
                best = share, kernels, adjustable, most
            if share == 1:
                break
        if best is None:
            raise no_room(plant, self.goals, targets, candidates, self.stated)
        share, kernels, adjustable, most = best
        shares = share * most
        # A limit that has the room keeps the whole of a risk's margin.
        for side in np.argsort(plant.kinds != OUTPUT) if share < 1 and not self.hard else ():
            trial = np.where(np.arange(len(shares)) == side, most, shares)
            if fits_at_rest(plant, targets, kernels, trial * adjustable / ROOM**0.5):
                shares = trial
        tuning = tuning._replace(tube_gain=kernels.system.gain, shares=shares)
        return self.assembled(kernels, tuning, gamma)

    def assembled(self, kernels: Kernels, tuning: Tuning, gamma: float) -> PlanDesign:
        plant, goals, shares = self.plant, self.goals, tuning.shares
        (tube, aim), least, risks = self._tube(kernels, tuning), float(shares.min()), {}
        persistent, gust = (self.stated + least * self.default).tolist()
        energy = gust**2 if goals.energy is None else goals.energy
        refill = energy / 100 if goals.refill is None else goals.refill
        surprise = plant.model.residual_peak
        if tube.per_change is not None:
            tube = tube._replace(per_change=shares[:, None] * tube.per_change)
        if not self.hard:
            refill, surprise = energy, noise_of(plant, goals.risk).surprise
            more = np.maximum(shares / max(least, 1e-100), 1)[:, None]
            tube, aim = tube._replace(per_gust=more * tube.per_gust), more * aim
            score = NormalDist().inv_cdf(goals.risk)
            sides = zip(plant.side_names, shares.tolist(), plant.kinds, strict=True)
            risks = {
                name: goals.risk if share == 1 else NormalDist().cdf(score * share)
                for name, share, kind in sides
                if kind == OUTPUT
            }
        sizes = Disturbances(persistent, energy, refill, plant.geometry.sizes.shape)
        return PlanDesign(plant, self.targets, tuning, tube, gamma, sizes, surprise, aim, risks)

    def _tube(self, kernels: Kernels, tuning: Tuning) -> tuple[Tube, Array]:
        plant, goals, layout = self.plant, self.goals, self.plant.model.layout
        dead_time = max(delay + count - layout.lags for delay, count in layout.windows)
        tube = tube_of(kernels, goals.horizon, dead_time, plant.measured)
        # Near a limit it is the override that acts, if there is one.
        rows = law_rows(plant, self.targets, tuning.law.gain)
        if tuning.override is not None:
            everywhere = Targets(plant, goals, np.full(layout.signals, np.nan))
            rows = law_rows(plant, everywhere, tuning.override)
        if plant.measured:
            tube = tube._replace(per_change=self.read * change_margins(plant, tube, rows))
        if self.hard:
            return tube, np.array([tube.per_gust] * 2)
        per_gust, aim = calibrated(plant, kernels, tube, rows, tuning.law.kalman, goals.risk)
        return tube._replace(per_gust=per_gust), aim


def _input_shares(plant: LoadModel, widths: Array) -> Array:
    """Noise never breaks a limit on inputs, so it may take only a little of their range."""
    most = np.where(plant.kinds == OUTPUT, np.inf, INPUT_RANGE_LOST * (plant.high - plant.low))
    return np.asarray(np.minimum(most / np.maximum(widths, 1e-100), 1.0))
