"""A made-up two-heater rig in engineering units, and a log of it."""

import numpy as np

A = np.array([[0.9, 0.03], [0.03, 0.88]])
B = np.array([[0.05, 0.005], [0.004, 0.04]])
AMBIENT = 21.0


def advance(temperatures, heaters, ambient=AMBIENT):
    return ambient + A @ (temperatures - ambient) + B @ heaters


def lab_rows(rows=600, seed=0, noise=0.02):
    rng = np.random.default_rng(seed)
    heaters = np.repeat(rng.uniform(0, 100, (rows // 10 + 1, 2)), 10, axis=0)
    table, temperatures = [], np.full(2, AMBIENT)
    for t in range(rows):
        table.append([10.0 * t, *temperatures, *heaters[t]])
        temperatures = advance(temperatures, heaters[t]) + noise * rng.standard_normal(2)
    return np.array(table)


def write_lab_log(path, **options):
    np.savetxt(path, lab_rows(**options), "%.6f", ",", header="Time,T1,T2,Q1,Q2", comments="")
    return path
