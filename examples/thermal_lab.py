"""From a log to certified control of the Temperature Control Lab's emulator (package `tclab`).

Run: python examples/thermal_lab.py [FOLDER]
"""

from __future__ import annotations

import random
import sys
from pathlib import Path

import pandas as pd
from tclab import TCLabModel

import hinfmpc as hm
from hinfmpc.experiment import excitation

PERIOD = 10.0
STEPS = 360  # an hour before the room cools, and an hour after
PROBLEM = """\
[data]
files = ["lab.csv"]
outputs = ["T1", "T2"]
inputs = ["Q1", "Q2"]

[limits]
Q1 = [0, 100]
Q2 = [0, 100]
T1 = [-inf, 55]

[rate_limits]
Q1 = 20

[setpoint]
T1 = 45
T2 = 35
"""


class Lab:
    """The emulator, cold, on a clock of its own."""

    def __init__(self) -> None:
        self.model, self.time = TCLabModel(synced=False), 0.0
        self.model.update(self.time)

    def read(self) -> dict[str, float]:
        return {"T1": self.model.T1, "T2": self.model.T2}

    def heat(self, first: float, second: float) -> None:
        self.model.Q1(first)
        self.model.Q2(second)
        self.time += PERIOD
        self.model.update(self.time)


def prepare(folder: Path, seed: int = 0, hold: int = 12) -> hm.Problem:
    """Log two hours of PRBS, and write the problem file."""
    random.seed(seed)  # the emulator's sensor noise
    lab, rows = Lab(), []
    for first, second in excitation({"Q1": (0, 100), "Q2": (0, 100)}, 720, hold=hold, seed=seed):
        rows.append({"Time": lab.time, **lab.read(), "Q1": first, "Q2": second})
        lab.heat(first, second)
    pd.DataFrame(rows).to_csv(folder / "lab.csv", index=False)
    (folder / "problem.toml").write_text(PROBLEM)
    return hm.load_problem(folder / "problem.toml")


def control(controller: hm.Controller) -> pd.DataFrame:
    lab, rows = Lab(), []
    for t in range(2 * STEPS):
        if t == STEPS:
            lab.model.Ta -= 3
        readings = lab.read()
        # The rate limit counts from the heaters as they were before the first step.
        step = controller.step(readings, applied=None if t else {"Q1": 0, "Q2": 0})
        rows.append({**readings, **step.inputs, "certified": step.certified, "gamma": step.gamma})
        lab.heat(*step.u)
    return pd.DataFrame(rows)


def offsets(run: pd.DataFrame) -> list[float]:
    """The larger mean offset of the two, over the last half hour before and after the drop."""
    error = run[["T1", "T2"]] - [45, 35]
    return [error[end - STEPS // 2 : end].mean().abs().max() for end in (STEPS, 2 * STEPS)]


def figure(run: pd.DataFrame):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    temperatures, heaters = figure.subplots(2, sharex=True)
    minutes = run.index * PERIOD / 60
    temperatures.plot(minutes, run[["T1", "T2"]], label=["T1 and Q1", "T2 and Q2"])
    temperatures.axvline(minutes[STEPS], color="black", linewidth=1, label="the room cools")
    heaters.step(minutes, run[["Q1", "Q2"]], where="post")
    temperatures.set(ylabel="temperature, °C")
    heaters.set(xlabel="minutes", ylabel="heater, %")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    result = control(prepare(out).controller())
    print(f"certified: {result.certified.mean():.1%}; highest T1: {result.T1.max():.2f}")
    print("mean offset before and after the drop: {:.3f}, {:.3f}".format(*offsets(result)))
    figure(result).savefig(out / "thermal_lab.png")
