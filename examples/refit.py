"""A plant's gain doubles. The controller flags it, is refitted from its own history, and goes on.

Run: python examples/refit.py
"""

from dataclasses import replace

import pandas as pd
from safety_filter import HOTTEST, Exchanger, settings

import hinfmpc as hm

DOUBLES, LEARNING, STEPS = 550, 500, 2000
SETPOINTS = 56, 65


def run(seed=3):
    stated, plant, rows = settings(), Exchanger(seed), []
    controller, flagged = hm.Problem(stated).controller(), None
    controller.probe = True  # a change shows sooner, and the history tells of the new plant
    for t in range(STEPS):
        plant.gain = 1.0 if t < DOUBLES else 2.0
        step = controller.step(plant.read(), setpoint={"outlet": SETPOINTS[t // 250 % 2]})
        rows.append((plant.outlet, *step.u, step.certified, controller.refit_due))
        plant.apply(step.u)
        if controller.refit_due and flagged is None:
            flagged = t
        if flagged is not None and t == flagged + LEARNING:
            new = hm.Problem(
                replace(stated, files=controller.history(since_flag=True))
            ).controller()
            print(f"flagged at step {flagged}; taking over at {t}: {new.take_over(controller)}")
            controller = new
    return pd.DataFrame(rows, columns=["outlet", "valve", "certified", "refit due"])


def figure(run):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    outlet, valve = figure.subplots(2, sharex=True)
    outlet.plot(run.outlet)
    outlet.axhline(HOTTEST, color="tab:red", linestyle="--", linewidth=1, label="limit")
    outlet.axvline(DOUBLES, color="black", linewidth=1, label="the gain doubles")
    outlet.fill_between(run.index, 52, 70, where=run["refit due"], alpha=0.1, label="refit due")
    valve.plot(run.valve)
    outlet.set(ylabel="outlet, °C", ylim=(52, 70))
    valve.set(xlabel="step", ylabel="valve, %")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    result = run()
    flagged = result[result["refit due"].cummax()]
    after = flagged[~flagged["refit due"]]
    print(f"hottest after the flag: {flagged.outlet.max():.2f}, for a limit of {HOTTEST:g}")
    print(f"certified after the refit: {after.certified.mean():.1%}")
    figure(result).savefig("refit.png")
