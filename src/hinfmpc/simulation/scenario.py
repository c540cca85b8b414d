"""What happens to a named controller in a simulation, besides its plant's answers."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array
from hinfmpc.controllers.signals import SignalReader, Signals
from hinfmpc.errors import DataError
from hinfmpc.identification.model import Model
from hinfmpc.models.noise_filter import tap_update

Policy = Callable[[int, dict[str, float]], Signals]


class Scenario(NamedTuple):
    """As the arguments of `simulate_named`. ``measured`` has a row for each step, or NaN."""

    setpoints: Mapping[int, Signals]
    limits: Mapping[int, Mapping[str, tuple[float, float]]]
    measured: Array
    policy: Policy | None

    def options(self, t: int, readings: dict[str, float]) -> dict[str, Any]:
        """The arguments of step ``t``."""
        options: dict[str, Any] = {"setpoint": self.setpoints.get(t)}
        if t in self.limits:
            options["limits"] = self.limits[t]
        if self.policy is not None:
            options["proposed"] = self.policy(t, readings)
        return options

    def later(self, t: int, controller: Any) -> dict[str, Any]:
        """A preview of all that comes after step ``t``."""
        model, steps = controller.model, len(self.measured)
        reader, inputs = SignalReader(model), range(len(controller.outputs), len(model.names))
        changes = {}
        for at, given in self.setpoints.items():
            values = reader.read("setpoint", given, range(inputs.start), also=inputs).tolist()
            changes[at] = {name: v for name, v in zip(model.names, values, strict=True) if v == v}
        measured = zip(model.measured_names, self.measured[t + 1 :].T, strict=True)
        signals = {name: values for name, values in measured if not np.isnan(values).all()}
        signals |= _courses(changes, controller.setpoint, t, steps)
        limits = _courses(
            self.limits, getattr(controller, "limits", {}), t, steps, (-np.inf, np.inf)
        )
        return signals | {f"{name} limits": course for name, course in limits.items()}


def _courses(
    changes: Mapping[int, Mapping[str, Any]], now: Mapping[str, Any], t: int, steps: int,
    unset: Any = None,
) -> dict[str, list[Any]]:  # fmt: skip
    courses: dict[str, list[Any]] = {}
    for at in sorted(at for at in changes if at < steps):
        for name, value in changes[at].items():
            course = courses.setdefault(name, [now.get(name, unset or value)] * steps)
            course[at:] = [value] * (steps - at)
    return {name: course[t + 1 :] for name, course in courses.items() if t + 1 < steps}


def measured_table(given: Mapping[str, ArrayLike] | None, model: Model, steps: int) -> Array:
    reader, table = (
        SignalReader(model, measured=True),
        np.full((steps, len(model.measured_names)), np.nan),
    )
    for key, values in () if given is None else given.items():
        place, sequence = reader.read_sequence("measured", key, values)
        if place < len(model.names):
            raise DataError(f"measured: {key!r} is an output or an input")
        if len(sequence) < steps:
            raise DataError(f"measured: {key!r} has {len(sequence)} values, for {steps} steps")
        table[:, place - len(model.names)] = sequence[:steps]
    return table


def measured_effect(model: Model, table: Array) -> Array:
    """On the fit's next scaled outputs. A signal that is NaN stays at its mean in the log."""
    layout, effect = model.layout, np.zeros((len(table), model.layout.outputs))
    if model.measured is None or np.isnan(table).all():
        return effect
    scaled = np.nan_to_num((table - model.measured.offset) / model.measured.scale)
    for column, delay in zip(scaled.T, layout.measured_delays, strict=False):
        column[:] = column[np.maximum(np.arange(len(column)) - delay, 0)]
    stored = max(layout.lags - 1, layout.noise_lags)
    update, taps = (
        tap_update(layout.reflection, stored + 1, stored),
        np.tile(scaled[0], (stored + 1, 1)),
    )
    gains = model.plants.measured_centre[: layout.outputs, : layout.lags * layout.measured]
    for t, values in enumerate(scaled):
        taps = update @ np.vstack([values, taps[:stored]])
        effect[t] = gains @ taps[: layout.lags].ravel()
    return effect
