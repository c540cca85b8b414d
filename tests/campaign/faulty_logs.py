"""Small logs that release 0.1.0 gets wrong, each made from its seed.

Run under that release, this file writes its controllers to tests/saved_v1.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import hinfmpc as hm

SAVED = Path(__file__).parents[1] / "saved_v1"


class Case(NamedTuple):
    """A plant of unit gain. ``noise`` is the sensor's, over the output's deviation."""

    poles: tuple
    zeros: tuple = ()
    delay: int = 0
    noise: float = 0.01
    hold: int = 10
    rows: int = 2000
    seed: int = 0
    settings: dict | None = None

    def polynomials(self):
        a, b = np.poly(self.poles).real, np.atleast_1d(np.poly(self.zeros))
        return np.r_[np.zeros(self.delay + 1), b * a.sum() / b.sum()], a

    def log(self):
        rng = np.random.default_rng(self.seed)
        holds = rng.integers(1, self.hold + 1, self.rows)
        u = np.repeat(rng.uniform(-1, 1, self.rows), holds)[: self.rows]
        y = lfilter(*self.polynomials(), u)
        return pd.DataFrame({"y": y + self.noise * y.std() * rng.normal(size=len(y)), "u": u})

    def problem(self):
        settings = {"setpoint": {"y": 0.2}, **(self.settings or {})}
        return hm.Problem(hm.Settings(self.log(), ["y"], ["u"], **settings))


LIMITS = {"y": (-np.inf, 0.5), "u": (-2, 2)}
CASES = {
    "sensor_noise": Case((0.9, 0.88, 0.8, 0.75), (-0.5,), noise=0.1, hold=1, rows=4000, seed=1),
    "dead_time": Case((0.85,), delay=24, hold=15, seed=2),
    "load_filter": Case((0.86 + 0.27j, 0.86 - 0.27j), (1.02,), noise=0.03, rows=600, seed=3),
    "hidden": Case((0.85,), delay=3, seed=4, settings={"limits": LIMITS}),
}

if __name__ == "__main__":
    for name, case in CASES.items():
        hm.save(case.problem().controller(), SAVED / f"faulty_{name}.hinfmpc")
