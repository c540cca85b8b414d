"""do-mpc's robust multi-stage MPC, on the nominal MPC's model and estimate of the load."""

import warnings

import casadi
import numpy as np
from trial_arx import ArxModel
from trial_mpc import LOAD_GAIN, MOVE_WEIGHT, output_weights

with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its optional parts
    import do_mpc

HORIZON = 25
PENALTY = 100.0  # the cost of a limit that is passed by one deviation of the log


def observer_form(rows, p, width):
    """``x+ = A x + B u``, whose first states are the outputs; and the map from the past to x."""
    lags = rows[:, :-1].reshape(p, -1, width).transpose(1, 0, 2)
    stacked, n = lags.reshape(-1, width), len(lags) * p
    A, to_state = np.eye(n, k=p), np.zeros((n, len(lags) * width))
    A[:, :p], to_state[:p, :p] = stacked[:, :p], np.eye(p)
    for age in range(1, len(lags)):
        to_state[p : n - (age - 1) * p, age * width :][:, :width] = stacked[age * p :]
    return A, stacked[:, p:], to_state


class MultiStageMPC:
    """The tree branches once, into the estimated load and ``spread`` residuals to either side.

    do-mpc's program is quadratic here, so CasADi's PIQP solves it, unless ``ipopt`` is set.
    """

    def __init__(
        self, rig, log, spread=1.0, margin=0.0, move_weight=MOVE_WEIGHT, load_gain=LOAD_GAIN,
        ipopt=False,
    ):  # fmt: skip
        p, m = len(rig.outputs), len(rig.inputs)
        self.model, self.u = ArxModel(rig, log, load_gain), np.array(rig.u0)
        self.input_limits = rig.bounds(rig.inputs)
        A, B, self.to_state = observer_form(self.model.rows, p, p + m)

        plant = do_mpc.model.Model("discrete")
        x, u = plant.set_variable("_x", "x", len(A)), plant.set_variable("_u", "u", m)
        load, _ = (plant.set_variable("_tvp", name, p) for name in ("load", "wanted"))
        branch = plant.set_variable("_p", "branch")
        surprise = spread * self.model.residual * (np.arange(p) < rig.steered)
        A, B, into = (casadi.sparsify(casadi.DM(each)) for each in (A, B, np.eye(len(A), p)))
        plant.set_rhs("x", A @ x + B @ u + into @ (load + branch * surprise))
        plant.setup()

        self.mpc = mpc = do_mpc.controller.MPC(plant)
        mpc.set_param(n_horizon=HORIZON, n_robust=1, t_step=1.0, store_lagr_multiplier=False)
        mpc.set_param(store_solver_stats=[])
        mpc.settings.supress_ipopt_output()
        y, (low, high) = plant.x["x"][:p], self.model.bounds(margin)
        cost = casadi.sumsqr(output_weights(rig) * (y - plant.tvp["wanted"]))
        mpc.set_objective(lterm=cost, mterm=cost)
        mpc.set_rterm(u=move_weight**2)
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = low[p:], high[p:]
        beyond = casadi.vertcat(y - high[:p], low[:p] - y)
        mpc.set_nl_cons("limits", beyond, ub=0, soft_constraint=True, penalty_term_cons=PENALTY)
        mpc.set_uncertainty_values(branch=[0.0, 1.0, -1.0])
        self.known = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self.known)
        mpc.setup()
        if not ipopt:
            mpc.S = casadi.qpsol("S", "piqp", mpc.nlp, {"error_on_fail": False})
        mpc.set_initial_guess()

    def step(self, readings, setpoint):
        model, p = self.model, self.model.p
        model.observe(readings, self.u)
        known = np.append(model.rows[:, -1] + model.load, model.wanted(setpoint))
        self.known.master = casadi.DM(np.tile(known, HORIZON + 1))
        self.mpc.u0 = (self.u - model.mean[p:]) / model.scale[p:]
        u = self.mpc.make_step(self.to_state @ model.past).ravel()
        if self.mpc.solver_stats["success"]:  # or else the input is held
            self.u = np.clip(model.mean[p:] + model.scale[p:] * u, *self.input_limits)
        return self.u, False
