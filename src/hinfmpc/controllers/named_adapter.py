"""What the adapters of all named controllers share: the steady states from which runs start."""

from abc import abstractmethod

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.protocol import JUMPS, REST, START, Adapter, Start
from hinfmpc.synthesis.operating_point import REACHED
from hinfmpc.synthesis.steady_state import SteadyState


class NamedAdapter(Adapter):
    controller: Controller
    online = named = True

    @abstractmethod
    def home(self) -> Array:
        """The scaled signals at which the fitted plant comes to rest, under the set-points."""

    def describe(self) -> Loop:
        return self.controller.loop

    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        """At the operating point, and at a steady state from which there is some way to go."""
        loop, home = self.loop, self.home()

        def start(centre: Array, *scenarios: str) -> Start:
            signals = loop.unscaled(centre)
            return Start(scenarios, loop.steady_state(signals), signals)

        def distance(centre: Array) -> float:
            return float(np.linalg.norm((centre - home)[loop.outputs]))

        y = home[loop.outputs]
        away = max(map(self._well_inside, (np.zeros(len(y)), y - 1, y + 1)), key=distance)
        if distance(away) > REACHED:
            return [start(away, START), start(home, REST, JUMPS)]
        notes.append(f"No run is of the kind '{START}': the limits leave no other steady state.")
        return [start(home, REST, JUMPS)]

    def steady_start(self, load: Array | float = 0.0) -> Array:
        """The steady state nearest the log's operating point that is well within the limits."""
        origin = np.zeros(len(self.controller.outputs))
        steady = SteadyState(self.controller.geometry, origin + 1)
        centre = steady.well_inside(origin, load)
        if centre is None:  # no steady state under this load is within the limits
            centre = self.home() + steady.from_load @ (origin + load)
        return self.loop.unscaled(centre)

    def _well_inside(self, outputs: Array) -> Array:
        centre = SteadyState(self.controller.geometry, np.ones(len(outputs))).well_inside(outputs)
        return self.home() if centre is None else centre

    def _centre(self, step: NamedStep) -> Array:
        return self.loop.repeat @ self.loop.scaled(np.array(list(step.centre.values())))
