"""The lowest gamma without limits, from Riccati equations. It uses the set's first form alone."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.errors import SolverFailure
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.diagnosis import MARGINAL, require_reachable_modes, too_noisy
from hinfmpc.synthesis.riccati import Game, least_gain, solve_game
from hinfmpc.synthesis.robustness import excitation_outputs

TOLERANCE = 0.005
FAINT = 1e-3  # of the outputs' size: a weight on each input, which the game cannot do without
BACK_OFFS = (1e-6, 1.002), (1e-5, 1.005), (1e-4, 1.02), (1e-3, 1.1), (1e-3, 2.0), (1e-5, 4.0)
"""A margin, and a factor on gamma that makes room for it, until the check passes."""


def with_every_input(outputs: Array, n: int) -> Array:
    return np.vstack([outputs, FAINT * np.linalg.norm(outputs, 2) * np.eye(outputs.shape[1])[n:]])


def ideal_design(task: Task) -> Certificate:
    """Raises `Infeasible` if no gain stabilises the whole set."""
    plants, n = task.plants, task.plants.n_states
    spread, performance = plants.spread_factor, with_every_input(task.spec.performance, n)
    size = float(np.linalg.norm(performance, 2))

    def game(alpha: float, gamma: float, margin: float = 0.0) -> Game | None:
        channel = np.hstack([plants.E / gamma, math.sqrt(alpha) * spread])
        outputs = np.vstack([performance, plants.whitener / math.sqrt(alpha)])
        more, floor = 1 + margin, margin * size**2
        return solve_game(more * plants.centre, more * channel, more * outputs, floor)

    def lowest(alpha: float, high: float) -> float:
        """Below ``high``, which is reached. Small steps first, as it is often near."""
        step = 1 + 4 * TOLERANCE
        while high > FAINT**2 * size and game(alpha, high / step):
            high, step = high / step, step**3
        while (step := math.sqrt(step)) > 1 + TOLERANCE / 2:
            high = high / step if game(alpha, high / step) else high
        return high

    nominal = least_gain(plants.centre, plants.E, performance, 2 * size, tolerance=0.5)
    if nominal == math.inf:
        require_reachable_modes(plants)
        raise _failure()
    crowding = _crowding(plants)
    # Where the set is narrow, this balances the model error's two terms.
    alpha = crowding / float(np.linalg.norm(spread, 2) * nominal) ** 2
    gamma = 2 * nominal / (1 - crowding)
    for _ in range(20):
        if game(alpha, gamma):
            break
        alpha, gamma = alpha / 2, 2 * gamma
    else:
        raise _failure()
    gamma = lowest(alpha, gamma)
    for factor in (2.0, 1 / 2, 1.4, 1 / 1.4, 1.15, 1 / 1.15):
        while gamma > FAINT**2 * size and game(factor * alpha, gamma / (1 + TOLERANCE)):
            alpha *= factor
            gamma = lowest(alpha, gamma / (1 + TOLERANCE))

    multipliers = alpha * np.eye(len(plants.forms))[0]
    for margin, factor in BACK_OFFS:
        if found := game(alpha, bound := factor * gamma, margin):
            claims = Candidate(
                found.K, found.P, bound, multipliers, 1.0, bound * bound, multipliers
            )
            if certificate := certify(task, claims):
                return certificate
    raise _failure()


def _crowding(plants: PlantSet) -> float:
    """The least gain of the loop through the model error. Raises unless it is below 1."""
    spread, outputs = plants.spread_factor, excitation_outputs(plants)
    gain = least_gain(plants.centre, spread, outputs, 0.5, tolerance=0.5)
    if 1 - MARGINAL <= gain < math.inf:
        gain = least_gain(plants.centre, spread, outputs, gain, tolerance=MARGINAL)
    if gain == math.inf:
        raise _failure()
    if gain >= 1 - MARGINAL:
        raise too_noisy(plants, 1 / gain)
    return gain


def _failure() -> SolverFailure:
    return SolverFailure(
        "no Riccati equation gave a design that passes the certificate check. The model is badly "
        "conditioned: try a longer sample time, fewer lags, or a small weight on every signal"
    )
