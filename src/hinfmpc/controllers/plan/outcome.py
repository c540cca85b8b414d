"""From the memory after a step to what the user is told."""

from typing import NamedTuple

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
from hinfmpc.synthesis.operating_point import missed_setpoints

STATUSES = tuple(Status)


class _Details(NamedTuple):
    running: RunningDesign
    memory: Array
    orders: Orders
    filtered: bool
    past: str

    def baseline(self) -> dict[str, float]:
        loads = self.memory[self.running.layout["baseline"]].tolist()
        return dict(zip(self.running.names, loads, strict=False))

    def assumes(self) -> str:
        running, memory, orders, _, past = self
        assumed = [load_premise(self.baseline(), running.notable_loads), past]
        if names := running.design.plant.model.measured_names:
            parts = (memory[running.layout[key]].tolist() for key in ("measured", "seen", "change"))
            values, seen, (share,) = parts
            assumed.append(measured_premise(names, values, seen, orders.later[1], share))
        return "; ".join(filter(None, assumed))

    def plan(self) -> Plan | None:
        running, memory, orders, filtered, _ = self
        faulty = memory[running.layout["fault"]].any()
        return None if faulty else Plan(*running.plan(memory, orders, filtered))


def outcome(
    running: RunningDesign, memory: Array, orders: Orders, proposed: Array | None, past: str
) -> NamedStep:
    """``past`` is what the step assumes of the time before the first."""
    names, inputs, (u, targets, centres) = running.names, running.inputs, running.shown
    shown = memory[: centres.stop].tolist()
    _, status, fault, reachable, iterations, energy = shown[:6]
    applied, target = dict(zip(inputs, shown[u], strict=False)), shown[targets]
    reasons, changed = [], None
    if status:
        reasons.append(_fault(running, memory) if fault else UNFINISHED)
    if proposed is not None:
        if changed := _intervention(running, memory, applied, proposed):
            reasons.append(str(changed))
    elif not reachable:
        setpoint = orders.setpoint.tolist()[: -len(inputs)]
        nearest = "that is certified" if running.design.tuning.covered == 1 else "target"
        nearest = "that they can reach" if fault == Fault.FAILED_ACTUATOR else nearest
        reasons.append(
            missed_setpoints(names, running.scales, setpoint, target, nearest) or NOT_FOR_EVER
        )
    if running.caveat:
        reasons.append(running.caveat)
    items = (
        memory[u].copy(),
        applied,
        STATUSES[int(status)],
        "; ".join(reasons),
        dict(zip(names, target, strict=False)),
        reachable > 0,
        dict(zip(names, shown[centres], strict=False)),
        running.K,
        running.P,
        running.design.gamma,
        energy,
        int(iterations),
    )
    step = tuple.__new__(NamedStep, items)
    details = tuple.__new__(_Details, (running, memory, orders, proposed is not None, past))
    vars(step).update(_details=details, intervention=changed)
    return step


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
