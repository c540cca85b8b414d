"""The nonlinear quadruple tank, controlled from its two lower levels alone.

The parameters are Johansson's (2000). Run: python examples/quadruple_tank.py [FOLDER]
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import hinfmpc as hm
from hinfmpc.experiment import excitation

PERIOD = 10.0
AREAS, OUTLETS = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057])  # cm^2
GRAVITY = 981.0
SENSOR_NOISE = 0.005  # cm
POINTS = {  # pump gains, valve splits, volts
    "minimum phase": ((3.33, 3.35), (0.70, 0.60), 3.0),
    "non-minimum phase": ((3.14, 3.29), (0.43, 0.34), 3.15),
}


class Tanks:
    def __init__(self, point: str, seed: int) -> None:
        (k1, k2), (g1, g2), self.volts = POINTS[point]
        self.feed = np.array([[g1 * k1, 0], [0, g2 * k2], [0, (1 - g2) * k2], [(1 - g1) * k1, 0]])
        self.drains = np.eye(4, k=2) - np.eye(4)  # the upper tanks empty into the lower ones
        outflow = np.linalg.solve(self.drains, -self.feed @ [self.volts, self.volts])
        self.levels = (outflow / OUTLETS) ** 2 / (2 * GRAVITY)
        self.rng = np.random.default_rng(seed)

    def read(self) -> np.ndarray:
        return self.levels[:2] + SENSOR_NOISE * self.rng.standard_normal(2)

    def apply(self, u: np.ndarray) -> None:
        for _ in range(20):
            outflow = OUTLETS * np.sqrt(2 * GRAVITY * np.maximum(self.levels, 0))
            self.levels = (
                self.levels + PERIOD / 20 * (self.drains @ outflow + self.feed @ u) / AREAS
            )


def problem(point: str) -> hm.Problem:
    """Log the tanks, and ask to raise the first level by 1 cm and the second by 0.5 cm."""
    tanks, rows = Tanks(point, seed=0), []
    h1, h2 = tanks.levels[:2]
    swing = (tanks.volts - 0.5, tanks.volts + 0.5)
    for u in excitation({"v1": swing, "v2": swing}, 1000, hold=5):
        rows.append([*tanks.read(), *u])
        tanks.apply(u)
    settings = hm.Settings(
        dict(zip(("h1", "h2", "v1", "v2"), np.transpose(rows), strict=True)),
        outputs=["h1", "h2"],
        inputs=["v1", "v2"],
        sample_time=PERIOD,
        limits={"v1": (0, 6), "v2": (0, 6), "h1": (0, 20), "h2": (0, 20)},
        setpoint={"h1": h1 + 1.0, "h2": h2 + 0.5},
    )
    return hm.Problem(settings)


def run(point: str, steps: int = 300) -> hm.NamedSimulation:
    return hm.simulate_named(problem(point).controller(), Tanks(point, seed=1), steps)


def figure(runs: dict[str, hm.NamedSimulation]):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    columns = figure.subplots(2, len(runs), sharex=True, sharey="row", squeeze=False).T
    for (levels, pumps), (name, result) in zip(columns, runs.items(), strict=True):
        minutes, start = result.time / 60, result.outputs[0]
        levels.plot(minutes, result.outputs - start, label=["h1 and v1", "h2 and v2"])
        levels.hlines(result.goals.setpoint - start, 0, minutes[-1], "k", ":", label="set-points")
        pumps.step(minutes, result.inputs, where="post")
        levels.set(title=name)
        pumps.set(xlabel="minutes")
    columns[0, 0].set(ylabel="rise in level, cm")
    columns[0, 1].set(ylabel="pump, V")
    figure.legend(
        *levels.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


if __name__ == "__main__":
    runs = {name: run(name) for name in POINTS}
    for name, result in runs.items():
        offset = np.abs(result.outputs[-50:].mean(axis=0) - result.goals.setpoint).max()
        print(f"{name}: {result.certified.mean():.1%} certified, final offset {offset:.4f} cm")
    figure(runs).savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "quadruple_tank.png")
