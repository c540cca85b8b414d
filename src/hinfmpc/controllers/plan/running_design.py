"""A plan's design in the forms that each step needs."""

from dataclasses import replace

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.controllers.deadline import most_iterations
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.plan.reasons import OFFSET_MAY_REMAIN
from hinfmpc.controllers.plan.tables import controller_fields, memory_layout
from hinfmpc.controllers.planned_path import Plan, View
from hinfmpc.runtime.structs import struct_of
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.tube import PlanClaim
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.riccati import solve_game
from hinfmpc.synthesis.tube import gramian


class RunningDesign:
    """``K`` is the tube's gain on plain lags, and ``P`` a Lyapunov matrix of it for every plant."""

    def __init__(self, design: PlanDesign, goals: Goals) -> None:
        plant, sizes, self.design = design.plant, design.disturbances, design
        model, plants = plant.model, plant.geometry.plants
        self.fields, self.layout = controller_fields(design, goals), memory_layout(design)
        self.tables, self.size = struct_of(self.fields), self.layout["offsets"].stop
        self.most = most_iterations((design.tube.moves + 1) * plant.inputs)
        loop = Loop.of_model(model, goals, plant.geometry)
        self.loop = replace(loop, energy=sizes.energy, persistent=sizes.persistent)
        self.caveat = "" if design.tuning.law.speed else OFFSET_MAY_REMAIN
        noise = 0.0 if is_hard(goals) else design.surprise
        self.notable_loads: list[float] = (noise * model.scale[: plant.outputs]).tolist()

        self.own_gain = frozen(design.tube.system.gain[:, : plants.n_states])
        self.K = frozen(model.layout.plain_gain(self.own_gain))
        law = np.vstack([np.eye(plants.n_states), self.own_gain])
        closed, excited = plants.centre @ law, plants.whitener @ law
        game = solve_game(closed, plants.spread_factor, excited, 1e-9 * float(np.sum(excited**2)))
        self.P = frozen(game.P if game else gramian(closed, law))
        steps = design.tube.moves + max(model.layout.delays) + 1
        self._view = View(
            model.names, model.scale[:, None] * plant.signals, model.offset, goals.limits, steps
        )

    def plan(self, memory: Array, energy: float) -> Plan:
        design, layout, plant = self.design, self.layout, self.design.plant
        claim = PlanClaim(
            design.tube.system,
            memory[layout["premise_x"]],
            memory[layout["offsets"]].reshape(-1, plant.inputs),
            memory[None, layout["premise_v"]],
            plant.low,
            plant.high,
            design.disturbances.persistent,
            energy,
        )
        return Plan(claim, self._view)
