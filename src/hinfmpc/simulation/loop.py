"""Run a controller against a plant."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, frozen, matrix, nonnegative, state, vector
from hinfmpc.controllers.protocol import Move, stored
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError
from hinfmpc.progress import progress
from hinfmpc.simulation.arguments import plant_matrices, whole_number
from hinfmpc.simulation.driver import closed_loop
from hinfmpc.simulation.python_control import is_system, state_update
from hinfmpc.simulation.result import Simulation

Plant: TypeAlias = Callable[[Array, Array], ArrayLike]
Disturbance: TypeAlias = Callable[[int, Array, Array], ArrayLike]
Forecast: TypeAlias = Callable[[int], float | None]


def simulate(
    controller: AnyController,
    plant: tuple[ArrayLike, ArrayLike] | Plant,
    x0: ArrayLike,
    steps: int | None = None,
    disturbance: ArrayLike | Disturbance | None = None,
    energy: ArrayLike | Forecast | None = None,
) -> Simulation:
    """Run the closed loop ``x+ = plant(x, u) + E w``, which is the paper's (1) for a pair (A, B).

    Parameters
    ----------
    controller : Design or MovingHorizon
        A fixed gain, or a moving horizon, which is reset and then advanced.
    plant : tuple, system or callable
        The pair ``(A, B)`` of shapes (n, n) and (n, m), a discrete-time python-control
        system, or any function ``(x, u) -> x_next``.
    x0 : array_like, shape (n,)
        The first state, in the units of the data.
    steps : int, optional
        The length of the run; by default that of the ``disturbance`` array.
    disturbance : array_like or callable, optional
        An array with a row for each step and a column for each column of ``E``, zero after
        its end, or a function ``(t, x, u) -> w``.
    energy : array_like of shape (steps,) or callable, optional
        Overrides a moving horizon's forecast at each step, in the units of ``w`` squared. A
        function of ``t`` may return None to leave that step's forecast to the controller.

    Returns
    -------
    Simulation
        The signals, with ``plot()`` and ``audit()``.

    Raises
    ------
    DataError
        If an argument has the wrong kind or shape, or the plant or the disturbance returns
        a value that is not finite.
    Infeasible, SolverFailure
        If a moving horizon's first step finds no design.
    """
    adapter = adapt(controller)
    if adapter is None or adapter.named:
        kind = type(controller).__name__
        hint = "; simulate_named runs that" if adapter and adapter.online else ""
        raise DataError(f"controller must be a MovingHorizon or a Design, but is a {kind}{hint}")
    if energy is not None and not adapter.online:
        raise DataError("a fixed design takes no forecast: give energy to design() instead")
    plants, channels = adapter.loop.plants, adapter.loop.plants.E.shape[1]
    start = frozen(state("x0", x0, plants.n_states))
    dynamics = _dynamics(plant, plants.n_states, plants.n_inputs)
    steps, source = _disturbance_source(disturbance, steps, channels)
    forecast = _forecast_source(energy, steps)

    def control(t: int, x: Array, readings: Array) -> Move:
        return adapter.move(x, readings, energy=forecast(t))

    def disturb(t: int, x: Array, move: Move) -> Array:
        w = source(t, x, frozen(move.step.u))
        return vector(f"the disturbance at step {t}: w", w, channels)

    def advance(t: int, x: Array, u: Array, w: Array) -> Array:
        x_next = state(f"the plant at step {t}: x_next", dynamics(x.copy(), u), x.size)
        return frozen(x_next + plants.E @ w)

    adapter.reset()  # inequality (41) counts from the controller's first step
    rows = [
        (x, step.u, w, x_next, step.gamma, stored(step, x), step.energy, step.status)
        for x, _, (step, *_), w, x_next, _ in progress(
            closed_loop(start, steps, control, disturb, advance), "Simulating", steps
        )
    ]
    *signals, claimed = zip(*rows, strict=True)
    states, inputs, disturbances, later, gamma, storage, budgets = map(frozen, signals)
    covered = adapter.covered_steps(start, storage)
    status = claimed[:covered] + (Status.UNCERTIFIED,) * (steps - covered)
    certified = np.array([each is not Status.UNCERTIFIED for each in status])
    return Simulation(
        adapter.loop.spec, states, inputs, disturbances, later[-1], gamma, storage, budgets,
        certified, status, adapter.loop.persistent,
    )  # fmt: skip


def _dynamics(plant: tuple[ArrayLike, ArrayLike] | Plant, n_states: int, n_inputs: int) -> Plant:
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
