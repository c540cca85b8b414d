"""python-control systems as plants, and controllers as python-control systems."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.errors import DataError
from hinfmpc.simulation.realisation import state_space

KEPT_STEPS = 4


def is_system(plant: object) -> bool:
    return any(kind.__module__.startswith("control.") for kind in type(plant).__mro__)


def discrete_system(system: Any, sample_time: float | None) -> Any:
    """The plant as a discrete-time state-space or nonlinear system, holding its inputs."""
    control = _import_control()
    if isinstance(system, control.TransferFunction):
        system = state_space(control, system)
    if system.isctime(strict=True):
        if sample_time is None or not isinstance(system, control.StateSpace):
            raise DataError("the plant is in continuous time; discretise it first, as with c2d")
        return system.sample(sample_time)
    period = None if system.dt is True else system.dt  # True leaves the period open
    if sample_time and period and abs(period / sample_time - 1) > 0.02:
        raise DataError(f"the plant steps by {system.dt:g} s, the controller by {sample_time:g} s")
    return system


def state_update(system: Any, states: int, inputs: int) -> Callable[[Array, Array], Array]:
    system = discrete_system(system, None)
    if (system.nstates, system.ninputs) != (states, inputs):
        raise DataError(
            f"the plant has {system.nstates} states and {system.ninputs} inputs, but the "
            f"controller has {states} and {inputs}"
        )
    return lambda x, u: system.dynamics(0, x, u)


def io_system(
    controller: AnyController,
    dt: float | bool | None = None,
    name: str = "hinfmpc",
    setpoints: bool = False,
) -> Any:
    """The controller as a discrete-time python-control system.

    Parameters
    ----------
    controller : Controller or MovingHorizon
        Each run begins from a copy of it as it is now.
    dt : float or bool, optional
        The sample time in seconds; by default the log's, or else left open.
    name : str
        The system's name.
    setpoints : bool
        Whether a `Controller` also takes ``NAME_setpoint`` for each output.

    Returns
    -------
    control.NonlinearIOSystem
        Its inputs are the plant's outputs (``x[i]`` for a `MovingHorizon`) and any set-
        points. Its outputs are the plant's inputs, ``certified`` and ``gamma``. Its one
        state counts the steps, and must start at 0.

    Raises
    ------
    DataError
        If python-control is missing, the controller is a fixed gain, or a `MovingHorizon`
        is asked for set-points.
    """
    control = _import_control()
    adapter = adapt(controller)
    if adapter is None or not adapter.online or (setpoints and not adapter.named):
        raise DataError("io_system needs a Controller, or a MovingHorizon without set-points")
    loop = adapter.loop
    readings, commands = loop.names[loop.outputs], loop.names[loop.inputs]
    if not adapter.named:
        readings = tuple(f"x[{i}]" for i in range(len(readings)))
        commands = tuple(f"u[{i}]" for i in range(len(commands)))
    elif dt is None:
        dt = adapter.controller.model.sample_time
    wanted = [f"{signal}_setpoint" for signal in readings if setpoints]
    replay = _Replay(copy.deepcopy(controller), len(readings))
    with warnings.catch_warnings(action="ignore"):
        return control.nlsys(
            replay.update,
            replay.output,
            # python-control reads a dot as a separator.
            inputs=[signal.replace(".", "_") for signal in (*readings, *wanted)],
            outputs=[signal.replace(".", "_") for signal in (*commands, "certified", "gamma")],
            states=["step"],
            dt=True if dt is None else dt,
            name=name,
        )


class _Replay:
    """python-control asks for an output many times a step, on trial inputs, before it updates.

    So each answer comes from the memory at the start of the step, and only an update keeps one.
    """

    def __init__(self, controller: Any, readings: int) -> None:
        self.controller, self.readings = controller, readings
        self.initial = copy.copy(controller.__dict__)
        self.step, self.before = 0, self.initial
        self.answers: dict[bytes, tuple[Array, dict[str, Any]]] = {}
        self.after: dict[str, Any] | None = None

    def output(self, _: float, state: Array, inputs: Array, __: object) -> Array:
        return self._answer(state, inputs)[0]

    def update(self, _: float, state: Array, inputs: Array, __: object) -> Array:
        self.after = self._answer(state, inputs)[1]
        return state + 1

    def _answer(self, state: Array, inputs: Array) -> tuple[Array, dict[str, Any]]:
        step, inputs = round(float(state[0])), np.asarray(inputs, dtype=float)
        if step != self.step:
            before = self.initial if step == 0 else self.after if step == self.step + 1 else None
            if before is None:
                raise DataError("the controller's state counts steps: start it at 0")
            self.step, self.before, self.after, self.answers = step, before, None, {}
        key = inputs.tobytes()
        if key not in self.answers:
            controller = self.controller
            controller.__dict__.update(self.before)
            extra: dict[str, Any] = {}
            if len(inputs) > self.readings:
                extra["setpoint"] = inputs[self.readings :]
            result = controller.step(inputs[: self.readings], **extra)
            answer = np.array([*result.u, result.certified, result.gamma])
            if len(self.answers) >= KEPT_STEPS:
                self.answers.clear()
            self.answers[key] = answer, copy.copy(controller.__dict__)
        return self.answers[key]


def _import_control() -> Any:
    try:
        import control
    except ImportError:
        raise DataError("this needs python-control: install the extra hinfmpc[control]") from None
    return control
