"""Tune one method on one cell's first trials, and judge it on the rest.

As a command: python compare_runs.py METHOD CELL.npz TUNING_TRIALS, which prints JSON.
"""

import json
import sys
import time
import warnings
from functools import cache
from itertools import product

import numpy as np
from compare_methods import METHODS, PEER, NotFound, lqr, weights

PER_TRIAL = "x_log", "u_log", "eps", "gust"
PEER_TUNING = 10  # trials; each takes seconds
DIVERGED = 1e3  # times the start


def close_loop(plant, trial, control):
    """Whether a limit broke, the output's energy, and the seconds that each step took."""
    (A, B), x, broken, energy, seconds = plant, trial["x0"], False, 0.0, []
    for w in trial["gust"]:
        began = time.perf_counter()
        u = control(x)
        seconds.append(time.perf_counter() - began)
        energy += np.sum((trial["C"] @ x + trial["D"] @ u) ** 2)
        x = A @ x + B @ u + w
        broken |= not ((abs(x) <= trial["x_max"]).all() and (abs(u) <= trial["u_max"]).all())
        if not np.linalg.norm(x) < DIVERGED * np.linalg.norm(trial["x0"]):
            return True, np.inf, seconds
    return broken, energy, seconds


def play(cell, number, method, settings):
    """None if there is no controller. Energy is over that of the true plant's unlimited LQR."""
    plant = cell["A"], cell["B"]
    trial = {k: v[number] if k in PER_TRIAL else v for k, v in cell.items() if k not in ("A", "B")}
    try:
        began = time.perf_counter()
        control = method(trial, **settings)
        set_up = time.perf_counter() - began
        broken, energy, seconds = close_loop(plant, trial, control)
    except NotFound:
        return None
    ideal = lqr(*plant, *weights(trial, 1e-9))[0]
    return {
        "broken": broken,
        "energy": energy / close_loop(plant, trial, lambda x: ideal @ x)[1],
        "step": np.mean(seconds[1:] or seconds),
        "set_up": set_up + seconds[0],
    }


def tune(name, cell, tuning):
    """The settings with the fewest failures, and then the least energy."""
    method, choices = METHODS[name]
    if not choices:
        return {}
    tuning = min(tuning, PEER_TUNING) if name == PEER else tuning

    @cache
    def score(values):
        settings = dict(zip(choices, values, strict=True))
        runs = [play(cell, number, method, settings) for number in range(tuning)]
        failed = sum(run is None or run["broken"] for run in runs)
        return failed, round(np.mean([run["energy"] for run in runs if run] or [np.inf]), 3)

    if name == PEER:  # too slow for the whole grid, so one setting at a time
        best = tuple(values[0] for values in choices.values())
        for k, values in enumerate(choices.values()):
            best = min(((*best[:k], value, *best[k + 1 :]) for value in values), key=score)
    else:
        best = min(product(*choices.values()), key=score)
    return dict(zip(choices, best, strict=True))


def judge(name, cell, tuning):
    method, best = METHODS[name][0], tune(name, cell, tuning)
    runs = [play(cell, number, method, best) for number in range(tuning, len(cell["eps"]))]
    found = [run for run in runs if run]
    medians = {
        key: float(np.median([run[key] for run in found])) if found else None
        for key in ("energy", "step", "set_up")
    }
    broken = sum(run["broken"] for run in found)
    return {"settings": best, "found": len(found), "broken": int(broken), **medians}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inacc|.* not DPP")  # the run is judged
    with np.load(sys.argv[2]) as arrays:
        print(json.dumps(judge(sys.argv[1], dict(arrays), int(sys.argv[3]))))
