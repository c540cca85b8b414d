"""The C data that the controllers which solve online share. Its tuning is the Python's own."""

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
from hinfmpc.synthesis import attempt
from hinfmpc.synthesis.preparation import Prepared

ONLINE_FOLDERS = "solvers/kernel", "runtime/c", "export/c/common", "export/c/example"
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
    if not native_available():
        raise DataError(
            "export sizes its memory with the compiled solver; reinstall with a compiler"
        )
    from hinfmpc.solvers.native import NativeSolver

    task = prepared.task
    formulation = Formulation(task, prepared.conditioning, dissipation=True)
    program, uncertain = formulation.program, len(task.plants.whitener)
    width, n = program.shape
    check_work = 4 * n * width + 3 * (2 * n + uncertain) ** 2 + 2 * n  # HM_CHECK_WORK
    # The check and the monitor borrow the solver's workspace.
    workspace = max(NativeSolver(program).workspace_bytes // 8, check_work, len(monitor.spreads))
    sources = Sources(("certificate.h", "formulation.h", "lmi.h", "monitor.h"))
    sources.define(
        "HM", states=n, width=width, limits=len(task.spec.y_max), forms=len(task.plants.forms),
        scalars=len(program.objective), transition=monitor.map.shape[1], workspace=workspace,
        capacity=forecast.capacity, refill=forecast.rate, gap=GAP,
        step_iterations=-1 if deadline.iterations is None else deadline.iterations,
    )  # fmt: skip
    sources.constants(_TUNING)
    structure, values, _ = pack(program)
    sources.table("program", Table("lmi_program", (), (), (structure, values)))
    sources.table("plants", plants_table(task))
    sources.table("formulation", formulation_table(formulation))
    sources.table("monitor", monitor.table())
    sources.arrays(ideal=packed_claims(prepared.ideal))
    return sources


def packed_claims(design: certificate.Certificate) -> Array:
    K, P, gamma, multipliers, _, growth, decay_multipliers = design.claims
    return np.concatenate([[gamma, growth], K.ravel(), P.ravel(), multipliers, decay_multipliers])


def exportable(forecast: Forecast) -> Refilling:
    if not isinstance(forecast, Refilling):
        raise DataError("a forecast function cannot be exported; in C, pass options.energy")
    return forecast
