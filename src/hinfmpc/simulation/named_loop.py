"""Run a named controller against a plant, in the user's units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.signals import SignalReader, Signals
from hinfmpc.errors import DataError
from hinfmpc.simulation.arguments import whole_number
from hinfmpc.simulation.named_result import NamedSimulation
from hinfmpc.simulation.python_control import discrete_system, is_system
from hinfmpc.synthesis.steady_state import SteadyState


@runtime_checkable
class Process(Protocol):
    """A plant that keeps its own state."""

    def read(self) -> Signals: ...

    def apply(self, u: Array) -> None: ...


class ModelProcess:
    """A plant of the controller's own set, ``deviation`` from the fit, that starts at rest.

    ``disturbance(t, x)`` is in the units of ``controller.disturbances``; ``x`` is the scaled state.
    """

    def __init__(
        self,
        controller: Controller,
        start: Array,
        disturbance: Callable[[int, Array], Array],
        deviation: Array | None = None,
    ) -> None:
        geometry, self.model = controller.geometry, controller.model
        plants, self.outputs = geometry.plants, geometry.outputs
        self.plant, self.constant = plants.centre, plants.E @ geometry.constant
        if deviation is not None:
            self.plant = self.plant + deviation @ plants.whitener
            self.constant = self.constant + deviation @ geometry.constant_excitation
        self.channel, self.disturbance, self.time = plants.E @ plants.shape, disturbance, 0
        self.x = geometry.repeat[: plants.n_states] @ (
            (start - self.model.offset) / self.model.scale
        )

    def read(self) -> Array:
        p = self.outputs
        readings: Array = self.model.offset[:p] + self.model.scale[:p] * self.x[:p]
        return readings

    def apply(self, u: Array) -> None:
        p = self.outputs
        signals = np.concatenate((self.x, (u - self.model.offset[p:]) / self.model.scale[p:]))
        push = self.channel @ self.disturbance(self.time, self.x)
        self.x, self.time = self.plant @ signals + self.constant + push, self.time + 1


class _SystemProcess:
    def __init__(self, system: Any, controller: Controller, x0: ArrayLike | None) -> None:
        self.system = system = discrete_system(system, controller.model.sample_time)
        wanted = len(controller.inputs), len(controller.outputs)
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
        self.x, self.u = self.system.dynamics(self.time, self.x, u), u
        self.time += float(self.system.dt or 1)


def simulate_named(
    controller: Controller,
    plant: Process | Any = None,
    steps: int = 300,
    *,
    setpoints: Mapping[int, Signals] | None = None,
    x0: ArrayLike | None = None,
    noise: float = 1.0,
    seed: int = 0,
) -> NamedSimulation:
    """Run a `Controller`, which is reset first.

    Parameters
    ----------
    plant
        A python-control system in the user's units, which starts at ``x0``; or an object with
        ``read()`` and ``apply(u)``. By default the fitted plant, from rest near the operating
        point, under random disturbances of ``noise`` times the persistent bound.
    setpoints
        For some step numbers, the set-points that hold from then on.
    """
    if not isinstance(controller, Controller):
        raise DataError(f"this needs a Problem's controller, not {type(controller).__name__}")
    steps, before = whole_number("steps", steps), None
    if plant is None:
        start = steady_start(controller)
        size = arrays.nonnegative("noise", noise) * controller.disturbances.persistent
        rng, count = np.random.default_rng(seed), len(controller.outputs)

        def draw(_: int, __: Array) -> Array:
            w: Array = rng.standard_normal(count) / (count**0.5 + 1.6)
            return w * (size / max(1.0, float(np.linalg.norm(w))))

        plant, before = ModelProcess(controller, start, draw), start[count:]
    elif is_system(plant):
        plant = _SystemProcess(plant, controller, x0)
    elif not isinstance(plant, Process):
        raise DataError("plant must be a python-control system, or have read() and apply(u)")
    controller.reset()
    reader, outputs = SignalReader(controller.model), range(len(controller.outputs))
    readings, results = [], []
    for t in range(steps):
        readings.append(reader.read("readings", plant.read(), outputs, strict=False)[outputs])
        wanted, applied = (setpoints or {}).get(t), None if t else before
        results.append(controller.step(readings[-1], setpoint=wanted, applied=applied))
        plant.apply(results[-1].u.copy())
    return NamedSimulation.of(controller, np.array(readings), results)


def steady_start(controller: Controller) -> Array:
    """The equilibrium nearest the log's operating point that is well within the limits."""
    model, count = controller.model, len(controller.outputs)
    steady = SteadyState(controller.geometry, np.ones(count))
    centre = steady.well_inside(np.zeros(count))
    start: Array = model.offset + model.scale * (
        controller.home.centre if centre is None else centre
    )
    return start
