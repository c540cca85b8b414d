"""The demo's log: a made-up oven, with a dead time, radiation and a noisy sensor."""

import numpy as np

ROWS, PERIOD, HOLD, DEAD_TIME = 1000, 5, 20, 2  # the period is in seconds, the rest in rows
ROOM, KELVIN, SENSOR_NOISE = 20.0, 273.15, 0.1


def oven_log(seed: int = 0) -> str:
    """As the text of a CSV file."""
    rng = np.random.default_rng(seed)
    heater = np.repeat(rng.uniform(0, 100, ROWS // HOLD), HOLD).round()
    arriving = np.r_[np.zeros(DEAD_TIME), heater]
    element, oven, lines = 0.0, ROOM, ["time_s,temperature,heater"]
    for row in range(ROWS):
        lines.append(f"{row * PERIOD},{oven + rng.normal(0, SENSOR_NOISE):.2f},{heater[row]:.0f}")
        radiated = 1e-10 * ((oven + KELVIN) ** 4 - (ROOM + KELVIN) ** 4)
        element += 0.4 * (arriving[row] - element)
        oven += 0.04 * element - 0.04 * (oven - ROOM) - radiated
    return "\n".join(lines) + "\n"
