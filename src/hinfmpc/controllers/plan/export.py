"""The default controller's tables as C, for the wrapper in export/c/plan."""

import contextlib
import itertools
import json

import numpy as np

from hinfmpc import arrays
from hinfmpc.controllers.c_source import Sources, bounded
from hinfmpc.controllers.c_tables import INTERFACE_FOLDERS, exportable
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.controllers.plan.design_file import design_file, fingerprint, leaves, runtime_version
from hinfmpc.controllers.plan.running_design import RunningDesign
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.errors import Infeasible
from hinfmpc.estimation.past import MEMORIES_USED, History
from hinfmpc.runtime.structs import Fields
from hinfmpc.synthesis.plan_design import design_plan
from hinfmpc.synthesis.wanted_law import steered_signals

PLAN_FOLDERS = (*INTERFACE_FOLDERS, "runtime/plan", "runtime/named", "export/c/plan")
LONG_PAST = 256  # samples; RAM holds more only where the state itself depends on them
MOST_FREE = 2  # outputs with no set-point, up to which every choice among them gets a variant


def plan_sources(adapter: Adapter) -> Sources:
    """The generated files of a `PlanController`."""
    controller: PlanController = adapter.controller
    if controller.forecast is not None:
        exportable(controller.forecast)
    running, model = controller.running, controller.model
    plant = running.design.plant
    names = controller.outputs, controller.inputs, model.measured_names, plant.side_names
    signals = fingerprint(json.dumps(names).encode())
    past, variants = _past(controller), _variants(controller)
    tubes = [each.design.tube for variant in variants for each in (variant, variant.unread)]

    sources = Sources(("hinfmpc_state.h",))
    sources.signals(controller.outputs, controller.inputs)
    sources.define("HINFMPC", named=1, sample_time=model.sample_time or 0.0)
    sources.define("HINFMPC", measured=plant.measured, limits=len(plant.kinds))
    sources.enumerate("HINFMPC_MEASURED", model.measured_names)
    sources.enumerate("HINFMPC_LIMIT", plant.side_names)
    sources.constants({arrays: "LARGEST"})
    sources.define(
        "HM", plan_states=plant.n, moves=tubes[0].moves, past=past, variants=len(variants),
        ahead=max(variant.ahead for variant in variants),
        steps=max(tube.steps for tube in tubes),
        uncertain=max(len(tube.system.excitation) for tube in tubes),
    )  # fmt: skip
    fields = bounded(_design_fields(controller, variants, signals))
    paths, kinds, _ = zip(*leaves(fields), strict=True)
    sources.struct("hinfmpc_design", "design", fields)
    sources.define("HM", signature=signals, runtime=runtime_version(), fields=len(paths))
    sources.offsets("field_offsets", "hinfmpc_design", paths)
    sources.arrays(field_kinds=kinds)
    sources.design_file = design_file(fields, signals)
    _add_example(sources, adapter)
    return sources


def _past(controller: PlanController) -> int:
    memories = History(controller.geometry).memories
    return int(max(min(MEMORIES_USED * max(memories) + 1, LONG_PAST), *memories))


def _setpoints(controller: PlanController) -> arrays.Array:
    return np.array([controller.setpoint.get(name, np.nan) for name in controller.model.names])


def _variants(controller: PlanController) -> list[RunningDesign]:
    """The design in use, and those that Python would make as more outputs get set-points.

    Their number depends on the outputs alone, so that any refit's file fits the same program.
    """
    running, model, outputs = controller.running, controller.model, len(controller.outputs)
    given, partly = _setpoints(controller), running.design.tuning.covered < 1
    free, variants = np.flatnonzero(np.isnan(given[:outputs])).tolist(), [running]
    for count in range(1, len(free) + 1) if len(free) <= MOST_FREE else [len(free)]:
        for added in map(list, itertools.combinations(free, count)):
            setpoint = given.copy()
            setpoint[added] = model.offset[added]
            if steered_signals(setpoint, outputs) != running.steered:
                with contextlib.suppress(Infeasible):  # C then refuses those set-points
                    design = design_plan(model, running.design.plant.goals, setpoint, partly)
                    variants.append(RunningDesign(design))
    return variants + [running] * (2 ** min(outputs, MOST_FREE) - len(variants))


def _variant_fields(running: RunningDesign) -> Fields:
    design = running.design
    return {
        "gamma": float(design.gamma),
        "load_gain": float(design.tuning.law.speed),
        "tables": running.fields,
        **({"unread": running.unread.fields} if design.plant.measured else {}),
    }


def _design_fields(
    controller: PlanController, variants: list[RunningDesign], signals: int
) -> Fields:
    """A ``hinfmpc_design``: all that a refit can change."""
    running, model, allowed = controller.running, controller.model, controller.deadline.iterations
    plant, setpoint = running.design.plant, _setpoints(controller)
    bounds = [controller.limits.get(limit.name, (-np.inf, np.inf)) for limit in plant.limits]
    return {
        "checksum": 0,
        "signals": signals,
        "past": _past(controller),
        "most_iterations": running.most,
        "step_iterations": running.most if allowed is None else min(allowed, running.most),
        "sample_time": float(model.sample_time or 0),
        "setpoint": np.nan_to_num(setpoint),
        "limits": np.array([*bounds, *plant.stated_bounds[len(bounds) :]], float),
        "has_setpoint": ~np.isnan(setpoint),
        "memories": np.array(History(controller.geometry).memories, int),
        "variants": [_variant_fields(variant) for variant in variants],
    }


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
