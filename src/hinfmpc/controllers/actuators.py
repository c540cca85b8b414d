"""The input and rate limits, which every step keeps, certified or not."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.saturation import saturate
from hinfmpc.specification.goals import Goals


class Actuators:
    """All in the user's units. ``rows @ u <= bounds`` are the limits on several inputs at once."""

    def __init__(self, goals: Goals, outputs: int) -> None:
        self.rates = goals.rates[outputs:]
        count = len(self.rates)
        self.low, self.high = np.full(count, -np.inf), np.full(count, np.inf)
        rows, bounds = [], []
        for _, coefficients, low, high in goals.limits:
            row, used = coefficients[outputs:], np.flatnonzero(coefficients[outputs:])
            if coefficients[:outputs].any():
                continue
            if len(used) == 1:
                ends = sorted((low / row[used[0]], high / row[used[0]]))
                self.low[used] = np.maximum(self.low[used], ends[0])
                self.high[used] = np.minimum(self.high[used], ends[1])
            else:
                rows += [row, -row]
                bounds += [high, -low]
        finite = np.isfinite(bounds)
        self.rows, self.bounds = np.reshape(rows, (-1, count))[finite], np.array(bounds)[finite]

    def nearest(self, u: Array, previous: Array) -> Array:
        """If ``previous`` was far outside a limit, the limit wins over the rate."""
        reach = self.rates * (1 - 1e-12) - 1e-15 * np.abs(previous)  # rounding must not pass it
        low, high = (np.clip(previous + way, self.low, self.high) for way in (-reach, reach))
        u = np.clip(u, low, high)
        if len(self.rows):
            box = np.eye(len(u))
            rows, bounds = np.vstack([self.rows, box, -box]), np.r_[self.bounds, high, -low]
            u = np.clip(saturate(u, rows, bounds, np.clip(previous, low, high)), low, high)
        return u
