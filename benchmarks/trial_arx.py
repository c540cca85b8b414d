"""A least-squares ARX model with an estimate of the load, which both model-based peers use."""

from functools import lru_cache

import numpy as np

MOST_LAGS, MOST_DELAY = 12, 10


def fit_arx(log, p):
    """The ARX model of least BIC, as rows over the past (newest first) and 1; and its residuals."""
    depth, width = min(MOST_LAGS + MOST_DELAY, len(log) // 5), log.shape[1]
    past = np.hstack(
        [log[depth - k : -k] for k in range(1, depth + 1)] + [np.ones_like(log[depth:, :1])]
    )
    age, signal = np.divmod(np.arange(depth * width), width)
    y, best = log[depth:, :p], (np.inf,)
    for lags in range(1, min(MOST_LAGS, len(y) // (4 * width)) + 1):
        for delay in range(min(MOST_DELAY, depth - lags) + 1):
            first = np.where(signal < p, 0, delay)
            used = np.r_[(first <= age) & (age < first + lags), True]
            rows = np.zeros((p, len(used)))
            rows[:, used] = np.linalg.lstsq(past[:, used], y)[0].T
            left = y - past @ rows.T
            score = len(y) * np.linalg.slogdet(left.T @ left)[1] + np.log(len(y)) * p * used.sum()
            kept = np.r_[age < delay + lags, True]
            best = min(best, (score, rows[:, kept], left), key=lambda each: each[0])
    return best[1:]


@lru_cache(maxsize=16)
def remembered_fit(content, width, p):  # tuning asks for the same few fits many times
    return fit_arx(np.frombuffer(content).reshape(-1, width), p)


class ArxModel:
    """Signals are in deviations of the log. The load takes up ``load_gain`` of each surprise."""

    def __init__(self, rig, log, load_gain):
        self.rig, self.load_gain, self.p = rig, load_gain, len(rig.outputs)
        self.mean, self.scale = log.mean(axis=0), log.std(axis=0)
        scaled = (log - self.mean) / self.scale
        self.rows, residuals = remembered_fit(scaled.tobytes(), log.shape[1], self.p)
        self.residual = residuals.std(axis=0)
        self.past, self.load = None, np.zeros(self.p)

    def observe(self, readings, last_input):
        """Afterwards ``past`` starts with the readings, and with the input as if it were held."""
        p, now = self.p, (np.concatenate([readings, last_input]) - self.mean) / self.scale
        if self.past is None:
            self.past = np.resize(now, self.rows.shape[1] - 1)
            self.load = now[:p] - self.predicted()
        self.past[p : len(now)] = now[p:]
        self.load += self.load_gain * (now[:p] - self.predicted() - self.load)
        self.past = np.concatenate([now, self.past[: -len(now)]])

    def predicted(self):
        return self.rows[:, :-1] @ self.past + self.rows[:, -1]

    def bounds(self, margin):
        """The lowest and highest signals, with ``margin`` residuals of room at each output."""
        names = self.rig.outputs + self.rig.inputs
        low, high = (self.rig.bounds(names) - self.mean) / self.scale
        room = np.pad(margin * self.residual, (0, len(self.rig.inputs)))
        return low + room, high - room

    def wanted(self, setpoint):
        """An output with no set-point is drawn to the log's mean."""
        wanted, steered = np.zeros(self.p), len(setpoint)
        wanted[:steered] = (setpoint - self.mean[:steered]) / self.scale[:steered]
        return wanted
