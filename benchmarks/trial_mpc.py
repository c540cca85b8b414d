"""An offset-free nominal MPC on an ARX model, solved with DAQP."""

import daqp
import numpy as np
from trial_arx import ArxModel

MOVES, PREDICTED = 20, 60
MOVE_WEIGHT, UNSTEERED = 0.5, 0.1  # hinfmpc's defaults
LOAD_GAIN = 0.1
SOFTNESS = 1e4  # the cost of a limit that is passed by one deviation of the log


def output_weights(rig):
    return np.where(np.arange(len(rig.outputs)) < rig.steered, 1.0, UNSTEERED)


class NominalMPC:
    """It keeps ``margin`` deviations of the model's residual away from each output limit."""

    def __init__(self, rig, log, margin=0.0, move_weight=MOVE_WEIGHT, load_gain=LOAD_GAIN):
        p, m = len(rig.outputs), len(rig.inputs)
        self.model, self.u = ArxModel(rig, log, load_gain), np.array(rig.u0)
        self.input_scale, self.input_limits = self.model.scale[p:], rig.bounds(rig.inputs)

        # Predictions are rows over the past, 1, the load and the moves.
        size = self.model.rows.shape[1]
        unit = np.eye(size + p + MOVES * m)
        past, u, outputs, inputs = unit[: size - 1], unit[p : p + m], [], []
        for k in range(PREDICTED):
            if k < MOVES:
                u = u + unit[size + p + k * m :][:m]
                inputs.append(u)
            past = np.vstack([past[:p], u, past[p + m :]])
            outputs.append(self.model.rows @ np.vstack([past, unit[size - 1]]) + unit[size:][:p])
            past = np.vstack([outputs[-1], u, past[: -p - m]])
        self.free, forced = np.hsplit(np.vstack(outputs + inputs), [size + p])
        self.gradient = forced[: PREDICTED * p].T * np.tile(output_weights(rig), PREDICTED) ** 2
        moves = self.gradient @ forced[: PREDICTED * p] + move_weight**2 * np.eye(MOVES * m)

        # Each predicted step has a slack, so a limit that must be passed now is still kept later.
        self.cost = np.pad(moves, (0, PREDICTED))
        self.cost[MOVES * m :, MOVES * m :] = SOFTNESS * np.eye(PREDICTED)
        slack = np.pad(np.repeat(np.eye(PREDICTED), p, axis=0), ((0, MOVES * m), (0, 0)))
        self.rows = np.block([[forced, -slack], [-forced, -slack]])
        low, high = self.model.bounds(margin)
        order = np.r_[np.tile(np.arange(p), PREDICTED), np.tile(np.arange(p, p + m), MOVES)]
        self.bounds, self.solver = np.r_[high[order], -low[order]], None

    def step(self, readings, setpoint):
        self.model.observe(readings, self.u)
        free = self.free @ np.concatenate([self.model.past, [1], self.model.load])
        wanted = np.tile(self.model.wanted(setpoint), PREDICTED)
        slope = np.append(self.gradient @ (free[: len(wanted)] - wanted), np.zeros(PREDICTED))
        move = self.solve(slope, self.bounds - np.append(free, -free))[: len(self.u)]
        self.u = np.clip(self.u + self.input_scale * move, *self.input_limits)
        return self.u, False

    def solve(self, slope, upper):
        """A warm start that fails is tried cold. If that fails too, there are no moves."""
        if self.solver:
            self.solver.update(f=slope, bupper=upper)
            moves, _, flag, _ = self.solver.solve()
            if flag > 0:
                return moves
        self.solver = daqp.Model()
        if self.solver.setup(self.cost, slope, self.rows, upper)[0] >= 0:
            moves, _, flag, _ = self.solver.solve()
            if flag > 0:
                return moves
        self.solver = None
        return np.zeros(len(slope))
