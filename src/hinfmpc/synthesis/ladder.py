"""The gains under which a regulator plans: from the lowest gamma to the most room."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.tube import Tube, TubeSystem
from hinfmpc.synthesis.ideal_game import with_every_input
from hinfmpc.synthesis.plan_storage import Storage, output_energy, proved_storage, swept_gain
from hinfmpc.synthesis.riccati import solve_game
from hinfmpc.synthesis.tube import Kernels, gramian, kernels_of, tube_of

GAMMA_SLACK = 1.03  # at a gain's least gamma, the storage of any offsets would be infinite
GAME_FACTORS = 1.02, 1.3  # over the ideal gamma
WEIGHTS = (
    (1, 0, 0, 0.1), (1, 0.3, 1, 0.3), (1, 1, 0.3, 0.3), (1, 1, 3, 0.3), (1, 3, 1, 0.3),
    (0, 1, 1, 0.3), (0, 1, 3, 0.3), (0, 1, 10, 1), (0, 3, 1, 0.3), (0, 10, 1, 1),
    (0, 1, 1, 3), (0, 0.1, 0.1, 1),
)  # fmt: skip
"""Of LQ gains: on the performance output, limited states, limited inputs, and the model error."""
BALANCING_ROUNDS, BALANCED_KEPT = 4, 2
ROOMIER = 0.95  # a rung must narrow some tube by this much, or a lower one serves as well


class Regulation(NamedTuple):
    """A problem about the origin, with states and inputs in units of ``scale``.

    ``system`` has no gain yet. ``rows`` are the limits, in `Spec`, above and below each side.
    """

    system: TubeSystem
    E: Array
    performance: Array
    scale: Array
    low: Array
    high: Array
    rows: tuple[tuple[int, int], ...]


class Rung(NamedTuple):
    """``energy`` is the matrix of the fitted plant's output energy, over the storage's entries."""

    tube: Tube
    storage: Storage
    energy: Array


def regulation_of(plants: PlantSet, spec: Spec) -> Regulation:
    """``plants`` is an ellipsoid."""
    n, scale, rows = plants.n_states, plants.scale, tuple(spec.sides())
    upper, lower = np.array(rows, dtype=int).reshape(-1, 2).T
    unit = np.minimum(spec.y_max[upper], spec.y_max[lower])
    spread = plants.spread_factor if len(plants.whitener) else np.zeros((n, 0))
    system = TubeSystem(
        plants.centre * scale / scale[:n, None],
        spread / scale[:n, None],
        plants.E @ plants.shape / scale[:n, None],
        plants.whitener * scale,
        spec.limited[upper] * scale / unit[:, None],
        np.zeros((plants.n_inputs, n)),
    )
    low = np.where(upper == lower, -np.inf, -spec.y_max[lower] / unit)
    E, performance = plants.E / scale[:n, None], with_every_input(spec.performance * scale, n)
    return Regulation(system, E, performance, scale, low, spec.y_max[upper] / unit, rows)


def build_ladder(problem: Regulation, ideal_gain: Array, moves: int) -> tuple[Rung, ...]:
    """In order of gamma; empty if no gain has a tube. ``ideal_gain`` is in the user's units."""
    n, candidates = len(problem.E), []
    for gain in _gains(problem, ideal_gain * problem.scale[:n] / problem.scale[n:, None]):
        if kernels := kernels_of(problem.system._replace(gain=gain)):
            candidates.append(
                (*swept_gain(kernels.system, problem.E, problem.performance), kernels)
            )
    rungs, taken = [], list[Array]()
    for gamma, multiplier, kernels in sorted(candidates, key=lambda each: each[0]):
        widths = np.concatenate([*kernels.steady_widths(), kernels.error_sum])
        if gamma == math.inf or any((ROOMIER * other <= widths).all() for other in taken):
            continue
        if rung := rung_of(problem, kernels, GAMMA_SLACK * gamma, multiplier, moves):
            rungs.append(rung)
            taken.append(widths)
    return tuple(sorted(rungs, key=lambda rung: rung.storage.gamma))


def rung_of(
    problem: Regulation, kernels: Kernels, gamma: float, multiplier: float, moves: int
) -> Rung | None:
    system = kernels.system
    storage = proved_storage(system, problem.E, problem.performance, gamma, multiplier, moves)
    energy = output_energy(system, problem.performance, moves)
    return (
        None
        if storage is None or energy is None
        else Rung(tube_of(kernels, moves), storage, energy)
    )


def _gains(problem: Regulation, ideal: Array) -> Iterator[Array]:
    system, (m, n) = problem.system._replace(gain=ideal), ideal.shape
    yield ideal
    gamma, multiplier = swept_gain(system, problem.E, problem.performance)
    for factor in GAME_FACTORS if gamma < math.inf else ():
        root = math.sqrt(multiplier)
        channel = np.hstack([problem.E / (factor * gamma), root * system.spread])
        outputs = np.vstack([problem.performance, system.excitation / root])
        if game := solve_game(system.dynamics, channel, outputs):
            yield game.K

    # Each group is measured by its response to disturbances, under a gain that favours none.
    none = np.zeros((n, 0))
    plain = solve_game(system.dynamics, none, np.eye(n + m))
    system = system._replace(gain=plain.K if plain else ideal)
    spread = gramian(system.closed(system.dynamics).T, system.channel.T)

    def size(rows: Array) -> float:
        return math.sqrt(np.sum(system.closed(rows) @ spread * system.closed(rows))) + 1e-100

    on_states = system.sides[:, :n].any(axis=1)
    limits = system.sides / size(system.sides)
    groups = (
        problem.performance / size(problem.performance),
        limits[on_states],
        limits[~on_states],
        system.excitation / size(system.excitation),
    )
    faint = 1e-3 * np.eye(n + m) / size(np.eye(n + m))
    for weights in WEIGHTS if len(system.sides) else WEIGHTS[:1] + WEIGHTS[-1:]:
        rows = [weight * group for weight, group in zip(weights, groups, strict=True)]
        if game := solve_game(system.dynamics, none, np.vstack([*rows, faint])):
            yield game.K
    if len(system.sides):
        yield from _balanced_gains(system, faint * size(system.sides))[-BALANCED_KEPT:]


def _balanced_gains(system: TubeSystem, faint: Array) -> list[Array]:
    """Each moves weight to the sides whose tubes took the most of their room under the last."""
    weights, on_error, gains = np.ones(len(system.sides)), 0.0, []
    for _ in range(BALANCING_ROUNDS):
        rows = np.vstack([weights[:, None] * system.sides, on_error * system.excitation, faint])
        game = solve_game(system.dynamics, system.channel[:, :0], rows)
        if not game or not (kernels := kernels_of(system._replace(gain=game.K))):
            break
        gains.append(game.K)
        weights = weights * np.sqrt(kernels.steady_widths()[1]) + 1e-100
        weights /= weights.max()
        on_error = float(np.linalg.norm(weights * kernels.error_sum))
    return gains
