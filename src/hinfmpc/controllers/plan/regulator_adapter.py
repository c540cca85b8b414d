"""`MovingHorizon` with a horizon, behind the controller protocol."""

from typing import ClassVar

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.paper.adapter import MovingHorizonAdapter
from hinfmpc.controllers.plan.ladder_planner import Course
from hinfmpc.controllers.plan.regulator import PlanMemory, PlanningHorizon
from hinfmpc.controllers.record import by_attributes, by_state
from hinfmpc.errors import DataError


class PlanningHorizonAdapter(MovingHorizonAdapter):
    kind = PlanningHorizon
    records: ClassVar = {
        "PlanCourse": by_attributes(Course),
        "PlanMemory": by_attributes(PlanMemory),
        "PlanningHorizon": by_state(PlanningHorizon),
    }

    def c_sources(self, x0: Array) -> Sources:
        raise DataError(
            "a MovingHorizon with a horizon cannot be exported. Leave the horizon out, or export "
            "the controller of a Problem, which plans too"
        )
