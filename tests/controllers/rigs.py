"""Small linear plants with noisy sensors, and closed loops on them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import hinfmpc as hm


@dataclass(frozen=True)
class Rig:
    """Two lags in series for each output, after a dead time. Signals rest at 0."""

    gains: tuple
    delay: int = 0
    noise: float = 0.01

    @property
    def names(self):
        p, m = np.shape(self.gains)
        return [f"y{i}" for i in range(p)], [f"u{i}" for i in range(m)]

    def start(self):
        p, m = np.shape(self.gains)
        return np.zeros((2, p)), np.zeros((self.delay, m))

    def advance(self, state, u):
        (inner, y), queue = state[0], np.vstack([state[1], u])
        inner = 0.5 * inner + 0.5 * np.array(self.gains) @ queue[0]
        return np.array([inner, 0.9 * y + 0.1 * inner]), queue[1:]

    def log(self, rows=1200):
        rng, (outputs, inputs) = np.random.default_rng(0), self.names
        u = np.repeat(rng.uniform(-1, 1, (rows // 12, len(inputs))), 12, axis=0)
        state, y = self.start(), []
        for row in u:
            y.append(state[0][1] + self.noise * rng.standard_normal(len(outputs)))
            state = self.advance(state, row)
        return pd.DataFrame(np.hstack([y, u]), columns=outputs + inputs)


ONE, DELAYED, TWO = Rig(((2.0,),)), Rig(((2.0,),), 8), Rig(((2.0, 0.6), (-0.5, 1.5)))


@cache
def model_of(rig, rated=()):
    settings = hm.Settings(rig.log(), *rig.names, rate_limits=dict.fromkeys(rated, 1.0))
    return hm.Problem(settings).model


def problem_of(rig, **settings):
    """The model is fitted once for each rig."""
    problem = hm.Problem(hm.Settings("unused.csv", *rig.names, **settings))
    problem.model = model_of(rig, tuple(settings.get("rate_limits", ())))
    return problem


def run(controller, rig, steps, *, load=None, sensor=None, options=None, state=None, seed=1):
    """The true outputs after each step, the steps, and the plant's last state.

    ``load(t)`` is added to the inputs, ``sensor(t, y)`` gives the readings, and ``options(t)``
    more arguments of the step.
    """
    rng, state, outputs, taken = np.random.default_rng(seed), state or rig.start(), [], []
    for t in range(steps):
        readings = state[0][1] + rig.noise * rng.standard_normal(len(rig.gains))
        readings = sensor(t, readings) if sensor else readings
        taken.append(controller.step(readings, **(options(t) if options else {})))
        state = rig.advance(state, taken[-1].u + (load(t) if load else 0))
        outputs.append(state[0][1])
    return np.array(outputs), taken, state


def on_the_set(controller, deviation, steps, disturbance, options=None):
    """The same on a plant of the set, from the fit's rest. ``disturbance(t, step)`` gives w."""
    loop, signals, taken = controller.loop, [], []
    matrix = loop.plants.centre + deviation @ loop.plants.whitener
    constant = loop.constant + deviation @ loop.constant_excitation
    x = loop.steady_state(np.zeros(len(loop.names)))
    for t in range(steps):
        more = {"applied": np.zeros(len(controller.inputs))} if t == 0 else {}
        step = controller.step(loop.readings(x), **more, **(options(t) if options else {}))
        signals.append(np.r_[loop.readings(x), step.u])
        x = matrix @ np.r_[x, loop.scaled(step.u, loop.inputs)] + constant
        x += loop.channel @ disturbance(t, step)
        taken.append(step)
    return np.array(signals), taken
