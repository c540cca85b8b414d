"""How the default controller's design, step and memory grow; see docs/benchmarks/step-speed.md."""

import argparse
import copy
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from tables import figure, print_table

import hinfmpc as hm
from hinfmpc.runtime import planning

ROWS, STEPS, NOISE = 3000, 150, 0.01


class Plant:
    """Coupled lags, with a dead time of up to 10 samples at each input."""

    def __init__(self, size):
        self.rng = rng = np.random.default_rng(size)
        self.gain = np.eye(size) + 0.3 * rng.normal(size=(size, size)) / np.sqrt(size)
        self.poles, self.delays = rng.uniform(0.7, 0.93, size), rng.integers(1, 11, size)

    def outputs(self, u):
        late = np.column_stack(
            [np.r_[np.zeros(d), x[:-d]] for x, d in zip(u.T, self.delays, strict=True)]
        )
        driven = zip(self.poles, (late @ self.gain.T).T, strict=True)
        return np.column_stack([lfilter([0, 1 - pole], [1, -pole], x) for pole, x in driven])

    def settings(self):
        size = len(self.gain)
        outputs, inputs = ([f"{letter}{i}" for i in range(size)] for letter in "yu")
        u = self.rng.uniform(-1, 1, (ROWS // 6, size)).repeat(6, axis=0)
        y = self.outputs(u) + NOISE * self.rng.normal(size=u.shape) * 0.4
        limits = dict.fromkeys(inputs, (-1, 1)) | dict.fromkeys(outputs, (-0.5, 0.5))
        log = pd.DataFrame(np.hstack([y, u]), columns=outputs + inputs)
        return hm.Settings(log, outputs, inputs, limits=limits, setpoint=dict.fromkeys(outputs, 0))


def step_times(controller, plant):
    """A third of the run is at rest. Then every set-point moves, the first beyond its limit."""
    size, rng = len(plant.gain), np.random.default_rng(0)
    u, y, times, steps = np.zeros((STEPS + 10, size)), np.zeros(size), [], []
    for t in range(STEPS):
        readings = y + 0.4 * NOISE * rng.normal(size=size)
        setpoint, tries = np.r_[0.6, np.full(size - 1, 0.2)] * (t >= STEPS // 3), []
        for each in (copy.copy(controller), controller):
            start = time.perf_counter()
            step = each.step(readings, setpoint=setpoint)
            tries.append(time.perf_counter() - start)
        times.append(min(tries))
        steps.append(step)
        u[t + 10] = step.u
        y = plant.poles * y + (1 - plant.poles) * (
            plant.gain @ u[t + 10 - plant.delays, range(size)]
        )
    return np.array(times), np.mean([step.certified for step in steps])


def table_bytes(fields):
    arrays = [each for each in fields.values() if isinstance(each, np.ndarray)]
    inner = sum(table_bytes(each) for each in fields.values() if isinstance(each, dict))
    return inner + sum(each.size * (8 if each.dtype.kind == "f" else 4) for each in arrays)


def rows(size, horizons):
    plant = Plant(size)
    settings, start = plant.settings(), time.process_time()
    model = hm.Problem(settings).model
    fitting = time.process_time() - start
    for horizon in horizons:
        problem = hm.Problem(replace(settings, horizon=horizon))
        problem.model, start = model, time.process_time()
        controller = problem.controller(method="plan")
        designing, running = time.process_time() - start, controller.running
        times, certified = step_times(controller, plant)
        ram = 8 * (running.size + planning.compiled.work_size(running.tables))
        yield (
            f"{size} x {size}",
            controller.design.plant.n,
            horizon,
            figure(fitting),
            figure(designing),
            *(
                figure(1e3 * each)
                for each in (np.median(times[: STEPS // 3]), times.mean(), times.max())
            ),
            f"{certified:.0%}",
            figure(table_bytes(running.fields) / 1024),
            figure(ram / 1024),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 2, 5, 10])
    parser.add_argument("--horizons", type=int, nargs="+", default=[5, 20, 100])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hm.ModelWarning)
    header = (
        "plant",
        "states",
        "horizon",
        "fit, s",
        "design, s",
        "step at rest, ms",
        "mean",
        "worst",
    )
    found = (row for size in arguments.sizes for row in rows(size, arguments.horizons))
    print_table(None, (*header, "certified", "tables, KiB", "RAM, KiB"), found)
