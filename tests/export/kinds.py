"""One controller of each kind that can be exported."""

import functools

import hinfmpc as hm
from hinfmpc import paper_example as paper
from tests.controllers.test_governor import FRAME, LIMITS
from tests.controllers.test_operation import loaded
from tests.synthesis.test_design_table import problem as delayed


def lab_problem(frame=FRAME, **changes):
    options = {"lags": 1, "limits": LIMITS, "setpoint": {"T1": 45, "T2": 35}} | changes
    return hm.Problem(hm.Settings(frame, ["T1", "T2"], ["Q1", "Q2"], **options))


KINDS = {
    "plan": lambda: lab_problem().controller(),
    "measured": loaded,
    "governor": lambda: lab_problem(setpoint={"T1": 45}).controller(method="governor"),
    "table": lambda: delayed(9).controller(method="governor"),
    "regulator": lambda: hm.MovingHorizon(
        paper.make_plants(), paper.SPEC, paper.ENERGY, max_iterations=4
    ),
    "fixed": lambda: lab_problem(lags=2).design(),
    "matrices": lambda: hm.design(paper.make_plants(), paper.SPEC),
}


@functools.cache
def made(kind):
    return KINDS[kind]()


def export(kind, folder, **options):
    start = {"x0": paper.X0} if kind == "regulator" else {}
    hm.export_c(made(kind), folder, **start, **options)
    return folder


def library(folder):
    """Its sources with the self-test's, but no program."""
    return sorted(path for path in folder.rglob("*.c") if path.name != "main.c")
