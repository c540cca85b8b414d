"""Run a named controller against a plant, in the user's units."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.controllers.signals import Signals
from hinfmpc.errors import DataError
from hinfmpc.progress import progress
from hinfmpc.simulation.arguments import whole_number
from hinfmpc.simulation.driver import closed_loop
from hinfmpc.simulation.model_plant import ModelPlant
from hinfmpc.simulation.named_result import NamedSimulation
from hinfmpc.simulation.operator import Operator, Process
from hinfmpc.simulation.python_control import discrete_system, is_system
from hinfmpc.simulation.scenario import Policy, Scenario, measured_effect, measured_table


class _SystemProcess:
    def __init__(self, system: Any, controller: Any, x0: ArrayLike | None, measured: Array) -> None:
        self.system = system = discrete_system(system, controller.model.sample_time)
        self.measured = list(measured[:, ~np.isnan(measured[0])])[::-1]
        wanted = len(controller.inputs) + len(self.measured[0]), len(controller.outputs)
        if (system.ninputs, system.noutputs) != wanted:
            raise DataError(f"the plant must have {wanted[0]} inputs and {wanted[1]} outputs")
        size = system.nstates
        self.x = np.zeros(size) if x0 is None else arrays.vector("x0", x0, size)
        self.u: Array = np.zeros(wanted[0])
        self.time = 0.0

    def read(self) -> Array:
        readings: Array = self.system.output(self.time, self.x, self.u)
        return readings

    def apply(self, u: Array) -> None:
        self.u = np.append(u, self.measured.pop())
        self.x = self.system.dynamics(self.time, self.x, self.u)
        self.time += float(self.system.dt or 1)


def simulate_named(
    controller: AnyController,
    plant: Any = None,
    steps: int = 300,
    *,
    setpoints: Mapping[int, Signals] | None = None,
    x0: ArrayLike | None = None,
    noise: float = 1.0,
    seed: int = 0,
    measured: Mapping[str, ArrayLike] | None = None,
    limits: Mapping[int, Mapping[str, tuple[float, float]]] | None = None,
    preview: bool = False,
    policy: Policy | None = None,
    manual: Mapping[int, Signals | None] | None = None,
) -> NamedSimulation:
    """Run a named controller against a plant, in the user's units.

    Parameters
    ----------
    controller : Controller
        It is reset, and then advanced.
    plant : system or object, optional
        A python-control system in the user's units, or an object with ``read()`` and
        ``apply(u)``. By default the fitted plant, from a steady state near the operating
        point.
    steps : int
        The length of the run, in samples.
    setpoints : mapping, optional
        For some step numbers, the set-points that hold from then on.
    x0 : array_like, optional
        The first state of a python-control system, in its own units; by default zero.
    noise : float
        The size of the fitted plant's random disturbances, as a multiple of the persistent
        bound. Under a risk, which has none, 1 is as large as the noise in the log.
    seed : int
        The seed of those disturbances.
    measured : mapping, optional
        A measured signal's value at each step. The fitted plant feels it, and a python-control
        system takes it as a further input. ``read()`` may give such signals too.
    limits : mapping, optional
        For some step numbers, the limits that hold from then on.
    preview : bool
        Whether the controller is told ``setpoints``, ``measured`` and ``limits`` in advance.
    policy : callable, optional
        From the step number and the readings by name, to inputs for the safety filter.
    manual : mapping, optional
        For some step numbers, the inputs that are held from then on, or None for automatic.

    Returns
    -------
    NamedSimulation
        The signals, with ``plot()`` and ``margins()``.

    Raises
    ------
    DataError
        If an argument has the wrong kind or size, the plant's sample time is not the
        controller's, or a reading is not finite.
    """
    adapter = adapt(controller)
    if adapter is None or not (adapter.named and adapter.online):
        raise DataError(f"this needs a Problem's controller, not {type(controller).__name__}")
    steps, loop, model = whole_number("steps", steps), adapter.loop, adapter.controller.model
    for name, given in (("setpoints", setpoints), ("limits", limits), ("manual", manual)):
        if not (
            given is None
            or (isinstance(given, Mapping) and all(isinstance(t, Real) for t in given))
        ):
            raise DataError(f"{name} must be a mapping from step numbers, but is {given!r}")
    if not (policy is None or callable(policy)) or not isinstance(preview, bool | np.bool_):
        raise DataError("policy must be a function, and preview True or False")
    scenario = Scenario(
        setpoints or {}, limits or {}, measured_table(measured, model, steps), policy
    )
    x: Array = np.zeros(0)
    pushes: Array = np.zeros((steps, 0))
    before = None
    if plant is None:
        effect = measured_effect(model, scenario.measured)
        start = adapter.steady_start(effect[0])
        size = arrays.nonnegative("noise", noise) * adapter.usual_disturbance()
        x, before = loop.steady_state(start), start[loop.inputs]
        pushes = _bounded_noise(np.random.default_rng(seed), steps, loop.outputs.stop, size)
        pushes += np.linalg.solve(loop.plants.shape, effect.T).T
    elif is_system(plant):
        plant = _SystemProcess(plant, controller, x0, scenario.measured)
    elif not isinstance(plant, Process):
        raise DataError("plant must be a python-control system, or have read() and apply(u)")

    def apply(t: int, x: Array, u: Array, w: Array) -> Array:
        plant.apply(u)
        return x

    adapter.reset()
    operator = Operator(adapter, plant, scenario, before, preview, manual or {})
    advance = ModelPlant(loop).advance if plant is None else apply
    samples = closed_loop(
        x, steps, operator.control, lambda t, *_: pushes[t], advance, operator.read
    )
    run = list(progress(samples, "Simulating", steps))
    taken: list[Any] = [sample.move.step for sample in run]
    return NamedSimulation(
        model.names,
        replace(adapter.controller.goals, limits=tuple(operator.limits)),
        model.sample_time,
        np.array([sample.signals for sample in run]),
        np.array([list(step.target.values()) for step in taken]),
        np.array([step.gamma for step in taken]),
        tuple(step.status for step in taken),
        tuple(step.reason for step in taken),
        operator.bounds() if limits else None,
        tuple(taken),
    )


def _bounded_noise(rng: np.random.Generator, steps: int, channels: int, size: float) -> Array:
    """White noise, of which the rare sample that would pass ``size`` is cut back to it."""
    samples = rng.standard_normal((steps, channels)) / (channels**0.5 + 1.6)
    return np.array([w * (size / max(1.0, float(np.linalg.norm(w)))) for w in samples])
