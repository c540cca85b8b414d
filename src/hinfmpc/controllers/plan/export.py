"""The default controller's tables as C, for the wrapper in export/c/plan."""

from typing import Any

import numpy as np

from hinfmpc import arrays
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.c_tables import INTERFACE_FOLDERS, exportable
from hinfmpc.controllers.deadline import most_iterations
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.plan.tables import controller_fields
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.estimation.past import MEMORIES_USED, History

PLAN_FOLDERS = (*INTERFACE_FOLDERS, "runtime/plan", "runtime/named", "export/c/plan")
LONG_PAST = 256  # samples; RAM holds more only where the state itself depends on them


def plan_sources(adapter: Adapter) -> Sources:
    """The generated files of a `PlanController`."""
    controller: PlanController = adapter.controller
    if controller.forecast is not None:
        exportable(controller.forecast)
    design, model = controller.design, controller.model
    fields: dict[str, Any] = controller_fields(design, controller.goals)
    tube, allowed = fields["tube"], controller.deadline.iterations
    most = most_iterations((tube["moves"] + 1) * tube["m"])
    memories = History(controller.geometry).memories
    setpoint = np.array([controller.setpoint.get(name, np.nan) for name in controller.outputs])

    sources = Sources(("hinfmpc_state.h",))
    sources.signals(controller.outputs, controller.inputs)
    sources.define("HINFMPC", named=1, sample_time=model.sample_time or 0.0)
    sources.constants({arrays: "LARGEST"})
    sources.define(
        "HM", plan_states=tube["n"], known=tube["known"], moves=tube["moves"], steps=tube["steps"],
        uncertain=tube["excitation"]["count"], sides=tube["sides"]["count"],
        past=max(min(MEMORIES_USED * max(memories) + 1, LONG_PAST), *memories),
        most_iterations=most, step_iterations=most if allowed is None else min(allowed, most),
        loop_gamma=design.gamma, load_speed=design.tuning.law.speed,
    )  # fmt: skip
    sources.struct("hm_tables", "tables", fields)
    sources.arrays(
        setpoint=np.nan_to_num(setpoint),
        has_setpoint=~np.isnan(setpoint),
        steered=design.targets.weights > 0,
        memories=memories,
    )
    _add_example(sources, adapter)
    return sources


def _add_example(sources: Sources, adapter: Adapter) -> None:
    """The fitted plant, under the names that the example of every export uses."""
    loop = adapter.loop
    states, width = loop.plants.centre.shape
    sources.define("HM", states=states, width=width)
    sources.struct("hm_plants", "plants", {"model": loop.plants.centre})
    sources.arrays(
        offset=loop.offset,
        scale=loop.scale,
        constant=loop.constant[loop.outputs],
        example_start=loop.steady_state(adapter.steady_start()),
    )
