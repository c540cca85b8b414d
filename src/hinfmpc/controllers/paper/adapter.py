"""`MovingHorizon` behind the controller protocol."""

from typing import Any, ClassVar

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.c_tables import (
    ONLINE_FOLDERS,
    add_first_design,
    exportable,
    online_sources,
)
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.paper.moving_horizon import Memory, MovingHorizon, input_limits
from hinfmpc.controllers.protocol import Adapter, Move, Start, regulator_starts
from hinfmpc.controllers.record import by_attributes, by_state
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.preparation import start


class MovingHorizonAdapter(Adapter):
    controller: MovingHorizon
    kind: ClassVar[type] = MovingHorizon
    records: ClassVar = {
        "Memory": by_attributes(Memory, watch="budget"),
        "MovingHorizon": by_state(MovingHorizon),
    }
    c_folders = (*ONLINE_FOLDERS, "export/c/regulator")
    online = takes_x0 = True

    def describe(self) -> Loop:
        controller, forecast = self.controller, self.controller.forecast
        energy = forecast.capacity if isinstance(forecast, Refilling) else np.nan
        return Loop.of_matrices(controller.plants, controller.spec, energy, controller.persistent)

    def move(self, x: Array, readings: Array, **options: Any) -> Move:
        return Move(self.controller.step(x, **options), np.zeros(len(self.loop.names)))

    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        return regulator_starts(x0)

    def stays_certified(self) -> bool:
        """By Lemma 4, unless a refill outgrows the design."""
        forecast = self.controller.forecast
        return isinstance(forecast, Refilling) and not forecast.rate

    def c_sources(self, x0: Array) -> Sources:
        """``x0`` is the start for which the offline choices are made."""
        controller, loop = self.controller, self.loop
        forecast, (rows, bounds) = exportable(controller.forecast), input_limits(loop.spec)
        situation = Situation(x0, forecast.capacity, loop.persistent, loop.bounds)
        prepared, first = start(controller.prepared, situation, roomy=True)
        sources = online_sources(prepared, Monitor(loop.plants), forecast, controller.deadline)
        sources.signals(loop.names[loop.outputs], loop.names[loop.inputs])
        sources.define("HINFMPC", named=0)
        sources.define("HM", persistent=loop.persistent, input_rows=len(rows))
        sources.arrays(
            y_max=loop.bounds, input_rows=rows, input_bounds=bounds, example_start=x0,
            offset=loop.offset, scale=loop.scale, constant=loop.constant,
        )  # fmt: skip
        add_first_design(sources, prepared, first, situation)
        return sources
