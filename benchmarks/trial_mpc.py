"""An offset-free nominal MPC on a least-squares ARX model: the baseline of the trials."""

import daqp
import numpy as np

MOST_LAGS, MOST_DELAY = 12, 10
MOVES, PREDICTED = 20, 60
MOVE_WEIGHT, UNSTEERED = 0.5, 0.1  # hinfmpc's defaults
LOAD_GAIN = 0.1  # the share of a prediction error that the load takes up
SOFTNESS = 1e4  # the cost of a limit that is passed by one deviation of the log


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
            best = min(best, (score, rows, left), key=lambda each: each[0])
    return best[1:]


class NominalMPC:
    """It keeps ``back_off`` deviations of the model's residual away from each output limit."""

    def __init__(self, rig, log, back_off):
        p, m, names = len(rig.outputs), len(rig.inputs), rig.outputs + rig.inputs
        self.p, self.steered, self.u = p, rig.steered, np.array(rig.u0)
        self.mean, self.scale = log.mean(axis=0), log.std(axis=0)
        self.model, residuals = fit_arx((log - self.mean) / self.scale, p)
        self.past, self.load = None, np.zeros(p)

        # Predictions are rows over the past, 1, the load and the moves.
        size = self.model.shape[1]
        unit = np.eye(size + p + MOVES * m)
        past, u, outputs, inputs = unit[: size - 1], unit[p : p + m], [], []
        for k in range(PREDICTED):
            if k < MOVES:
                u = u + unit[size + p + k * m :][:m]
                inputs.append(u)
            past = np.vstack([past[:p], u, past[p + m :]])
            outputs.append(self.model @ np.vstack([past, unit[size - 1]]) + unit[size : size + p])
            past = np.vstack([outputs[-1], u, past[: -p - m]])
        self.free, forced = np.hsplit(np.vstack(outputs + inputs), [size + p])
        weights = np.tile(np.where(np.arange(p) < rig.steered, 1.0, UNSTEERED), PREDICTED)
        self.gradient = forced[: PREDICTED * p].T * weights**2
        moves = self.gradient @ forced[: PREDICTED * p] + MOVE_WEIGHT**2 * np.eye(MOVES * m)

        # Each predicted step has a slack, so a limit that must be passed now is still kept later.
        self.cost = np.pad(moves, (0, PREDICTED))
        self.cost[MOVES * m :, MOVES * m :] = SOFTNESS * np.eye(PREDICTED)
        slack = np.pad(np.repeat(np.eye(PREDICTED), p, axis=0), ((0, MOVES * m), (0, 0)))
        self.rows = np.block([[forced, -slack], [-forced, -slack]])
        low, high = (np.array([rig.limits[name] for name in names]).T - self.mean) / self.scale
        margin = np.r_[back_off * residuals.std(axis=0), np.zeros(m)]
        order = np.r_[np.tile(np.arange(p), PREDICTED), np.tile(np.arange(p, p + m), MOVES)]
        self.bounds = np.r_[(high - margin)[order], -(low + margin)[order]]
        self.input_limits = np.array([rig.limits[name] for name in rig.inputs]).T

    def step(self, readings, setpoint):
        p, now = self.p, (np.r_[readings, self.u] - self.mean) / self.scale
        if self.past is None:
            self.past = np.resize(now, self.model.shape[1] - 1)
            self.load = now[:p] - self.model @ np.r_[self.past, 1]
        self.past[p : len(now)] = now[p:]
        self.load += LOAD_GAIN * (now[:p] - self.model @ np.r_[self.past, 1] - self.load)
        self.past = np.r_[now, self.past[: -len(now)]]
        free = self.free @ np.r_[self.past, 1, self.load]
        wanted = np.zeros(p)
        wanted[: self.steered] = (setpoint - self.mean[: self.steered]) / self.scale[: self.steered]
        slope = self.gradient @ (free[: PREDICTED * p] - np.tile(wanted, PREDICTED))
        upper = self.bounds - np.r_[free, -free]
        moves, _, flag, _ = daqp.solve(self.cost, np.pad(slope, (0, PREDICTED)), self.rows, upper)
        if flag > 0:  # or else the input is held
            self.u = np.clip(self.u + self.scale[p:] * moves[: len(self.u)], *self.input_limits)
        return self.u, False
