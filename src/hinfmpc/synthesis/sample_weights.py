"""Weigh the samples of a `SampleBound` once, offline, and freeze the weights into a few forms.

Few samples matter. Each stage solves with those in hand, and adds the ones that the duals price
highest. Any weights give valid forms, so a stage that fails costs performance and nothing else.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.lmi.formulation import Conditioning, Formulation
from hinfmpc.lmi.inequalities import Inequalities, at_least_zero
from hinfmpc.lmi.program import Block, Program
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.minimax import largest
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.solvers import make_solver
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.admissible_start import touching_limits
from hinfmpc.synthesis.diagnosis import MARGINAL, require_stabilisable, too_noisy

ROUNDS = 30
MAX_ACTIVE = 200
VIOLATION = 1e-4
AMPLE = 2.0  # a stage that only looks for feasibility ends with this much room


class _Priced(NamedTuple):
    """One solve: how good it was, and the multipliers and dual of each dissipation block."""

    merit: float
    multipliers: list[Array]
    duals: list[Array]


def weighed_for_stability(plants: PlantSet, spec: Spec, solver: str) -> PlantSet:
    """The set with weights for the design without limits. Raises if no weights can stabilise it."""
    if plants.constraints is None:
        return plants
    spec = spec.without_limits()
    scaling = Scaling.guess(plants, spec)
    steadied, headroom = _generate(
        plants, scaling, lambda trial, at: _headroom(trial, spec, at, solver), AMPLE
    )
    if headroom is None:
        require_stabilisable(plants, solver)
    elif headroom.merit < 1 + MARGINAL:
        raise too_noisy(plants, headroom.merit)
    origin = Situation(np.zeros(plants.n_states), 0.0, 0.0, spec.y_max)
    return _optimised(Task(steadied, spec), origin, scaling, solver, stretch=False)


def weighed_for_limits(task: Task, situation: Situation, scaling: Scaling, solver: str) -> Task:
    """The task with further weights, for the design within the limits from this situation."""
    if task.plants.constraints is None:
        return task
    start = touching_limits(task, situation, scaling)
    roomy = _optimised(task, situation, start, solver, stretch=True)
    best = _optimised(replace(task, plants=roomy), situation, scaling, solver, stretch=False)
    return replace(task, plants=best)


def _optimised(
    task: Task, situation: Situation, scaling: Scaling, solver: str, stretch: bool
) -> PlantSet:
    def solve(plants: PlantSet, at: Scaling) -> _Priced | None:
        formulation = Formulation(replace(task, plants=plants), Conditioning(at), stretch=stretch)
        backend = make_solver(formulation.program, solver)
        solution = backend.solve(formulation.parameters(situation), 1e-9)
        if not (solution.gap < 1e-2 and solution.scalars[0] > 0):
            return None
        duals, change = backend.duals(), formulation.congruence
        return _Priced(
            formulation.fraction(situation, solution.scalars)
            if stretch
            else solution.scalars[0] * at.eta,
            [solution.scalars[alphas] for alphas in formulation.dissipations.values()],
            [_unscaled(duals[block], change) for block in formulation.dissipations],
        )

    return _generate(task.plants, scaling, solve, AMPLE if stretch else np.inf)[0]


def _headroom(plants: PlantSet, spec: Spec, scaling: Scaling, solver: str) -> _Priced | None:
    """The largest factor on the root of the spread for which one gain stabilises the set."""
    n, forms = plants.n_states, plants.forms.copy()
    forms[:, :n, :n] -= plants.spread
    factor = plants.spread_factor
    shifted = plants._replace(forms=forms, E=factor, shape=np.eye(factor.shape[1]))
    scaling = Scaling.around(shifted, spec, scaling.states, scaling.gain)
    parts = Inequalities(shifted, spec, scaling, 1e-7)
    alphas = range(1, len(forms) + 1)
    total = Block(np.eye(1), {alpha: -np.eye(1) for alpha in alphas})
    blocks = (parts.dissipation([0], alphas, False), total, *map(at_least_zero, alphas))
    backend = make_solver(Program((parts.width, n), np.eye(len(alphas) + 1)[0], blocks), solver)
    solution = backend.solve(np.zeros(0))
    if not (solution.gap < 1e-2 and solution.scalars[0] > 0):
        return None
    merit = (solution.scalars[0] * scaling.eta / scaling.alpha) ** 0.5
    dual = _unscaled(backend.duals()[0], parts.congruence)
    return _Priced(merit, [solution.scalars[1:]], [dual])


def _generate(
    plants: PlantSet,
    scaling: Scaling,
    solve: Callable[[PlantSet, Scaling], _Priced | None],
    enough: float,
) -> tuple[PlantSet, _Priced | None]:
    constraints, base = plants.constraints, plants.forms
    assert constraints is not None
    active: list[int] = []
    frozen, best = plants, None
    for _ in range(ROUNDS):
        forms = np.concatenate([base, constraints.forms(active)])
        priced = solve(plants._replace(forms=forms), scaling)
        if priced is None:
            break
        if best is None or priced.merit > best.merit:
            best = priced
            frozen = _frozen(plants, forms, priced.multipliers) if active else plants
        violations = np.max([constraints.violations(dual) for dual in priced.duals], axis=0)
        # A new sample helps only if it is priced above the samples in hand.
        threshold = violations[active].max(initial=-np.inf)
        violations[active] = -np.inf
        if priced.merit >= enough or violations.max() <= threshold + VIOLATION:
            break
        weights = np.max([alphas / alphas.sum() for alphas in priced.multipliers], axis=0)
        active = [
            j for j, weight in zip(active, weights[len(base) :], strict=True) if weight > 1e-5
        ]
        room = min(2 * len(base[0]), MAX_ACTIVE - len(active))
        if room <= 0:
            break
        active += [j for j in largest(violations, room) if violations[j] > threshold]
    return frozen, best


def _frozen(plants: PlantSet, forms: Array, multipliers: Sequence[Array]) -> PlantSet:
    weights = np.maximum(multipliers, 0)
    combined = np.tensordot(weights / weights.sum(axis=1, keepdims=True), forms, 1)
    return plants._replace(forms=np.concatenate([plants.forms, combined]))


def _unscaled(dual: Array, congruence: Array) -> Array:
    size = len(congruence)
    return congruence.T @ dual[:size, :size] @ congruence
