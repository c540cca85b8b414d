"""The default controller behind the controller protocol."""

from typing import Any, ClassVar

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.protocol import Adapter, Move, Start
from hinfmpc.controllers.record import Record, by_attributes
from hinfmpc.synthesis.plan_design import Tuning
from hinfmpc.synthesis.wanted_law import Law


class PlanAdapter(Adapter):
    controller: PlanController
    kind = PlanController
    records: ClassVar = {
        "PlanController": Record(PlanController, PlanController.saved, PlanController.restored),
        "PlanLaw": by_attributes(Law),
        "PlanTuning": by_attributes(Tuning),
    }
    c_folders = ("runtime/plan", "runtime/named")
    online = named = True

    def describe(self) -> Loop:
        return self.controller.loop

    def move(self, x: Array, readings: Array, **options: Any) -> Move:
        raise NotImplementedError

    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        raise NotImplementedError

    def c_sources(self, x0: Array) -> Sources:
        raise NotImplementedError
