"""The controllers that are compared, and the settings that are tried for each.

Each takes one trial and returns a function from state to input. None reads the true plant.
Imports are late, because direct-data-driven-mpc runs in an environment of its own.
"""

from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse

SOFT_LIMIT = 1e3  # the price of passing a state limit by its own size, over that of the start


class NotFound(Exception):
    """The method gives no controller."""


def lqr(A, B, Q, R):
    P = scipy.linalg.solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A), P


def spec(trial):
    import hinfmpc as hm

    bounds, n = np.concatenate([trial["x_max"], trial["u_max"]]), len(trial["x_max"])
    limited = np.isfinite(bounds)
    rows = np.kron([[1], [-1]], np.eye(len(bounds))[limited])
    return hm.Spec(trial["C"], trial["D"], rows[:, :n], rows[:, n:], np.tile(bounds[limited], 2))


def moving_horizon(trial, r=None, horizon=None):
    """With ``r``, a multiple of |x0|^2, it is the paper's controller with the paper's bound."""
    import hinfmpc as hm

    x, u, eps = trial["x_log"], trial["u_log"], float(trial["eps"])
    noise = hm.SampleBound(eps) if r is None else hm.EnergyBound(len(u) * eps**2)
    r = r and r * float(trial["x0"] @ trial["x0"])
    plants = hm.PlantSet(hm.Data(x[:-1], u, x[1:]), noise)

    def control(state):
        try:
            return controller.step(state).u
        except (hm.Infeasible, hm.SolverFailure) as error:
            raise NotFound from error

    try:
        controller = hm.MovingHorizon(
            plants, spec(trial), float(trial["energy"]), r, horizon=horizon
        )
    except (hm.Infeasible, hm.SolverFailure) as error:
        raise NotFound from error
    return control


def least_squares(trial):
    x, u = trial["x_log"], trial["u_log"]
    fit = np.linalg.lstsq(np.hstack([x[:-1], u]), x[1:], rcond=None)[0].T
    return fit[:, : x.shape[1]], fit[:, x.shape[1] :]


def weights(trial, on_inputs, on_limits=0.0):
    """The cost that is judged, over that of the start, plus weights on shares of the limits."""
    start = np.sum((trial["C"] @ trial["x0"]) ** 2)
    Q = trial["C"].T @ trial["C"] / start + on_limits * np.diag(trial["x_max"] ** -2.0)
    R = trial["D"].T @ trial["D"] / start + on_inputs * np.diag(trial["u_max"] ** -2.0)
    return Q, R


def clipped(trial, u):
    return np.clip(u, -trial["u_max"], trial["u_max"])


def saturated_lqr(trial, on_inputs, on_limits):
    K = lqr(*least_squares(trial), *weights(trial, on_inputs, on_limits))[0]
    return lambda x: clipped(trial, K @ x)


def nominal_mpc(trial, horizon, on_inputs, back_off):
    """The Riccati cost ends the horizon. State limits are soft, so there is always an answer."""
    import osqp

    (A, B), (Q, R) = least_squares(trial), weights(trial, on_inputs)
    limited = np.flatnonzero(np.isfinite(trial["x_max"]))
    n, m, k, N = *B.shape, len(limited), horizon
    sparse, each = scipy.sparse, scipy.sparse.eye(N)
    # The unknowns are the states 1..N, the inputs as shares of their limits, and the slacks.
    to_inputs, shares = np.diag(trial["u_max"]), np.eye(n)[limited] / trial["x_max"][limited, None]
    costs = [Q] * (N - 1) + [lqr(A, B, Q, R)[1]] + [to_inputs @ R @ to_inputs] * N
    hessian = sparse.block_diag([*costs, SOFT_LIMIT * sparse.eye(N * k)], format="csc")
    dynamics = sparse.eye(N * n) - sparse.kron(sparse.eye(N, k=-1), A)
    rows = sparse.bmat(
        [
            [dynamics, -sparse.kron(each, B @ to_inputs), None],
            [None, sparse.eye(N * m), None],
            [sparse.kron(each, shares), None, sparse.eye(N * k)],
        ],
        format="csc",
    )
    upper = np.concatenate([np.zeros(N * n), np.ones(N * m), np.full(N * k, 1 - back_off)])
    lower, solver = -upper, osqp.OSQP()
    accuracy = {"eps_abs": 1e-5, "eps_rel": 1e-5}
    solver.setup(hessian, np.zeros(rows.shape[1]), rows, lower, upper, verbose=False, **accuracy)

    def control(x):
        lower[:n] = upper[:n] = A @ x
        solver.update(l=lower, u=upper)
        first = solver.solve(raise_error=False).x[N * n : N * n + m]
        return clipped(trial, trial["u_max"] * first)

    return control


def direct_mpc(trial, horizon, ridge, on_limits, on_inputs, terminal):
    """The robust scheme, on signals of unit size. It has no output limits, so they are weights.

    It is given the next state as its output, so that it too acts on the newest measurement.
    """
    from cvxpy import SolverError
    from direct_data_driven_mpc import lti_data_driven_mpc_controller as peer

    x, u, (Q, R) = trial["x_log"], trial["u_log"], weights(trial, on_inputs, on_limits)
    x_size, u_size, n, m = x.std(axis=0), u.std(axis=0), x.shape[1], u.shape[1]
    Q, R = Q * np.outer(x_size, x_size), R * np.outer(u_size, u_size)
    eps, cost = float(trial["eps"] / x_size.mean()), np.linalg.norm(Q, 2)
    try:
        controller = peer.LTIDataDrivenMPCController(
            n=1, m=m, p=n, u_d=u / u_size, y_d=x[1:] / x_size, L=horizon,
            Q=np.kron(np.eye(horizon), Q / cost), R=np.kron(np.eye(horizon), R / cost),
            u_s=np.zeros((m, 1)), y_s=np.zeros((n, 1)), eps_max=eps, lamb_alpha=ridge / eps,
            lamb_sigma=1e3, U=np.outer(trial["u_max"] / u_size, [-1, 1]), c=1.0,
            slack_var_constraint_type=peer.SlackVarConstraintType.NONE,
            controller_type=peer.LTIDataDrivenMPCType.ROBUST, use_terminal_constraints=terminal,
        )  # fmt: skip
    except (ValueError, SolverError) as error:
        raise NotFound from error
    last, age = np.zeros(m), 0

    def control(state):
        nonlocal last, age
        controller.store_input_output_measurement(last[:, None], (state / x_size)[:, None])
        try:
            controller.update_and_solve_data_driven_mpc()
            age = 0
        except (ValueError, SolverError):  # it goes on with its last plan
            age = min(age + 1, horizon - 1)
        applied = clipped(trial, u_size * controller.get_optimal_control_input_at_step(age))
        last = applied / u_size
        return applied

    return control


PEER = "direct-data-driven-mpc"
METHODS = {
    "plan": (partial(moving_horizon, horizon=20), {}),
    "ellipsoid": (moving_horizon, {}),
    "fixed r": (moving_horizon, {"r": [round(10 ** (k / 3), 1) for k in range(19)]}),
    "nominal MPC": (
        nominal_mpc,
        {"horizon": [10, 30], "on_inputs": [1e-4, 1e-2, 1],
         "back_off": [0, 0.03, 0.1, 0.2, 0.3, 0.5]},
    ),
    "saturated LQR": (
        saturated_lqr,
        {"on_inputs": [1e-4, 1e-3, 1e-2, 0.1, 1, 10], "on_limits": [0, 0.1, 1, 10]},
    ),
    PEER: (
        direct_mpc,
        {"ridge": [10, 1, 100], "on_limits": [0, 0.1, 1, 10], "on_inputs": [1e-4, 0.1],
         "horizon": [8, 16], "terminal": [False, True]},
    ),
}  # fmt: skip
