"""The default controller behind the controller protocol."""

from typing import Any, ClassVar

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.named_adapter import NamedAdapter
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.plan.export import PLAN_FOLDERS, plan_sources
from hinfmpc.controllers.protocol import Move
from hinfmpc.controllers.record import Record, by_attributes
from hinfmpc.synthesis.plan_design import Tuning, is_hard
from hinfmpc.synthesis.wanted_law import Law


class PlanAdapter(NamedAdapter):
    controller: PlanController
    kind = PlanController
    records: ClassVar = {
        "PlanController": Record(PlanController, PlanController.saved, PlanController.restored),
        "PlanLaw": by_attributes(Law),
        "PlanTuning": by_attributes(Tuning),
    }
    c_folders = PLAN_FOLDERS

    def home(self) -> Array:
        return self.controller.resting_target()

    def move(self, x: Array, readings: Any, **options: Any) -> Move:
        controller = self.controller
        if controller.model.measured and isinstance(readings, np.ndarray):
            readings = np.r_[readings, controller.model.measured.offset]  # as the fitted plant has
        step = controller.step(readings, **options)._replace(K=controller.tube_gain)
        linear = options.get("setpoint") is None and controller.on_law
        return Move(step, self._centre(step), linear)

    def usual_disturbance(self) -> float:
        """A risk has no persistent part, so this is what covers 99 % of the log."""
        hard = is_hard(self.controller.goals)
        return (
            self.loop.persistent if hard else self.controller.design.plant.model.residual_quantile
        )

    def c_sources(self, x0: Array) -> Sources:
        return plan_sources(self)
