"""OSQP, DAQP and TinyMPC on the problems that a plain MPC met in one run.

Each class takes that MPC. ``prepare`` is not timed, and ``solve`` gives the first move.
"""

import copy

import numpy as np

TINY_RHO, TINY_ITERATIONS, TINY_TOLERANCE = 1.0, 500, 1e-3


class Recorder:
    """Stands in for the MPC's solver, and keeps each problem."""

    def __init__(self, mpc):
        self.mpc, self.solver, self.problems = mpc, mpc.qp, []

    def update(self, **vectors):
        mpc = self.mpc
        self.problems.append(vectors | {"ys": mpc.ys, "us": mpc.us, "load": mpc.constant.copy()})
        self.solver.update(**vectors)

    def solve(self, **options):
        return self.solver.solve(**options)


class Osqp:
    """The call of ``solve`` alone, as the MPC sets it up."""

    def __init__(self, mpc):
        self.mpc = copy.copy(mpc)
        self.mpc._set_up()

    def prepare(self, problem, target):
        self.mpc.qp.update(q=problem["q"], l=problem["l"], u=problem["u"])

    def solve(self):
        return self.mpc.qp.solve(raise_error=False).x

    def move(self, solution):
        return self.mpc.to_inputs[: self.mpc.B.shape[2]] @ solution[: -self.mpc.HORIZON]


class Daqp(Osqp):
    """The same QP, warm-started. Its update is timed, as that is part of its solving."""

    def __init__(self, mpc):
        import daqp

        n, p = mpc.HORIZON, len(mpc.B)
        slack = np.vstack([np.zeros((len(mpc.to_inputs), n)), np.eye(n) / mpc.SLACK_WEIGHT])
        rows = np.hstack([np.vstack([mpc.to_inputs, mpc.to_outputs[mpc.limited :: p]]), slack])
        self.mpc, self.model, far = mpc, daqp.Model(), np.full(len(rows), 1e3)
        self.model.setup(np.eye(rows.shape[1]), np.zeros(rows.shape[1]), rows, far, -far)

    def prepare(self, problem, target):
        self.vectors = problem["q"], *np.clip([problem["u"], problem["l"]], -1e30, 1e30)

    def solve(self):
        f, upper, lower = self.vectors
        self.model.update(f=f, bupper=upper, blower=lower)
        return self.model.solve()[0]


class Tiny:
    """The same model and weights in state space. Its output limit is hard, as it has no slack.

    The state is the outputs, the last inputs, the changes of both, and what the first step adds.
    """

    def __init__(self, mpc):
        import tinympc

        (p, _, m), self.mpc = mpc.B.shape, mpc
        self.lags = [
            int(np.flatnonzero(part.any(axis=(0, 2))).max()) + 1 for part in (mpc.A, mpc.B)
        ]
        sizes = p, m, p * self.lags[0], m * (self.lags[1] - 1), p, m
        y, u, dy, du, first, move = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        moves = np.vstack([move, du])
        change = mpc.A[:, : self.lags[0]].reshape(p, -1) @ dy + first
        change += mpc.B[:, : self.lags[1]].reshape(p, -1) @ moves
        rows = np.vstack([y + change, u + move, change, dy[:-p], moves[:-m], 0 * first])
        n = len(rows)
        low, high = np.full((2, n), [[-1e17], [1e17]])
        low[p : p + m], high[p : p + m] = mpc.u_low, mpc.u_high
        low[mpc.limited], high[mpc.limited] = np.clip([mpc.y_low, mpc.y_high], -1e17, 1e17)
        self.solver = tinympc.TinyMPC()
        self.solver.setup(
            rows[:, :n], rows[:, n:], np.diag(1.0 * (np.arange(n) < p)),
            mpc.MOVE_WEIGHT**2 * np.eye(m),
            mpc.HORIZON + 1, rho=TINY_RHO, x_min=low, x_max=high, max_iter=TINY_ITERATIONS,
            abs_pri_tol=TINY_TOLERANCE, abs_dua_tol=TINY_TOLERANCE,
        )  # fmt: skip

    def prepare(self, problem, target):
        mpc, ys, us = self.mpc, problem["ys"], problem["us"]
        dy, du = -np.diff(ys, axis=0, append=ys[-1:]), -np.diff(us, axis=0, prepend=us[:1])
        held = np.vstack([us[:1], us[:-1]])
        first = mpc._next(ys, held, problem["load"]) - ys[0] - mpc._next(dy, du, 0.0)
        x = np.r_[ys[0], us[0], dy[: self.lags[0]].ravel(), du[1 : self.lags[1]].ravel(), first]
        self.solver.set_x0(x)
        self.solver.set_x_ref(np.r_[target, us[0], np.zeros(len(x) - len(target) - us.shape[1])])

    def solve(self):
        return self.solver.solve()

    def move(self, solution):
        return solution["controls"]
