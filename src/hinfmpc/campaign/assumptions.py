"""Runs that break what a certificate may take for granted: a steady load, and a past at rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.black_box import shows_assumption
from hinfmpc.campaign.rig import LinearPlant, Rig, output_limits
from hinfmpc.controllers.loop import Loop
from hinfmpc.identification.model import Model

MOST_SIDES = 2
LOAD_SIZES = 4.0, 20.0  # times the stated disturbance
PAST_INPUT = 3.0  # standard deviations from the assumed one, where no limit stops it sooner


def nearest_sides(loop: Loop, point: Array) -> list[tuple[str, Array, float]]:
    """The outputs' limits nearest to these scaled signals: name, outward row, and room left."""
    sides: list[tuple[str, Array, float]] = []
    for name, coefficients, low, high in output_limits(loop):
        row, value = coefficients * loop.scale, float(coefficients @ loop.unscaled(point))
        length = float(np.linalg.norm(row[loop.outputs]))
        for sign, room in ((1, high - value), (-1, value - low)):
            if np.isfinite(room):
                sides.append((name, sign * row[loop.outputs] / length, room / length))
    return sorted(sides, key=lambda side: side[2])[:MOST_SIDES]


def passing_loads(near: Rig, outward: Array, window: int) -> Iterator[tuple[float, Rig, int]]:
    """Each load pulls the outputs from their limit, and goes once the inputs have made up for it.

    Yields its size, the run, and the step from which there is no disturbance.
    """
    loop = near.loop
    direction = loop.plants.shape.T @ outward
    stated = loop.persistent or np.sqrt(loop.energy)
    load = -stated * loop.plants.shape @ direction / np.linalg.norm(direction)
    for size in LOAD_SIZES:
        rig = near.fork()
        rig.run(np.tile(size * load, (2 * window, 1)))
        rig.wait(window)
        yield size, rig, 2 * window


def unseen_past(
    loop: Loop, model: Model, controller: Any, point: Array, outward: Array, window: int
) -> Rig:
    """A first step at a steady state's outputs, with other inputs still on their way to them."""
    layout, plant = model.layout, LinearPlant.of_set(loop)
    p, n = layout.outputs, layout.n_states
    x = loop.steady_state(loop.unscaled(point))
    effect, step_responses = np.zeros((n, len(layout.delays))), []
    for _ in range(window):
        effect = plant.matrix[:, :n] @ effect + plant.matrix[:, n:]
        step_responses.append(outward @ effect[:p])
    rises = np.take_along_axis(
        np.array(step_responses), np.abs(step_responses).argmax(axis=0)[None], axis=0
    )[0]
    past = loop.unscaled(point + PAST_INPUT * np.concatenate((np.zeros(p), np.sign(rises))))
    for _, coefficients, low, high in loop.limits:
        if len(alone := np.flatnonzero(coefficients)) == 1:
            past[alone] = np.clip(past[alone], *np.sort([low, high] / coefficients[alone]))
    for index, (signal, age) in enumerate(layout.entries[:n]):
        if signal >= p and age <= layout.delays[signal - p]:
            x[index] = loop.scaled(past)[signal]
    rig = Rig(loop, controller, plant, x)
    rig.wait(window)
    return rig


def hidden_assumption(rig: Rig, quiet_from: int) -> str:
    """A certified step promises the limits from then on, unless it says what else it needs."""
    for name, broken in rig.broken().items():
        last = int(np.flatnonzero(broken)[-1])
        for t in range(last, quiet_from - 1, -1):
            if rig.steps[t].certified and not shows_assumption(rig.steps[t]):
                at = t + int(broken[t:].argmax())
                return (
                    f"step {t} was certified and showed no assumption, yet with no further "
                    f"disturbance the limit on {name} broke at step {at}"
                )
    return ""
