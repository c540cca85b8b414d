"""The C data that the controllers which solve online share. Its tuning is the Python's own."""

import math

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.certificate import certificate
from hinfmpc.controllers import decision, retuner, saturation
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.errors import DataError
from hinfmpc.estimation import budget
from hinfmpc.estimation.forecast import Forecast, Refilling
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.lmi.formulation import Formulation
from hinfmpc.runtime.tables import Table, formulation_table, plants_table
from hinfmpc.solvers import GAP, native_available
from hinfmpc.solvers.packing import pack
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis import attempt
from hinfmpc.synthesis.preparation import Prepared

INTERFACE_FOLDERS = "export/c/interface", "export/c/example"
ONLINE_FOLDERS = (*INTERFACE_FOLDERS, "solvers/kernel", "runtime/c", "export/c/common")
_TUNING = {
    arrays: "LARGEST",
    certificate: "SLACK",
    decision: "SAME_LEVEL DISSIPATION_INACTIVE",
    retuner: "WORTHWHILE MOST_ITERATIONS",
    saturation: "SWEEPS",
    attempt: "FLOOR CLOSE_ENOUGH",
    budget: "PATIENCE MOST_PATIENCE RELAPSE",
}


def online_sources(
    prepared: Prepared, monitor: Monitor, forecast: Refilling, deadline: Deadline
) -> Sources:
    task, solves = prepared.task, prepared.conditioning is not None
    (n, width), uncertain = task.plants.centre.shape, len(task.plants.whitener)
    solver_headers = ("formulation.h", "lmi.h") if solves else ()
    sources = Sources(("certificate.h", *solver_headers, "monitor.h"))
    solver_work = _add_solver(sources, prepared) if solves else _add_table(sources, prepared)
    check_work = 4 * n * width + 3 * (2 * n + uncertain) ** 2 + 2 * n  # HM_CHECK_WORK
    # The solver, the check and the monitor share one workspace.
    sources.define(
        "HM", states=n, width=width, limits=len(task.spec.y_max), forms=len(task.plants.forms),
        solves=int(solves), fixed_level=task.r or 0.0, transition=monitor.map.shape[1],
        workspace=max(solver_work, check_work, len(monitor.spreads)),
        capacity=forecast.capacity, refill=forecast.rate, gap=GAP,
        step_iterations=-1 if deadline.iterations is None else deadline.iterations,
    )  # fmt: skip
    sources.constants(_TUNING)
    sources.table("plants", plants_table(task))
    sources.table("monitor", monitor.table())
    sources.arrays(ideal=packed_claims(prepared.ideal))
    return sources


def _add_solver(sources: Sources, prepared: Prepared) -> int:
    """Returns the doubles of workspace that it needs."""
    if not native_available():
        raise DataError(
            "export sizes its memory with the compiled solver; reinstall with a compiler"
        )
    from hinfmpc.solvers.native import NativeSolver

    assert prepared.conditioning is not None
    formulation = Formulation(prepared.task, prepared.conditioning, dissipation=True)
    program = formulation.program
    sources.define("HM", point=math.prod(program.shape) + len(program.objective))
    structure, values, _ = pack(program)
    sources.table("program", Table("lmi_program", (), (), (structure, values)))
    sources.table("formulation", formulation_table(formulation))
    solver = NativeSolver(program)
    sources.define("HM", duals=solver.duals_size)
    return solver.workspace_bytes // 8


def _add_table(sources: Sources, prepared: Prepared) -> int:
    """A table needs no workspace."""
    sources.define("HM", point=1, entries=len(prepared.table))  # C has no empty array
    sources.arrays(
        entries=[packed_claims(entry) for entry in prepared.table],
        entry_decays=[entry.claims.decay for entry in prepared.table],
    )
    return 0


def add_first_design(
    sources: Sources, prepared: Prepared, first: certificate.Certificate, situation: Situation
) -> None:
    """Where there is something to tune, Python's first step takes the design of that search."""
    tuned = situation.persistent > 0 or prepared.task.plants.constraints is not None
    sources.define(
        "HM", first_is_stored=int(tuned), first_decay=first.claims.decay,
        first_has_point=int(first.point is not None),
    )  # fmt: skip
    sources.arrays(
        first=packed_claims(first), first_point=packed_point(prepared, first), first_x=situation.x
    )


def packed_point(prepared: Prepared, design: certificate.Certificate) -> Array:
    """The solver's answer for a design, or a placeholder of the size that C expects."""
    if prepared.conditioning is None:
        return np.zeros(1)
    program = Formulation(prepared.task, prepared.conditioning).program
    point = design.point or (np.zeros(program.shape), program.objective)
    return np.concatenate([np.ravel(part) for part in point])


def packed_claims(design: certificate.Certificate) -> Array:
    K, P, gamma, multipliers, _, growth, decay_multipliers = design.claims
    return np.concatenate([[gamma, growth], K.ravel(), P.ravel(), multipliers, decay_multipliers])


def exportable(forecast: Forecast) -> Refilling:
    if not isinstance(forecast, Refilling):
        raise DataError("a forecast function cannot be exported; in C, pass options.energy")
    return forecast
