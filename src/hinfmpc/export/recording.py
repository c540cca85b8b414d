"""A run of the Python controller on the fitted plant, for the self-test of its export."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import BANNER, c_numbers
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.controllers.step import Step

STEPS, AWAY, BACK, LOAD = 48, 12, 24, 36  # the length, and the steps at which something happens
JUMP = 3.0  # of the set-points, in deviations of the log; as a rule it reaches a limit
DIVERGED = 1e4  # in the same unit


class Sample(NamedTuple):
    """One step, in the user's units. A set-point of NaN stays as it is."""

    readings: Array
    setpoint: Array
    inputs: Array
    certified: bool
    gamma: float = 0.0


def recorded_run(adapter: Adapter, x0: Array) -> str:
    """The header that holds the run. The user's controller is left as it was."""
    loop = adapter.loop
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would speak of this run, not of the user's plant
        samples = list(_controlled(adapter, x0) if adapter.online else _regulated(adapter))
    readings, setpoint, inputs, certified, gamma = map(np.array, zip(*samples, strict=True))
    scale = loop.scale[loop.inputs]
    travel = max(float((np.ptp(inputs, axis=0) / scale).max()), 1e-6) * scale
    arrays = {
        "double hm_run_readings": readings,
        "double hm_run_inputs": inputs,
        "double hm_run_travel": travel,
        "unsigned char hm_run_certified": certified,
    }
    if adapter.online and getattr(adapter.controller, "method", None) != "plan":
        arrays["double hm_run_gamma"] = np.nan_to_num(gamma)
    if adapter.online and adapter.named:
        arrays["double hm_run_setpoint"] = np.nan_to_num(setpoint)
        arrays["unsigned char hm_run_sets"] = ~np.isnan(setpoint)
        if measured := adapter.controller.model.measured:
            arrays["double hm_run_measured"] = measured.offset
    lines = [f"#define HM_RUN_STEPS {len(samples)}"]
    lines += [f"static const {name}[] = {{\n    {c_numbers(a)}}};" for name, a in arrays.items()]
    return BANNER + "\n\n".join(lines) + "\n"


def _fresh_copy(controller: Any) -> Any:
    """A copy before its first step. It has no test signal, as an export has none.

    Nor has it a deadline: where a search that is cut short ends depends on the processor.
    """
    state, twin = dict(controller.__getstate__()), object.__new__(type(controller))
    state["deadline"] = Deadline()
    twin.__setstate__(state | ({"probe": None} if "probe" in state else {}))
    twin.reset()
    return twin


def _controlled(original: Adapter, x0: Array) -> Iterator[Sample]:
    """From the example's start, with noise, two changes of the set-points, and a load."""
    adapter = type(original)(_fresh_copy(original.controller))
    loop, rng = adapter.loop, np.random.default_rng(0)
    names, sizes = loop.names[loop.outputs], loop.scale[loop.outputs]
    x = loop.steady_state(adapter.steady_start()) if adapter.named else x0
    stated = adapter.controller.setpoint if adapter.named else {}
    home = np.array([stated.get(name, np.nan) for name in names])
    channels = loop.channel.shape[1]
    usual = (adapter.usual_disturbance() or np.sqrt(loop.energy / STEPS)) / np.sqrt(channels)
    for step in range(STEPS):
        setpoint = {AWAY: home + JUMP * sizes, BACK: home}.get(step, np.nan * home)
        changes = {n: v for n, v in zip(names, setpoint, strict=True) if not np.isnan(v)}
        readings = loop.readings(x)
        taken = adapter.move(x, readings, **({"setpoint": changes} if changes else {})).step
        yield Sample(readings, setpoint, taken.u, taken.certified, taken.gamma)
        w = usual * (rng.uniform(-0.3, 0.3, channels) + 0.3 * (step >= LOAD))
        x = loop.fitted_step(x, taken.u, w)
        if adapter.named and not np.abs(x).max() < DIVERGED:
            return


def _regulated(adapter: Adapter) -> Iterator[Sample]:
    """A fixed gain's way back, from a jump of the readings that is within its ellipsoid."""
    loop, n = adapter.loop, adapter.loop.plants.n_states
    gap = np.zeros(n)
    design, centre, _ = adapter.move(gap, loop.readings(gap))
    assert isinstance(design, Step)
    gap[loop.outputs] = np.random.default_rng(0).uniform(0.5, 1, loop.outputs.stop)
    gap *= min(1.0, 0.5 * float(np.sqrt(design.r / (gap @ design.P @ gap))))
    for _ in range(STEPS):
        readings = loop.readings(centre[:n] + gap)
        u = adapter.move(centre[:n] + gap, readings).step.u
        yield Sample(readings, np.nan * readings, u, True)
        gap = loop.plants.centre @ np.r_[gap, loop.scaled(u, loop.inputs) - centre[n:]]
