"""The plants, logs and disturbances of the comparison, as plain arrays that every method reads."""

import json

import numpy as np
from compare_methods import lqr, spec
from scipy.signal import cont2discrete

import hinfmpc as hm
from hinfmpc import paper_example as paper

SAMPLES, STEPS = 200, 30
GUST = 0.1  # its norm over that of the start, as in the paper's example
LONGEST_GUST, LATEST_GUST = 10, 10


def plant(A, B, C, weight, x_max, u_max, direction):
    """The output to keep small is C x, with weight times u below it."""
    A, B, C = (np.array(each, float) for each in (A, B, C))
    n, m = B.shape
    return {
        "A": A, "B": B, "C": np.vstack([C, np.zeros((m, n))]),
        "D": weight * np.eye(len(C) + m, m, -len(C)), "x_max": np.array(x_max, float),
        "u_max": np.full(m, float(u_max)), "direction": np.array(direction, float),
    }  # fmt: skip


def paper_plant():
    return plant(paper.A, paper.B, paper.SPEC.C1, 0, [np.inf, 1, np.inf], 0.5, paper.X0)


def published_plants(path):
    """From a JSON file of matrices; docs/benchmarks/comparison.md gives its keys."""
    entries = json.loads(path.read_text("utf-8"))
    reactor, cstr = entries["batch_reactor_depersis_tesi"], entries["cstr_xie"]
    tank = entries["quadruple_tank_min_phase"]
    continuous = (*(np.array(tank[key]) for key in "ABC"), np.zeros((2, 2)))
    A, B, C, *_ = cont2discrete(continuous, 5.0)
    cstr_limits, cstr_weight = np.diag(cstr["S_x"]) ** -0.5, cstr["R"] ** 0.5
    return {
        "batch reactor": plant(
            reactor["A"], reactor["B"], np.eye(4), 0.3, [1] * 4, 2, [1, 0, 1, 0]
        ),
        "CSTR": plant(
            cstr["A"], cstr["B"], np.eye(2), cstr_weight, cstr_limits, cstr["u_max"], cstr["x0"]
        ),
        # No level may fall below 0 or pass 20 cm, and no pump may run backwards.
        "quadruple tank": plant(A, B, C, 0.1, [7.3, 7.3, 1.8, 1.4], 3, [1, -1, 0, 0]),
    }


def farthest_start(case):
    """The edge of what can be certified with the true model, so that the limits matter."""
    far = 1e3 * case["direction"]
    known = hm.PlantSet.from_model(case["A"], case["B"])
    try:
        hm.design(known, spec(case), far, GUST**2 * far @ far)
    except hm.Infeasible as refusal:
        return refusal.fraction * far
    raise RuntimeError("a start that was meant to be too far could be certified")


def make_cell(case, noise, reach, seeds):
    """``noise`` is a share of the logged state's RMS, and ``reach`` one of the farthest start."""
    x0 = reach * farthest_start(case)
    size = GUST * np.linalg.norm(x0)
    trials = [make_trial(case, noise, size, np.random.default_rng(seed)) for seed in seeds]
    stacked = {key: np.array([trial[key] for trial in trials]) for key in trials[0]}
    return {**case, **stacked, "x0": x0, "energy": size**2}


def make_trial(case, noise, gust_size, rng):
    A, B = case["A"], case["B"]
    n, m = B.shape
    unstable = np.abs(np.linalg.eigvals(A)).max() >= 1
    K = lqr(A, B, np.eye(n), np.eye(m))[0] if unstable else np.zeros((m, n))
    excitation = case["u_max"] * rng.uniform(-1, 1, (SAMPLES, m))

    def logged(w):
        x = np.zeros((SAMPLES + 1, n))
        for t in range(SAMPLES):
            x[t + 1] = (A + B @ K) @ x[t] + B @ excitation[t] + w[t]
        return x

    eps = noise * np.sqrt(np.mean(logged(np.zeros((SAMPLES, n))) ** 2))
    radii = eps * rng.random((SAMPLES, 1)) ** (1 / n)
    x = logged(radii * unit(rng.standard_normal((SAMPLES, n))))
    gust, onset = np.zeros((STEPS, n)), rng.integers(LATEST_GUST)
    gust[onset : onset + rng.integers(1, LONGEST_GUST + 1)] = rng.standard_normal(n)
    gust *= gust_size / np.linalg.norm(gust)
    return {"x_log": x, "u_log": x[:-1] @ K.T + excitation, "eps": eps, "gust": gust}


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
