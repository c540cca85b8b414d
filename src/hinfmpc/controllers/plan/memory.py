"""The layout of the C step's memory, and its codes; see runtime/named/controller.h."""

import enum

from hinfmpc.synthesis.plan_design import PlanDesign

SCALARS = [
    "samples", "status", "fault", "reachable", "iterations", "borne", "binding", "wait", "change",
    "stated", "budget", "distrust", "patience", "trusted", "blind", "wild", "handover", "promised",
    "preview_error", "excess_gain", "unsettled",
    "surprises", "probed", "error_power", "effect_power", "cross_power",
]  # fmt: skip


class Fault(enum.IntEnum):
    NONE = 0
    NO_PLAN = 1
    CONTRADICTED = 2
    NO_READING = 3
    STUCK_SENSOR = 4
    WILD_READING = 5
    LASTING_MISFIT = 6
    INPUT_MISFIT = 7
    WIDE_SET = 8
    NEW_LIMIT = 9
    FAILED_ACTUATOR = 10


class Handover(enum.IntEnum):
    RUNNING = 0
    AFTER_PAST = 1
    AFTER_MANUAL = 2


MISFITS = float(Fault.LASTING_MISFIT), float(Fault.INPUT_MISFIT)


def memory_layout(design: PlanDesign) -> dict[str, slice]:
    """Where each part of ``hm_memory`` is. Saved files hold the parts under these names."""
    plant, layout, start = design.plant, {}, 0
    p, m, q = plant.outputs, plant.inputs, plant.measured
    sizes = dict.fromkeys(SCALARS, 1) | {"u": m, "target": p + m, "centre": p + m}
    sizes |= {"baseline": p, "measured": q, "failed": m, "misses": m}
    sizes |= dict.fromkeys(("repeats", "anchors", "stuck", "readings", "settled"), p)
    sizes |= {"seen": q, "announced": q}
    sizes |= dict.fromkeys(("glide_from", "glide", "glide_lead"), p + m) | {"fade": m}
    for state in ("estimate", "premise", "echo"):
        sizes |= {f"{state}_x": plant.n, f"{state}_v": plant.known}
    sizes["offsets"] = (design.tube.moves + 1) * m
    for name, size in (sizes | dict.fromkeys(("kept_low", "kept_high"), len(plant.kinds))).items():
        layout[name], start = slice(start, start + size), start + size
    return layout
