"""Make the solvers fail, in ways that real ones do."""

import numpy as np

from hinfmpc.solvers import native_available
from hinfmpc.solvers.clarabel import ClarabelSolver
from hinfmpc.solvers.solution import Outcome


def sabotage(monkeypatch, fault, only=None):
    rng = np.random.default_rng(0)
    classes = {"clarabel": ClarabelSolver}
    if native_available():
        from hinfmpc.solvers.native import NativeSolver

        classes["native"] = NativeSolver

    def spoil(honest):
        def solve(self, *args, **kwargs):
            if fault == "raise":
                raise RuntimeError("the solver crashed")
            good = honest(self, *args, **kwargs)
            if fault == "nan":
                return good._replace(
                    outcome=Outcome.FAILED, matrix=np.nan * good.matrix, gap=np.inf
                )
            # "rubbish" claims success, with a gamma that the gain does not achieve.
            scalars = 1e3 * np.abs(good.scalars) + 1e3
            matrix = good.matrix * rng.uniform(0.5, 2)
            return good._replace(outcome=Outcome.OPTIMAL, matrix=matrix, scalars=scalars, gap=0.0)

        return solve

    for name, solver in classes.items():
        if only in (None, name):
            monkeypatch.setattr(solver, "solve", spoil(solver.solve))
