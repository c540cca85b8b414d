"""A black box in closed loop with a linear plant, which can be run on in stages and forked."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.protocol import Move
from hinfmpc.simulation.driver import closed_loop
from hinfmpc.simulation.model_plant import ModelPlant
from hinfmpc.specification.goals import Limit

RUNAWAY = 1e6  # standard deviations of the log, from the start


class LinearPlant(NamedTuple):
    """``x+ = matrix @ (x, u) + constant + channel @ w``, scaled; ``x`` starts with the outputs."""

    matrix: Array
    constant: Array
    channel: Array

    @classmethod
    def of_set(cls, loop: Loop, deviation: Array | None = None) -> LinearPlant:
        """Here ``w`` is in standard deviations of the outputs, as it is for gamma."""
        plant = ModelPlant(loop, deviation)
        return cls(plant.matrix, plant.constant, loop.plants.E)


class Rig:
    """It stops for good when a signal runs away or a step raises.

    Attributes
    ----------
    steps, signals
        For each step so far: what the controller returned, and the scaled true outputs and inputs.
    """

    def __init__(self, loop: Loop, controller: Any, plant: LinearPlant, x: Array) -> None:
        self.loop, self.controller, self.plant, self.x = loop, controller, plant, x
        self.steps: list[Any] = []
        self.signals: list[Array] = []
        self.ran_away, self.failure = False, ""
        self._far = RUNAWAY * (1 + np.abs(x[loop.outputs]).max())

    @property
    def stopped(self) -> bool:
        return self.ran_away or bool(self.failure)

    def fork(self, plant: LinearPlant | None = None) -> Rig:
        """One that goes on from here with an empty record, and leaves this one as it is."""
        return Rig(self.loop, copy.copy(self.controller), plant or self.plant, self.x)

    def wait(self, steps: int, setpoint: dict[str, float] | None = None) -> Array:
        """Run with no disturbance."""
        return self.run(np.zeros((steps, self.loop.outputs.stop)), setpoint=setpoint)

    def run(
        self, w: Array, noise: Array | None = None, setpoint: dict[str, float] | None = None
    ) -> Array:
        """A step for each row of ``w``; returns each ``(x, u)``. ``noise`` is on the readings."""
        loop, plant = self.loop, self.plant

        def control(t: int, x: Array, readings: Array) -> Move:
            if noise is not None:
                readings = readings + loop.scale[loop.outputs] * noise[t]
            options = {"setpoint": setpoint} if setpoint and not t else {}
            return Move(self.controller.step(readings, **options), x)

        def advance(t: int, x: Array, u: Array, push: Array) -> Array:
            stacked = np.concatenate((x, loop.scaled(u, loop.inputs)))
            visited.append(stacked)
            self.signals.append(np.concatenate((x[loop.outputs], stacked[len(x) :])))
            return plant.matrix @ stacked + plant.constant + plant.channel @ push

        visited: list[Array] = []
        count = 0 if self.stopped else len(w)
        try:
            for sample in closed_loop(
                self.x, count, control, lambda t, x, move: w[t], advance, loop.readings
            ):
                self.steps.append(sample.move.step)
                self.x = sample.x_next
                if not np.abs(self.x[loop.outputs]).max() <= self._far:
                    self.ran_away = True
                    break
        except Exception as error:  # no step may raise on finite readings, so this is a finding
            self.failure = f"step {len(self.steps)} raised {type(error).__name__}: {error}"
        return np.reshape(visited, (-1, plant.matrix.shape[1]))

    def certified(self) -> Array:
        return np.array([step.certified for step in self.steps], dtype=bool)

    def broken(self) -> dict[str, Array]:
        """For each limit that the true outputs broke, whether they did at each step."""
        signals = self.loop.unscaled(np.reshape(self.signals, (-1, len(self.loop.names))))
        found: dict[str, Array] = {}
        for name, coefficients, low, high in output_limits(self.loop):
            values = signals @ coefficients
            if (outside := (values < low) | (values > high)).any():
                found[name] = np.logical_or(outside, found.get(name, False))
        return found


def output_limits(loop: Loop) -> list[Limit]:
    """The limits that clipping the inputs cannot keep."""
    return [limit for limit in loop.limits if limit.coefficients[loop.outputs].any()]
