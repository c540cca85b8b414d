"""The offset-free law that runs away from the limits, detuned until its whole loop has a proof."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.loop import RunningLoop
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.specification.goals import MOVE_WEIGHT, Goals
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.load_model import OUTPUT, LoadModel
from hinfmpc.synthesis.loop_gain import proved_gain
from hinfmpc.synthesis.riccati import is_stable, solve_game
from hinfmpc.synthesis.steady_state import SteadyState

SPEEDS = (*(0.2 / 1.5**k for k in range(12)), 0.0)  # of the load estimate, in radians a sample
CAUTIONS = 1.0, 2.0, 4.0, 10.0, 30.0, 100.0, 1e3
ROOMY, BARELY = 0.8, 0.98  # gains around the model error
PEAK, PEAK_PRICE = 1.5, 4.0  # a higher sensitivity costs so many cautions for each doubling
SLOWEST_POLE = 0.995
UNSTEERED = 0.1  # the share of its weight that an output keeps if it has no set-point
FAINT = 1e-3  # the least weight on an input
YIELDING = 3e-3  # the weight of an input's set-point in a target, beside the outputs'


class Law(NamedTuple):
    """``u = u_target + gain @ (x - x_target)``, with this Kalman gain for the load.

    ``caution`` is the factor by which the move weights were raised, and is infinite for a law that
    is only robust. ``speed`` is that of the load estimate.
    """

    gain: Array
    kalman: Array
    caution: float
    speed: float


def steered_signals(setpoint: Array, outputs: int) -> list[bool]:
    """With no set-point at all, the outputs are steered to the log's operating point."""
    given = [value == value for value in setpoint.tolist()]
    return given if any(given) else [signal < outputs for signal in range(len(given))]


class Targets:
    """The steady state ``nearest @ (setpoint, v) + directions @ z`` costs ``|z|^2`` extra.

    ``setpoint`` has an entry for each output and input. ``guarded`` are the sides that the
    set-points of inputs would drive onto their bounds: those with an output that has none.
    """

    def __init__(self, plant: LoadModel, goals: Goals, setpoint: Array) -> None:
        p, count = plant.outputs, len(setpoint)
        self.steered = np.array(steered_signals(setpoint, p))
        self.weights = np.maximum(goals.weights, 1e-2 * goals.weights.max()) * self.steered
        if self.steered[p:].any():
            relative = np.maximum(self.weights[p:] / self.weights[p:].max(), 0.3) * self.steered[p:]
            least = min(self.weights[:p][self.steered[:p]], default=1.0)
            self.weights[p:] = YIELDING * least * relative
        steady = SteadyState(plant.geometry, self.weights)
        drifts = np.column_stack([plant.geometry.constant, np.eye(p), plant.measured_gain])
        self.nearest = np.hstack([steady.from_setpoint, steady.from_load @ drifts])
        self.directions = steady.directions
        passed_on = np.eye(plant.known, count + plant.known, count)
        self.rest = plant.rest @ np.vstack([self.nearest, passed_on])
        self.slopes = plant.rest[:, :count] @ self.directions
        on_free = (plant.system.sides @ plant.rest[:, :p])[:, ~self.steered[:p]]
        self.guarded = (plant.kinds == OUTPUT) & (np.abs(on_free) > 1e-9).any(axis=1)
        self.guarded &= self.steered[p:].any()


def choose_law(
    plant: LoadModel, goals: Goals, targets: Targets, fastest: float = math.inf
) -> tuple[Law, float] | None:
    """The least detuned law whose loop is proved, and its gamma. ``fastest`` bounds its speed."""
    for law in _in_order(plant, goals, targets, fastest):
        if (gamma := loop_gamma(plant, targets, law)) < math.inf:
            return law, gamma
    return None


def law_rows(plant: LoadModel, targets: Targets, gain: Array) -> Array:
    """The law as rows over ``d``, for set-points of 0."""
    n, m, p = plant.n, plant.inputs, plant.outputs
    feed = (targets.rest[n : n + m] - gain @ targets.rest[:n])[:, p + m :]
    return np.hstack([gain, np.zeros((m, m)), feed])


def loop_gamma(plant: LoadModel, targets: Targets, law: Law) -> float:
    """The proved gain of the whole loop, from ``w`` to the weighted signals; infinite if none."""
    n, m, plants = plant.n, plant.inputs, plant.geometry.plants
    correction, width = plant.correction(law.kalman), len(plant.rest)
    # A frozen load is a constant, and no part of the state.
    loads = [*range(plant.first_load, plant.first_tap), *range(n + m + 1, width - plant.measured)]
    state = [*range(plant.first_load), *(loads if law.speed else ())]
    columns, enters = [*state, *range(n, n + m)], correction[state]
    dynamics = np.vstack([plant.system.dynamics, np.eye(width)[n:]])
    dynamics -= correction @ plant.predicted_residual
    form = -np.eye(len(state) + len(plants.whitener))
    form[: len(state), : len(state)] = (
        enters @ plants.spread[: plant.outputs, : plant.outputs] @ enters.T
    )
    loop = plants._replace(
        centre=dynamics[np.ix_(state, columns)],
        whitener=plant.system.excitation[:, columns],
        forms=form[None],
        E=enters,
    )
    weighted = (plant.geometry.spec.performance @ plant.model_rows)[:, columns]
    spec = Spec([[1.0]], [[0.0]])._replace(performance=weighted, limited=weighted[:0])
    return proved_gain(RunningLoop(loop, spec, law_rows(plant, targets, law.gain)[:, state]))


class Sweep:
    """The fitted loop under one gain, at each of ``angles``; by default `ANGLES`."""

    def __init__(
        self, plant: LoadModel, targets: Targets, gain: Array, angles: Array | None = None
    ) -> None:
        self.plant, p, m = plant, plant.outputs, plant.inputs
        self._law = law_rows(plant, targets, gain)
        self._angles = ANGLES if angles is None else angles
        response = plant.response if angles is None else plant.response_at(angles)
        ahead = np.exp(1j * self._angles)[:, None, None] * np.eye(p, p + m)
        self.model = ahead - plant.system.dynamics[:p] @ response
        self.feedback = np.eye(m, p + m, p) - self._law @ response
        self._inverse = np.linalg.pinv(np.concatenate([self.model, self.feedback], axis=1))
        self._excited = np.linalg.qr(plant.system.excitation @ response).R

    def feedforward(self, kalman: Array) -> Response:
        """From the residuals, through the load estimate, to the inputs."""
        plant = self.plant
        rows = (self._law @ plant.load_rows.T).reshape(plant.inputs, -1, plant.outputs)
        taps = plant.estimator_response(kalman, self._angles)[:, :, 0]
        return np.asarray(np.einsum("ijk,fj->fik", rows, taps), dtype=np.complex128)

    def signals(self, kalman: Array) -> Response:
        """From the residuals to the outputs and inputs."""
        p = self.plant.outputs
        return self._inverse[:, :, :p] + self._inverse[:, :, p:] @ self.feedforward(kalman)

    def peak_sensitivity(self, kalman: Array) -> float:
        """By the circle criterion, any one input's gain may grow by 1 over this.

        It is how far left the input's complementary sensitivity reaches. To the right, that of an
        integrating plant must peak.
        """
        p = self.plant.outputs
        loop = self.signals(kalman)[:, p:] @ self.model[:, :, p:]
        return max(-float(np.einsum("fii->fi", loop).real.min()), 0.0)

    def small_gain(self, kalman: Array) -> float:
        """The gain around the model error. Below 1, the loop is stable for every plant."""
        loop = self._excited @ self.signals(kalman) @ self.plant.system.spread[: self.plant.outputs]
        return float(np.linalg.norm(loop, 2, axis=(1, 2)).max())


def _in_order(plant: LoadModel, goals: Goals, targets: Targets, fastest: float) -> Iterator[Law]:
    """By a sweep, which is cheap. A law that leaves an offset comes after all that do not."""
    speeds = [speed for speed in SPEEDS if speed <= fastest]
    kalmans = [plant.kalman_gain(speed) for speed in speeds]
    found: list[tuple[float, Law]] = []
    # No real plant is linear, so thin margins have a price. Where a plant needs feedback to stay
    # still, they are thin under any law.
    self_regulating = _is_self_regulating(plant)
    for rank, (caution, gain) in enumerate(_gains(plant, goals, targets)):
        while found and (best := min(found, key=lambda each: each[0]))[0] <= rank:
            found = [each for each in found if each is not best]
            yield best[1]
        sweep = Sweep(plant, targets, gain)
        for slowing, (speed, kalman) in enumerate(zip(speeds, kalmans, strict=True)):
            if (small_gain := sweep.small_gain(kalman)) < BARELY and (kalman.any() or not speed):
                peak = max(sweep.peak_sensitivity(kalman) / PEAK, 1.0) if self_regulating else 1.0
                price = rank + slowing / 2 + PEAK_PRICE * math.log2(peak)
                price += 4 * (small_gain > ROOMY) + 100 * (not speed)
                found.append((price, Law(gain, kalman, caution, speed)))
                if small_gain <= ROOMY and peak == 1:
                    break
    ranked = [law for _, law in sorted(found, key=lambda each: each[0])]
    yield from ranked[:3]
    yield from [law for law in ranked[3:] if not law.speed][:2]


def _is_self_regulating(plant: LoadModel) -> bool:
    return is_stable(plant.geometry.plants.A / SLOWEST_POLE)


def law_cost(plant: LoadModel, goals: Goals, targets: Targets, caution: float) -> Array:
    """The rows over ``d`` whose squares the LQ law sums."""
    p, caution = plant.outputs, min(caution, CAUTIONS[-1])
    moves = np.full(plant.inputs, MOVE_WEIGHT) if goals.move_weights is None else goals.move_weights
    on_outputs = np.maximum(goals.weights[:p], 1e-2 * goals.weights.max())
    # An input must not leave its set-point to hurry an output that has none.
    unsteered = FAINT if targets.steered[p:].any() and _is_self_regulating(plant) else UNSTEERED
    least = on_outputs * np.where(targets.steered[:p], 1.0, UNSTEERED)
    on_inputs = np.maximum(goals.weights[p:], least.max() * (FAINT + (caution - 1) / 5))
    on_outputs = on_outputs * np.where(targets.steered[:p], 1.0, unsteered)
    weighted = np.r_[on_outputs, on_inputs][:, None] * plant.signals
    return np.vstack([weighted, caution * moves[:, None] * plant.moves])


def _gains(plant: LoadModel, goals: Goals, targets: Targets) -> Iterator[tuple[float, Array]]:
    width = plant.n + plant.inputs
    for caution in CAUTIONS:
        outputs = law_cost(plant, goals, targets, caution)[:, :width]
        if game := solve_game(plant.system.dynamics[:, :width], np.zeros((plant.n, 0)), outputs):
            yield caution, game.K
    for robust in plant.robust_games:
        if (gain := plant.gain_of(robust)) is not None:
            yield math.inf, gain
