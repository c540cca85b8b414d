"""The robust scheme of direct-data-driven-mpc, run on the inputs' moves to remove offsets."""

import warnings

import cvxpy
import numpy as np
from direct_data_driven_mpc import (
    LTIDataDrivenMPCController,
    LTIDataDrivenMPCType,
    SlackVarConstraintType,
)
from direct_data_driven_mpc.utilities import hankel_matrix
from scipy.linalg import block_diag
from trial_mpc import MOVE_WEIGHT, output_weights
from trial_pid import backed_off

warnings.filterwarnings(
    "ignore", "You are solving a parameterized problem|Solution may be inaccurate"
)


class Compressed(LTIDataDrivenMPCController):
    """The same optimum, far sooner on a long log.

    Only the norm of the columns' weights has a cost, so the Hankel matrix can give way to its
    square triangular factor.
    """

    def _define_optimization_variables(self):
        super()._define_optimization_variables()
        factor = np.linalg.qr(np.vstack([self._HLn_ud, self._HLn_yd]).T, mode="r").T
        self._HLn_ud, self._HLn_yd = np.vsplit(factor, [len(self._HLn_ud)])
        self._alpha = cvxpy.Variable((factor.shape[1], 1))


class ClosedForm(Compressed):
    """The same optimum as a linear law. It is for tuning, which needs thousands of runs."""

    def _initialize_data_driven_mpc(self):
        self._HLn_ud, self._HLn_yd = (
            hankel_matrix(d, self.L + self.n) for d in (self.u_d, self.y_d)
        )
        self._define_optimization_variables()
        fixed, moves = np.vsplit(self._HLn_ud, [self.n * self.m])
        fitted, outputs = np.vsplit(self._HLn_yd, [self.n * self.p])
        # The slack on a predicted output acts as a spring in series with its weight.
        Q = np.linalg.inv(np.linalg.inv(self.Q) + np.eye(len(self.Q)) / self.lamb_sigma)
        cost = moves.T @ self.R @ moves + outputs.T @ Q @ outputs
        cost += self.lamb_sigma * fitted.T @ fitted
        cost += self.lamb_alpha * self.eps_max * np.eye(len(cost))
        pull = self.lamb_sigma * fitted.T, outputs.T @ Q @ np.tile(np.eye(self.p), (self.L, 1))
        kkt = np.block([[cost, fixed.T], [fixed, np.zeros((len(fixed), len(fixed)))]])
        weights = np.linalg.solve(kkt, block_diag(np.hstack(pull), np.eye(len(fixed))))
        self.law = moves @ weights[: len(cost)]

    def set_input_output_setpoints(self, u_s, y_s):
        self.y_s = y_s

    def update_and_solve_data_driven_mpc(self):
        self._optimal_u = self.law @ np.vstack([self.y_past, self.y_s, self.u_past]).ravel()


class DirectMPC:
    """The package has no output limits, so set-points are kept ``back_off`` of the range inside.

    Each move is paired with the next reading, so that it too acts on the newest one. The package
    raises ValueError if the log is too short for ``lags`` and ``horizon``.
    """

    def __init__(
        self, rig, log, lags=4, horizon=16, ridge=100.0, slack=1e4, move_weight=MOVE_WEIGHT,
        back_off=0.0, scheme=Compressed,
    ):  # fmt: skip
        p, m, lags = len(rig.outputs), len(rig.inputs), round(lags)
        horizon = max(round(horizon), 2 * lags)
        self.rig, self.back_off, self.u = rig, back_off, np.array(rig.u0)
        self.mean, (self.scale, self.input_scale) = log[:, :p].mean(0), np.split(log.std(0), [p])
        moves = np.diff(log[:-1, p:], axis=0) / self.input_scale
        self.input_limits = rig.bounds(rig.inputs)
        self.mpc = scheme(
            n=lags, m=m, p=p, u_d=moves, y_d=(log[2:, :p] - self.mean) / self.scale, L=horizon,
            Q=np.diag(np.tile(output_weights(rig), horizon) ** 2),
            R=move_weight**2 * np.eye(m * horizon), u_s=np.zeros((m, 1)), y_s=np.zeros((p, 1)),
            eps_max=1.0, lamb_alpha=ridge, lamb_sigma=slack, c=1.0,
            slack_var_constraint_type=SlackVarConstraintType.NONE,
            controller_type=LTIDataDrivenMPCType.ROBUST, use_terminal_constraints=False,
        )  # fmt: skip
        self.move = None

    def step(self, readings, setpoint):
        mpc, y = self.mpc, ((readings - self.mean) / self.scale)[:, None]
        if self.move is None:
            self.move = np.zeros(mpc.m)
            mpc.set_past_input_output_data(np.zeros((mpc.n * mpc.m, 1)), np.tile(y, (mpc.n, 1)))
        mpc.store_input_output_measurement(self.move[:, None], y)
        wanted = np.append(
            backed_off(self.rig, setpoint, self.back_off), self.mean[len(setpoint) :]
        )
        mpc.set_input_output_setpoints(mpc.u_s, ((wanted - self.mean) / self.scale)[:, None])
        try:
            mpc.update_and_solve_data_driven_mpc()
            move = mpc.get_optimal_control_input_at_step()
        except (ValueError, cvxpy.SolverError):  # the input is held
            move = 0.0
        u = np.clip(self.u + self.input_scale * move, *self.input_limits)
        self.move, self.u = (u - self.u) / self.input_scale, u
        return u, False
