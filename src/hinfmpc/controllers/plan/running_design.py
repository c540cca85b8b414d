"""A plan's design in the forms that each step needs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array, frozen
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.deadline import most_iterations
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.plan.memory import memory_layout
from hinfmpc.controllers.plan.orders import Orders, unrolled
from hinfmpc.controllers.plan.probe import unit_probe
from hinfmpc.controllers.plan.reasons import OFFSET_MAY_REMAIN
from hinfmpc.controllers.plan.tables import controller_fields, preview_steps
from hinfmpc.controllers.planned_path import View
from hinfmpc.errors import DataError
from hinfmpc.runtime.structs import struct_of
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.tube import PlanClaim
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.load_model import OUTPUT
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.riccati import solve_game
from hinfmpc.synthesis.risk import noise_of
from hinfmpc.synthesis.tube import gramian

ON_LIMIT = 1e-11  # a proposed input may lie on its limit, which scaling rounds either way


class RunningDesign:
    """``K`` is the tube's gain on plain lags, and ``P`` a Lyapunov matrix of it for every plant.

    ``unread`` is the same for `PlanDesign.unread`, or else this one.
    """

    def __init__(self, design: PlanDesign) -> None:
        plant, self.design = design.plant, design
        model, plants = plant.model, plant.geometry.plants
        self.fields, self.layout = controller_fields(design), memory_layout(design)
        self.tables, self.size = struct_of(self.fields), self.layout["kept_high"].stop
        self.most = most_iterations((design.tube.moves + 1) * plant.inputs)
        self.ahead, self.steered = preview_steps(design), design.targets.steered.tolist()
        self.names, self.inputs = model.names, model.names[plant.outputs :]
        self.scales: list[float] = model.scale.tolist()
        self.shown = tuple(self.layout[name] for name in ("u", "target", "centre"))
        self.caveat = "" if design.tuning.law.speed else OFFSET_MAY_REMAIN
        noise = 0.0 if is_hard(plant.goals) else design.surprise
        self.notable_loads: list[float] = (noise * model.scale[: plant.outputs]).tolist()
        self.unread = RunningDesign(design.unread) if design.unread else self

        self.own_gain = frozen(design.tube.system.gain[:, : plants.n_states])
        self.K = frozen(model.layout.plain_gain(self.own_gain))
        law = np.vstack([np.eye(plants.n_states), self.own_gain])
        closed, excited = plants.centre @ law, plants.whitener @ law
        game = solve_game(closed, plants.spread_factor, excited, 1e-9 * float(np.sum(excited**2)))
        self.P = frozen(game.P if game else gramian(closed, law))

    @cached_property
    def probe(self) -> Array:
        return unit_probe(self.design)

    @cached_property
    def noise_energy(self) -> float:
        plant = self.design.plant
        return 0.0 if is_hard(plant.goals) else noise_of(plant, plant.goals.risk).gust ** 2

    def side_of(self, limit: Limit) -> int | None:
        limits = self.design.plant.limits
        same = (np.array_equal(each.coefficients, limit.coefficients) for each in limits)
        return next((side for side, found in enumerate(same) if found), None)

    def limits(self, bounds: Array) -> tuple[Limit, ...]:
        """The limits with these bounds, which are as in `Orders`. Open ones are among them."""
        pairs = zip(self.design.plant.limits, bounds.reshape(-1, 2).tolist(), strict=False)
        return tuple(limit._replace(low=low, high=high) for limit, (low, high) in pairs)

    def require_room_for_inputs(self, bounds: Array) -> None:
        actuators = Actuators(self.goals(bounds), self.design.plant.outputs)
        for name, low, high in zip(self.inputs, actuators.low, actuators.high, strict=True):
            if low > high:
                raise DataError(
                    f"limits: together they put {name!r} above {low:g} and below {high:g}"
                )

    def goals(self, bounds: Array) -> Goals:
        goals = self.design.plant.goals
        limits = tuple(each for each in self.limits(bounds) if np.isfinite(each[2:]).any())
        return replace(goals, limits=limits)

    def loop(self, goals: Goals) -> Loop:
        model, sizes = self.design.plant.model, self.design.disturbances
        loop = Loop.of_model(model, goals, Geometry(model, goals))
        return replace(loop, energy=sizes.energy, persistent=sizes.persistent)

    def plan(self, memory: Array, orders: Orders, filtered: bool) -> tuple[PlanClaim, View]:
        """What a step has certified. Only its state and offsets are taken from the memory."""
        design, layout, plant = self.design, self.layout, self.design.plant
        model, moves, known = plant.model, design.tube.moves, memory[None, layout["premise_v"]]
        if model.measured:
            ahead = unrolled(memory[layout["measured"]], orders.later[1], moves)
            known = known.repeat(len(ahead), axis=0)
            known[:, -plant.measured :] = (ahead - model.measured.offset) / model.measured.scale
        rows = unrolled(orders.limits, orders.later[2], self.ahead)
        low, high = ((rows[:, end::2] - plant.side_middles) / plant.side_units for end in (0, 1))
        if filtered:
            low, high = (np.vstack([each, each[-1]]) for each in (low, high))
            low[0] -= ON_LIMIT * (plant.kinds != OUTPUT)
            high[0] += ON_LIMIT * (plant.kinds != OUTPUT)
        claim = PlanClaim(
            design.tube.system,
            memory[layout["premise_x"]],
            memory[layout["offsets"]].reshape(-1, plant.inputs),
            known,
            *((low[0], high[0]) if len(low) == 1 else (low, high)),
            design.disturbances.persistent,
            float(memory[layout["borne"]][0]),
        )
        shown = model.scale[:, None] * plant.signals
        limits = self.limits(orders.limits)
        return claim, View(
            model.names, shown, model.offset, limits, self.ahead + 1, self.noise_energy
        )
