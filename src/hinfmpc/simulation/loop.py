"""Run a controller against a plant."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, frozen, matrix, nonnegative, state, vector
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError
from hinfmpc.simulation.arguments import plant_matrices, whole_number
from hinfmpc.simulation.python_control import is_system, state_update
from hinfmpc.simulation.result import Simulation

Plant: TypeAlias = Callable[[Array, Array], ArrayLike]
Disturbance: TypeAlias = Callable[[int, Array, Array], ArrayLike]
Forecast: TypeAlias = Callable[[int], float | None]


class _Move(NamedTuple):
    u: Array
    gamma: float
    storage: float
    energy: float
    certified: bool
    status: Status


def simulate(
    controller: MovingHorizon | Design,
    plant: tuple[ArrayLike, ArrayLike] | Plant,
    x0: ArrayLike,
    steps: int | None = None,
    disturbance: ArrayLike | Disturbance | None = None,
    energy: ArrayLike | Forecast | None = None,
) -> Simulation:
    """Run the closed loop ``x+ = plant(x, u) + E w``.

    Parameters
    ----------
    controller
        A `Design`, used as a fixed gain, or a `MovingHorizon`, which is reset and then advanced.
    plant
        The pair ``(A, B)``, a discrete-time python-control system, or any
        function ``(x, u) -> x_next``.
    x0
        The first state.
    steps
        The length of the run; by default that of the ``disturbance`` array.
    disturbance
        An array with one sample a row, zero after its end, or a function ``(t, x, u) -> w``.
    energy
        Overrides a moving horizon's forecast at each step: an array, or a function of ``t``,
        which may return None to leave that step's forecast to the controller.

    Returns
    -------
    Simulation
        The signals, with ``plot()`` and ``audit()``.
    """
    if not isinstance(controller, (MovingHorizon, Design)):
        kind = type(controller).__name__
        hint = "; simulate_named runs that" if kind == "Controller" else ""
        raise DataError(f"controller must be a MovingHorizon or a Design, but is a {kind}{hint}")
    if isinstance(controller, Design) and energy is not None:
        raise DataError("a fixed design takes no forecast: give energy to design() instead")
    plants = controller.plants
    channels = plants.E.shape[1]
    x = frozen(state("x0", x0, plants.n_states))
    advance = _advance(plant, plants.n_states, plants.n_inputs)
    steps, disturb = _disturbance_source(disturbance, steps, channels)
    forecast = _forecast_source(energy, steps)
    act = _fixed_gain(controller, x) if isinstance(controller, Design) else _adaptive(controller)

    states, disturbances, moves = [], [], []
    for t in range(steps):
        move = act(x, forecast(t))
        w = vector(f"the disturbance at step {t}: w", disturb(t, x, move.u), channels)
        states.append(x)
        disturbances.append(w)
        moves.append(move)
        # A copy each, so that a plant may work in place.
        x_next = advance(x.copy(), move.u.copy())
        x = frozen(state(f"the plant at step {t}: x_next", x_next, x.size) + plants.E @ w)

    inputs, gamma, storage, budgets, certified, status = zip(*moves, strict=True)
    return Simulation(
        spec=controller.spec,
        states=frozen(states),
        inputs=frozen(inputs),
        disturbances=frozen(disturbances),
        final_state=x,
        gamma=frozen(gamma),
        storage=frozen(storage),
        energy=frozen(budgets),
        certified=np.array(certified, dtype=bool),
        status=status,
        persistent=controller.persistent,
    )


def _adaptive(controller: MovingHorizon) -> Callable[[Array, float | None], _Move]:
    controller.reset()  # inequality (41) counts from the controller's first step

    def act(x: Array, energy: float | None) -> _Move:
        step = controller.step(x, energy=energy)
        storage = float(x @ step.P @ x)
        return _Move(step.u, step.gamma, storage, step.energy, step.certified, step.status)

    return act


def _fixed_gain(design: Design, x0: Array) -> Callable[[Array, float | None], _Move]:
    certified = replace(design, x0=x0).verify()  # the run may start elsewhere than the design

    def act(x: Array, _: float | None) -> _Move:
        nonlocal certified
        storage = float(x @ design.P @ x)
        # To leave the ellipsoid proves the forecast or the plant set wrong, for good.
        certified = certified and storage <= design.r
        status = Status.HELD if certified else Status.UNCERTIFIED
        return _Move(frozen(design.K @ x), design.gamma, storage, design.energy, certified, status)

    return act


def _advance(plant: tuple[ArrayLike, ArrayLike] | Plant, n_states: int, n_inputs: int) -> Plant:
    if is_system(plant):
        return state_update(plant, n_states, n_inputs)
    if callable(plant):
        return plant
    A, B = plant_matrices(plant, n_states, n_inputs)
    return lambda x, u: A @ x + B @ u


def _disturbance_source(
    disturbance: ArrayLike | Disturbance | None, steps: int | None, channels: int
) -> tuple[int, Disturbance]:
    if steps is None and (disturbance is None or callable(disturbance)):
        raise DataError("steps is needed, unless disturbance is an array")
    if callable(disturbance):
        return whole_number("steps", steps), disturbance
    calm = np.zeros(channels)
    given = np.zeros((0, channels)) if disturbance is None else disturbance
    samples = matrix("disturbance", given, cols=channels)
    steps = whole_number("steps", len(samples) if steps is None else steps)
    return steps, lambda t, x, u: samples[t] if t < len(samples) else calm


def _forecast_source(energy: ArrayLike | Forecast | None, steps: int) -> Forecast:
    if energy is None:
        return lambda t: None
    if callable(energy):
        return energy
    values = vector("energy", energy)
    if values.size < steps:
        raise DataError(f"energy needs a value for each of {steps} steps, but has {values.size}")
    return [nonnegative(f"energy[{t}]", value) for t, value in enumerate(values)].__getitem__
