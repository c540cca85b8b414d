"""From the memory after a step to what the user is told."""

from functools import partial

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.decision import UNFINISHED
from hinfmpc.controllers.named_step import Intervention, NamedStep
from hinfmpc.controllers.plan.memory import Fault
from hinfmpc.controllers.plan.orders import Orders
from hinfmpc.controllers.plan.reasons import NOT_FOR_EVER, REASONS, load_premise, measured_premise
from hinfmpc.controllers.plan.running_design import RunningDesign
from hinfmpc.controllers.planned_path import Plan
from hinfmpc.controllers.step import Status
from hinfmpc.synthesis.operating_point import shortfall

STATUSES = tuple(Status)


def outcome(
    running: RunningDesign, memory: Array, orders: Orders, proposed: Array | None, past: str
) -> NamedStep:
    """``past`` is what the step assumes of the time before the first."""
    layout, model = running.layout, running.design.plant.model
    names, p = model.names, model.layout.outputs
    shown = memory[: layout["measured"].stop].tolist()
    _, status, fault, reachable, iterations, energy, *_ = shown
    reason = UNFINISHED if status == 1 else _fault(running, memory) if fault else ""
    if not reachable and proposed is None:
        target = (memory[layout["target"]] - model.offset) / model.scale
        missed = shortfall(model, orders.setpoint[:p], target)
        if fault == Fault.FAILED_ACTUATOR:
            missed = missed.replace("that is certified", "that they can reach")
        reason = "; ".join(filter(None, (reason, missed or NOT_FOR_EVER)))
    baseline = dict(zip(names, shown[layout["baseline"]], strict=False))
    assumed = [load_premise(baseline, running.notable_loads), past]
    if model.measured:
        values, seen = shown[layout["measured"]], memory[layout["seen"]].tolist()
        share = shown[layout["change"]][0]
        assumed.append(measured_premise(model.measured.names, values, seen, orders.later[1], share))
    inputs = dict(zip(names[p:], shown[layout["u"]], strict=True))
    changed = None if proposed is None else _intervention(running, memory, inputs, proposed)
    if changed:
        reason = "; ".join(filter(None, (reason, str(changed))))
    return NamedStep(
        memory[layout["u"]].copy(),
        inputs,
        STATUSES[int(status)],
        "; ".join(filter(None, (reason, running.caveat))),
        dict(zip(names, shown[layout["target"]], strict=True)),
        bool(reachable),
        dict(zip(names, shown[layout["centre"]], strict=True)),
        running.K,
        running.P,
        running.design.gamma,
        energy,
        int(iterations),
        baseline=baseline,
        assumes="; ".join(filter(None, assumed)),
        plan=None if fault else Plan(partial(running.plan, memory, orders, proposed is not None)),
        intervention=changed,
    )


def _fault(running: RunningDesign, memory: Array) -> str:
    layout, plant = running.layout, running.design.plant
    fault, names = Fault(int(memory[layout["fault"]][0])), plant.model.names
    if fault == Fault.STUCK_SENSOR:
        return REASONS[fault].format(names[int(memory[layout["stuck"]].argmax())])
    if fault == Fault.FAILED_ACTUATOR:
        failed = np.flatnonzero(memory[layout["failed"]]) + plant.outputs
        return "; ".join(REASONS[fault].format(names[signal]) for signal in failed)
    if fault == Fault.NEW_LIMIT:
        wait = int(memory[layout["wait"]][0])
        when = f"within {wait} step{'s' * (wait > 1)}" if wait > 0 else "as soon as it can"
        return REASONS[fault].format(_binding(running, memory)[0], when)
    return REASONS[fault]


def _binding(running: RunningDesign, memory: Array) -> tuple[str, str | None]:
    """The name of the limit that binds, and which end."""
    if (label := int(memory[running.layout["binding"]][0])) < 0:
        return "", None
    return running.design.plant.side_names[label // 2], ("low", "high")[label % 2]


def _intervention(
    running: RunningDesign, memory: Array, inputs: dict[str, float], proposed: Array
) -> Intervention:
    pairs = zip(inputs.items(), proposed.tolist(), strict=True)
    change = {name: value - asked for (name, value), asked in pairs if asked == asked}
    limit, end = _binding(running, memory) if any(change.values()) else ("", None)
    return Intervention(change, limit or None, end)
