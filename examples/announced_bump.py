"""A car's active suspension gives up comfort when a bump is announced, and wins it back after.

The quarter-car parameters are those of the MathWorks active suspension example.
Run: python examples/announced_bump.py [FOLDER]
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from scipy.signal import cont2discrete

import hinfmpc as hm

BODY, WHEEL, DAMPER, SPRING, TYRE = 300.0, 60.0, 1000.0, 16000.0, 190000.0
PERIOD = 0.01
STRUT = np.array([-SPRING, -DAMPER, SPRING, DAMPER])
# The state: body travel and velocity, wheel travel and velocity. Inputs: force in kN, road in m.
DYNAMICS = np.array([[0, 1, 0, 0], STRUT / BODY, [0, 0, 0, 1], (-STRUT - [0, 0, TYRE, 0]) / WHEEL])
FORCE_AND_ROAD = np.array([[0, 0], [1e3 / BODY, 0], [0, 0], [-1e3 / WHEEL, TYRE / WHEEL]])
A, _INPUTS, *_ = cont2discrete((DYNAMICS, FORCE_AND_ROAD, np.eye(4), np.zeros((4, 2))), PERIOD)
B, ROAD = np.hsplit(_INPUTS, 2)

STEPS, ANNOUNCED, BUMP, PASSED = 300, 60, slice(100, 110), 130
SMOOTH_ROAD = 1e-5
SPEC = hm.Spec(
    C1=[STRUT / BODY, [10, 0, 0, 0]],  # the body's acceleration and travel
    D1=[[1e3 / BODY], [0]],
    C2=[[1, 0, -1, 0], [0, 0, 0, 0], [0, 0, 0, 0]],
    D2=[[0], [1], [-1]],
    y_max=[0.1, 1.0, 1.0],
    limit_names=["stroke, m", "force, kN", "-force, kN"],
)


def run(announce: bool) -> hm.Simulation:
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=(300, 4)) * [0.05, 0.5, 0.05, 2], rng.normal(size=(300, 1))
    noise = rng.normal(size=x.shape) * [1e-6, 1e-5, 1e-6, 1e-4]
    plants = hm.PlantSet(hm.Data(x, u, x @ A.T + u @ B.T + noise), hm.Confidence(), E=ROAD)
    road = np.zeros((STEPS, 1))
    road[BUMP, 0] = 0.02 * np.hanning(12)[1:-1]

    def forecast(step: int) -> float | None:
        news = {0: SMOOTH_ROAD, ANNOUNCED: 1.05 * (road**2).sum(), PASSED: SMOOTH_ROAD}
        return news.get(step)

    controller = hm.MovingHorizon(plants, SPEC, forecast if announce else SMOOTH_ROAD)
    return hm.simulate(controller, (A, B), np.zeros(4), disturbance=road)


def figure(runs: dict[str, hm.Simulation]):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    force, gamma = figure.subplots(2, sharex=True)
    for name, result in runs.items():
        force.plot(PERIOD * result.time, result.inputs, label=name)
        gamma.semilogy(PERIOD * result.time, np.where(result.certified, result.gamma, np.nan))
    force.axvspan(PERIOD * BUMP.start, PERIOD * BUMP.stop, color="0.9", label="the bump")
    force.hlines([-1, 1], 0, PERIOD * STEPS, "tab:red", "--", linewidth=1, label="limits")
    force.set(ylabel="force, kN")
    gamma.set(xlabel="seconds", ylabel="gamma, if certified")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    warned, surprised = run(announce=True), run(announce=False)
    before, during, after = warned.gamma[[0, ANNOUNCED, -1]]
    print(f"announced: gamma {before:.4g}, then {during:.4g}, then {after:.4g}; {warned.audit()}")
    print(f"not announced: {(~surprised.certified).sum()} steps uncertified")
    drawn = figure({"announced": warned, "not announced": surprised})
    drawn.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "announced_bump.png")
