"""How often noise breaks a limit that the default controller rides, beside the stated risk."""

import argparse
import itertools
import warnings

import numpy as np
from scipy.signal import lfilter
from tables import print_table

import hinfmpc as hm

NOISES = "white", "coloured", "heavy-tailed"
POLE, COLOUR, DEVIATION, LIMIT = 0.9, 0.8, 0.01, 0.5
LOG_SAMPLES, APPROACH = 2000, 200


def draw(kind, count, rng):
    if kind == "heavy-tailed":
        return DEVIATION * rng.standard_t(4, count) / np.sqrt(2)
    white = DEVIATION * rng.normal(size=count)
    return lfilter([np.sqrt(1 - COLOUR**2)], [1, -COLOUR], white) if kind == "coloured" else white


def ride(kind, delay, risk, steps, seed=0):
    """The readings beyond the limit, the share certified, and the mean room in deviations."""
    rng = np.random.default_rng([seed, NOISES.index(kind), delay])

    def noise(count):  # of the process and of the sensor, as they show in the reading
        return lfilter([1], [1, -POLE], draw(kind, count, rng)) + draw(kind, count, rng)

    u = np.repeat(rng.uniform(-1, 1, LOG_SAMPLES // 10), 10)
    y = lfilter([0] * (delay + 1) + [1 - POLE], [1, -POLE], u) + noise(LOG_SAMPLES)
    limits = {"u": (-2, 2), "y": (-np.inf, LIMIT)}
    settings = hm.Settings(
        {"y": y, "u": u}, ["y"], ["u"], limits=limits, setpoint={"y": 2 * LIMIT}, risk=risk
    )
    with warnings.catch_warnings(action="ignore", category=hm.ModelWarning):
        controller = hm.Problem(settings).controller()
    x, waiting, rows = 0.0, [0.0] * delay, []
    for error in noise(APPROACH + steps).tolist():
        step = controller.step([x + error])
        rows.append((x + error, step.certified))
        waiting.append(float(step.u[0]))
        x = POLE * x + (1 - POLE) * waiting.pop(0)
    readings, certified = np.array(rows[APPROACH:]).T
    return int((readings > LIMIT).sum()), certified.mean(), (LIMIT - readings.mean()) / DEVIATION


def print_risks(steps):
    def rows():
        for kind, delay, risk in itertools.product(NOISES, (0, 5), (1e-3, 1e-4)):
            beyond, certified, room = ride(kind, delay, risk, steps)
            rates = f"{risk:.0e}", f"{beyond / steps:.1e}"
            yield kind, delay, *rates, beyond, f"{100 * certified:.1f} %", f"{room:.1f}"

    header = "noise", "dead time", "stated", "observed", "readings beyond", "certified", "mean room"
    print_table(None, header, rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help="for each row")
    print_risks(parser.parse_args().steps)
