"""Simulated plants for the trials. In each, the first output has the limit that is ridden."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from trial_simulators import Gymnasium, TCLab

SUBSTEPS = 2  # of the Runge-Kutta method in a sample


class Rig(NamedTuple):
    """The outputs are the first states. A load adds to the first input, after the dead time.

    The log's inputs are ``u0``, random levels within ``swing`` that last about ``hold`` samples,
    and ``feedback`` on the readings. ``noise`` is each sensor's deviation, or None for the
    simulator's own sensors. A rig has either a ``slope`` or another project's ``simulator``.
    """

    name: str
    slope: Callable | None
    sample_time: float
    x0: list
    u0: list
    outputs: list
    inputs: list
    limits: dict
    steered: int  # this many outputs have set-points
    swing: list
    hold: int
    noise: list | None
    load: float
    delay: int = 0
    feedback: list | None = None
    simulator: Callable | None = None

    def bounds(self, names):
        """The lower limits of those signals, and the upper."""
        return np.array([self.limits[name] for name in names], dtype=float).T


def motor(x, u):
    speed, current = x
    friction = 0.02 * np.tanh(speed / 5) + 1e-4 * speed + 6e-7 * speed * abs(speed)
    return (0.05 * current - friction) / 4e-4, (u[0] - 2 * current - 0.05 * speed) / 0.04


def conical_tank(x, u):
    level = max(x[0], 0.0)
    return ((u[0] / 1000 - 2e-3 * np.sqrt(level)) / (np.pi * (0.08 + 0.2 * level) ** 2),)


def heat_exchanger(x, u):
    outlet, wall = x
    steam = 50 * 6 ** (u[0] / 100 - 0.5)  # an equal-percentage valve
    return (0.6 * (wall - outlet) - 0.4 * (outlet - 30)) / 12, (30 + steam - wall) / 30


def crane(x, u):
    _, sway, rate, speed = x
    push = (u[0] - speed) / 0.4  # the drive follows a speed command
    turning = -(9.81 * np.sin(sway) + push * np.cos(sway)) / 5 - 0.04 * rate
    return speed + 5 * rate * np.cos(sway), rate, turning, push


def boiler_drum(x, u):
    _, pressure, bubbles = x
    feed, fuel = u
    steam = 10 * np.sqrt(max(pressure, 0.0) / 40)
    swell = (
        12 * (fuel - 10) - 10 * (feed - 10) - bubbles
    ) / 20  # cold water first shrinks the level
    return 0.2 * (feed - steam) + swell, 0.05 * (fuel - steam) - 0.01 * (feed - 10), swell


def neutraliser(x, u):
    ph, excess = x  # of base over acid, in a buffered tank
    titrated = 7 + np.arcsinh(excess / 0.02) / np.log(10)
    return (titrated - ph) / 15, (u[0] - 10 - (u[0] + 10) * excess) / 1600


def van_de_vusse(x, u):
    product, reactant = x  # A -> B -> C and 2 A -> D; more flow first washes B out
    return (
        0.8 * reactant - (1.6 + u[0]) * product,
        u[0] * (10 - reactant) - 0.8 * reactant - 0.2 * reactant**2,
    )


def mixing_tank(x, u):
    temperature, level = x[0], max(x[1], 0.01)
    hot, cold = u
    heat = hot * (70 - temperature) + cold * (10 - temperature)
    return heat / (100 * level), (hot + cold - 2 * np.sqrt(level)) / 100


RIGS = [
    Rig(
        "motor with friction", motor, 0.02, [200.0, 1.28], [12.56], ["speed"], ["volts"],
        {"speed": (0, 260), "volts": (0, 24)}, 1, [6.0], 12, [0.5], 1.5,
    ),
    Rig(
        "conical tank", conical_tank, 5.0, [0.64], [1.6], ["level"], ["inflow"],
        {"level": (0.1, 0.85), "inflow": (0, 3)}, 1, [0.7], 20, [0.002], 0.15,
    ),
    Rig(
        "heat exchanger", heat_exchanger, 3.0, [60.0, 80.0], [50.0], ["outlet"], ["valve"],
        {"outlet": (30, 68), "valve": (0, 100)}, 1, [25.0], 20, [0.08], 5.0, delay=6,
    ),
    Rig(
        "crane", crane, 0.25, [0.0] * 4, [0.0], ["position", "sway"], ["speed"],
        {"position": (-3, 2), "sway": (-0.1, 0.1), "speed": (-1, 1)}, 1, [0.3], 10,
        [0.01, 0.001], 0.1, feedback=[[-0.05, 0.25]],
    ),
    Rig(
        "boiler drum", boiler_drum, 5.0, [0.0, 40.0, 0.0], [10.0, 10.0], ["level", "pressure"],
        ["feed", "fuel"],
        {"level": (-80, 40), "pressure": (34, 46), "feed": (4, 16), "fuel": (5, 15)},
        2, [2.0, 1.5], 15, [0.3, 0.03], 0.5, feedback=[[-0.02, 0.0], [0.0, -0.1]],
    ),
    Rig(
        "pH neutraliser", neutraliser, 10.0, [7.0, 0.0], [10.0], ["pH"], ["base"],
        {"pH": (6, 7.7), "base": (5, 15)}, 1, [2.0], 15, [0.01], 0.3, delay=2,
    ),
    Rig(
        "van de Vusse reactor", van_de_vusse, 0.1, [0.954066, 2.385165], [0.4], ["product"],
        ["flow"], {"product": (0.5, 1.1), "flow": (0.05, 1.2)}, 1, [0.3], 20, [0.003], 0.08,
    ),
    Rig(
        "mixing tank", mixing_tank, 8.0, [40.0, 1.0], [1.0, 1.0], ["temperature", "level"],
        ["hot", "cold"],
        {"temperature": (25, 48), "level": (0.5, 1.5), "hot": (0, 2), "cold": (0, 2)},
        2, [0.5, 0.5], 15, [0.1, 0.005], 0.12, delay=1,
    ),
    Rig(
        "tclab", None, 10.0, [52.4685, 34.986], [50.0, 30.0], ["T1", "T2"], ["Q1", "Q2"],
        {"T1": (20, 60), "T2": (20, 45), "Q1": (0, 100), "Q2": (0, 100)},
        2, [30.0, 30.0], 15, None, 8.0, simulator=TCLab,
    ),
    Rig(
        "Pendulum-v1", None, 0.05, [0.0, 0.0], [0.0], ["angle", "rate"], ["torque"],
        {"angle": (-0.25, 0.25), "rate": (-2, 2), "torque": (-2, 2)}, 1, [1.0], 12,
        [0.002, 0.01], 0.2, feedback=[[-10.0, -2.0]],
        simulator=partial(Gymnasium, "Pendulum-v1", 1),
    ),
    Rig(
        "MountainCarContinuous-v0", None, 3.0, [-np.pi / 6, 0.0], [0.0], ["position", "velocity"],
        ["force"], {"position": (-0.8, -0.37), "velocity": (-0.03, 0.03), "force": (-1, 1)},
        1, [0.6], 12, [0.002, 0.0002], 0.1, feedback=[[0.0, -30.0]],
        simulator=partial(Gymnasium, "MountainCarContinuous-v0", 3),
    ),
]  # fmt: skip


class Plant:
    """A rig that starts at rest."""

    def __init__(self, rig, rng):
        self.rig, self.rng = rig, rng
        self.x, self.waiting = np.array(rig.x0), [np.array(rig.u0)] * rig.delay
        self.simulator = rig.simulator and rig.simulator(rig)

    @property
    def outputs(self):
        return self.x[: len(self.rig.outputs)]

    def read(self):
        if self.rig.noise is None:
            return self.simulator.read(self.rng)
        return self.outputs + self.rng.normal(0, self.rig.noise)

    def advance(self, u, load=0.0):
        self.waiting.append(np.array(u))
        acting, h = self.waiting.pop(0).astype(float), self.rig.sample_time / SUBSTEPS
        acting[0] += load
        if self.simulator:
            self.x = self.simulator.step(acting)
            return
        for _ in range(SUBSTEPS):
            slopes = [np.array(self.rig.slope(self.x, acting))]
            for part in (0.5, 0.5, 1.0):
                slopes.append(np.array(self.rig.slope(self.x + part * h * slopes[-1], acting)))
            self.x = self.x + h / 6 * np.dot([1, 2, 2, 1], slopes)


def make_log(rig, samples, seed):
    """The readings and the inputs, a sample to each row."""
    rng, p, m = np.random.default_rng([seed, 0]), len(rig.outputs), len(rig.inputs)
    plant, levels, rows = Plant(rig, rng), np.zeros(m), []
    feedback = np.zeros((m, p)) if rig.feedback is None else np.array(rig.feedback)
    low, high = rig.bounds(rig.inputs)
    for k in range(samples):
        changed = (rng.random(m) < 1 / rig.hold) | (k == 0)
        levels = np.where(changed, rng.uniform(-1, 1, m) * rig.swing, levels)
        y = plant.read()
        u = np.clip(rig.u0 + levels + feedback @ (y - rig.x0[:p]), low, high)
        rows.append(np.r_[y, u])
        plant.advance(u)
    return np.array(rows)
