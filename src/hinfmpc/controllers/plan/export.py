"""The default controller's tables as C, for the wrapper in export/c/plan."""

import numpy as np

from hinfmpc import arrays
from hinfmpc.controllers.c_source import UNBOUNDED, Sources
from hinfmpc.controllers.c_tables import INTERFACE_FOLDERS, exportable
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.estimation.past import MEMORIES_USED, History

PLAN_FOLDERS = (*INTERFACE_FOLDERS, "runtime/plan", "runtime/named", "export/c/plan")
LONG_PAST = 256  # samples; RAM holds more only where the state itself depends on them


def plan_sources(adapter: Adapter) -> Sources:
    """The generated files of a `PlanController`."""
    controller: PlanController = adapter.controller
    if controller.forecast is not None:
        exportable(controller.forecast)
    running, model = controller.running, controller.model
    design, plant = running.design, running.design.plant
    allowed, memories = controller.deadline.iterations, History(controller.geometry).memories
    setpoint = np.array([controller.setpoint.get(name, np.nan) for name in model.names])
    bounds = [controller.limits.get(limit.name, (-np.inf, np.inf)) for limit in plant.limits]

    sources = Sources(("hinfmpc_state.h",))
    sources.signals(controller.outputs, controller.inputs)
    sources.define("HINFMPC", named=1, sample_time=model.sample_time or 0.0)
    sources.define("HINFMPC", measured=plant.measured, limits=len(plant.kinds))
    sources.enumerate("HINFMPC_MEASURED", model.measured_names)
    sources.enumerate("HINFMPC_LIMIT", plant.side_names)
    sources.constants({arrays: "LARGEST"})
    sources.define(
        "HM", plan_states=plant.n, moves=design.tube.moves, ahead=running.ahead,
        steps=design.tube.steps, uncertain=len(plant.system.excitation),
        past=max(min(MEMORIES_USED * max(memories) + 1, LONG_PAST), *memories),
        most_iterations=running.most,
        step_iterations=running.most if allowed is None else min(allowed, running.most),
        loop_gamma=design.gamma, load_speed=design.tuning.law.speed,
    )  # fmt: skip
    sources.struct("hm_tables", "tables", running.fields)
    if plant.measured:
        sources.struct("hm_tables", "unread_tables", running.unread.fields)
    sources.arrays(
        setpoint=np.nan_to_num(setpoint),
        has_setpoint=~np.isnan(setpoint),
        limits=np.clip([*bounds, *plant.stated_bounds[len(bounds) :]], -UNBOUNDED, UNBOUNDED),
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
