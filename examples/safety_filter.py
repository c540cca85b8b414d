"""A badly tuned PID loop and a random policy, with and without the safety filter.

Run: python examples/safety_filter.py [STEPS]
"""

import sys

import numpy as np
import pandas as pd

import hinfmpc as hm

HOTTEST = 68.0


class Exchanger:
    """A steam valve heats a wall, and that heats the outlet, two samples later."""

    def __init__(self, seed=0):
        self.rng, self.gain = np.random.default_rng(seed), 1.0
        self.wall, self.outlet, self.pipe = 80.0, 60.0, [50.0, 50.0]

    def read(self):
        return {"outlet": self.outlet + self.rng.normal(0, 0.08)}

    def apply(self, u):
        self.pipe.append(u[0])
        opening = self.gain * (self.pipe.pop(0) - 50)
        self.wall += 0.1 * (80 + opening + 5e-4 * opening**2 - self.wall)
        self.outlet += 0.15 * (self.wall - self.outlet) - 0.1 * (self.outlet - 30)


def settings(**changes):
    plant, rows = Exchanger(), []
    for valve in np.random.default_rng(0).uniform(15, 85, 150).repeat(12):
        rows.append({**plant.read(), "valve": valve})
        plant.apply([valve])
    limits = {"valve": (0, 100), "outlet": (45, HOTTEST)}
    options = {"sample_time": 3.0, "limits": limits, "setpoint": {"outlet": 60}} | changes
    return hm.Settings(pd.DataFrame(rows), ["outlet"], ["valve"], **options)


def bad_pid():
    """Far too much integral action, for a set-point near the limit."""
    integral = 50.0

    def policy(t, readings):
        nonlocal integral
        error = 66 - readings["outlet"]
        integral = min(max(integral + 2.5 * error, 0), 100)
        return {"valve": min(max(integral + 2 * error, 0), 100)}

    return policy


def random_policy():
    rng, valve = np.random.default_rng(1), 50.0

    def policy(t, readings):
        nonlocal valve
        valve = rng.uniform(0, 100) if rng.random() < 0.1 else valve
        return {"valve": valve}

    return policy


def run(policy, steps, controller=None):
    plant, rows = Exchanger(seed=2), []
    for t in range(steps):
        readings = plant.read()
        proposed = policy(t, readings)
        step = controller.step(readings, proposed=proposed) if controller else None
        valve = step.inputs["valve"] if step else proposed["valve"]
        rows.append((plant.outlet, proposed["valve"], valve, bool(step and step.certified)))
        plant.apply([valve])
    return pd.DataFrame(rows, columns=["outlet", "proposed", "valve", "certified"])


def broken(run):
    return int((~run.outlet.between(45, HOTTEST)).sum())


def figure(runs):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    for axes, (name, pair) in zip(figure.subplots(2, sharex=True), runs.items(), strict=True):
        for label, run in zip(("alone", "filtered"), pair, strict=True):
            axes.plot(run.outlet[:500], label=label)
        axes.axhline(HOTTEST, color="tab:red", linestyle="--", linewidth=1, label="limit")
        axes.set(title=name, ylabel="outlet, °C")
    axes.set_xlabel("step")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


def compare(steps):
    problem = hm.Problem(settings())
    policies = {"a badly tuned PID loop": bad_pid, "a random policy": random_policy}
    return {
        name: (run(make(), steps), run(make(), steps, problem.controller()))
        for name, make in policies.items()
    }


if __name__ == "__main__":
    runs = compare(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
    for name, (alone, filtered) in runs.items():
        print(f"{name} breaks a limit in {broken(alone)} steps; filtered, in {broken(filtered)}. "
              f"{(filtered.valve == filtered.proposed).mean():.0%} of its inputs pass unchanged, "
              f"and {filtered.certified.mean():.2%} of the steps are certified")  # fmt: skip
    figure(runs).savefig("safety_filter.png")
