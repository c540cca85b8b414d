"""The constant data of a whole controller. Its tuning comes from the Python modules themselves."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.certificate import certificate
from hinfmpc.controllers import decision, retuner, saturation
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.governor import reference as governor
from hinfmpc.controllers.governor import target as aim
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.errors import DataError
from hinfmpc.estimation import budget as watch
from hinfmpc.estimation import observer
from hinfmpc.estimation.forecast import Forecast, Refilling
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.export.c_source import Sources
from hinfmpc.lmi.formulation import Formulation
from hinfmpc.runtime.tables import Table, formulation_table, plants_table
from hinfmpc.simulation.named_loop import steady_start
from hinfmpc.solvers import GAP, native_available
from hinfmpc.solvers.packing import pack
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis import attempt as synthesis
from hinfmpc.synthesis import operating_point as resting
from hinfmpc.synthesis.preparation import Prepared, start
from hinfmpc.synthesis.steady_state import SteadyState

_TUNING = {
    arrays: "LARGEST",
    certificate: "SLACK",
    decision: "SAME_LEVEL DISSIPATION_INACTIVE",
    retuner: "WORTHWHILE MOST_ITERATIONS",
    saturation: "SWEEPS",
    synthesis: "FLOOR CLOSE_ENOUGH",
    watch: "PATIENCE MOST_PATIENCE RELAPSE",
    aim: "REVIEW_PERIOD",
    governor: "AT_TARGET FIRST_STEP NO_REFERENCE SMALLEST_STEP MOVE_HEADROOM RETUNE_BELOW "
    "BEST_EFFORT_SHARE",
    observer: "LOAD_GAIN BASELINE_GAIN",
    resting: "HEADROOM REACHED",
}


def regulator_sources(controller: MovingHorizon, x0: ArrayLike | None) -> Sources:
    """``x0`` is the start for which the offline choices are made."""
    plants, spec, forecast = controller.plants, controller.spec, _storable(controller.forecast)
    n, m = plants.n_states, plants.n_inputs
    x = arrays.state("x0", np.zeros(n) if x0 is None else x0, n)
    situation = Situation(x, forecast.capacity, controller.persistent, spec.y_max)
    prepared, _ = start(controller.prepared, situation, roomy=True)
    sources = _shared(prepared, Monitor(plants), forecast, controller.deadline)
    sources.signals(plants.names[:n], plants.names[n : n + m])
    on_inputs = spec.D2.any(axis=1) & ~spec.C2.any(axis=1)
    sources.define("HINFMPC", named=0)
    sources.define("HM", persistent=controller.persistent, input_rows=int(on_inputs.sum()))
    sources.arrays(
        y_max=spec.y_max, input_rows=spec.D2[on_inputs], input_bounds=spec.y_max[on_inputs],
        example_start=x, offset=np.zeros(n + m), scale=np.ones(n + m), constant=np.zeros(n),
    )  # fmt: skip
    return sources


def named_sources(controller: Controller) -> Sources:
    model, goals, geometry, home = (
        controller.model,
        controller.goals,
        controller.geometry,
        controller.home,
    )
    p, sizes, estimator = geometry.outputs, geometry.sizes, observer.Observer(model, geometry)
    setpoint = np.array([controller.setpoint.get(name, np.nan) for name in controller.outputs])
    weights = resting.setpoint_weights(goals, setpoint)
    steady, actuators = SteadyState(geometry, weights), Actuators(goals, p)
    sources = _shared(
        home.prepared, estimator.monitor, _storable(controller.forecast), controller.deadline
    )
    sources.signals(controller.outputs, controller.inputs)
    sources.define("HINFMPC", named=1, sample_time=model.sample_time or 0.0)
    point = home.certificate.point
    sources.define(
        "HM", signals=len(model.names), persistent=sizes.persistent, usual_energy=sizes.energy,
        usual_refill=sizes.refill, radius=geometry.radius, settling=estimator.settling,
        memory_depth=estimator.memory_depth, input_rows=len(actuators.rows),
        level_rows=len(steady.level_rows), clearance_count=len(resting.CLEARANCES),
        entry_count=len(governor.ENTRY_SHARES), home_decay=home.certificate.claims.decay,
        home_has_point=int(point is not None),
    )  # fmt: skip
    program = Formulation(home.prepared.task, home.prepared.conditioning).program
    point = point or (np.zeros(program.shape), program.objective)
    first = (steady_start(controller) - model.offset) / model.scale
    sources.arrays(
        offset=model.offset, scale=model.scale, setpoint=setpoint, steered=weights > 0,
        signal_of=[signal for signal, _ in model.layout.entries],
        bounds=geometry.bounds, spans=geometry.spans, steady_rows=geometry.steady_rows,
        drift=geometry.drift, constant=geometry.constant, excitation=geometry.excitation,
        constant_excitation=geometry.constant_excitation, unshape=geometry.unshape,
        holding=np.linalg.pinv(geometry.drift[:, p:]),
        widths=estimator.widths, usual_repeats=estimator.usual_repeats,
        from_setpoint=steady.from_setpoint, from_load=steady.from_load,
        directions=steady.directions, slopes=steady.slopes, level_rows=steady.level_rows,
        clearances=resting.CLEARANCES, entry_shares=governor.ENTRY_SHARES,
        low=actuators.low, high=actuators.high, rates=actuators.rates,
        input_rows=actuators.rows, input_bounds=actuators.bounds,
        home=_proposal(home.certificate), home_centre=home.centre,
        home_point=np.concatenate([np.ravel(part) for part in point]),
        example_start=geometry.repeat[: geometry.n_states] @ first,
    )  # fmt: skip
    return sources


def _shared(
    prepared: Prepared, monitor: Monitor, forecast: Refilling, deadline: Deadline
) -> Sources:
    if not native_available():
        raise DataError(
            "export sizes its memory with the compiled solver; reinstall with a compiler"
        )
    from hinfmpc.solvers.native import NativeSolver

    task, formulation = (
        prepared.task,
        Formulation(prepared.task, prepared.conditioning, dissipation=True),
    )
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
        **{key: getattr(module, key) for module, keys in _TUNING.items() for key in keys.split()},
    )  # fmt: skip
    structure, values, _ = pack(program)
    sources.table("program", Table("lmi_program", (), (), (structure, values)))
    sources.table("plants", plants_table(task))
    sources.table("formulation", formulation_table(formulation))
    sources.table("monitor", monitor.table())
    sources.arrays(ideal=_proposal(prepared.ideal))
    return sources


def _proposal(design: certificate.Certificate) -> Array:
    K, P, gamma, multipliers, _, growth, decay_multipliers = design.claims
    return np.concatenate([[gamma, growth], K.ravel(), P.ravel(), multipliers, decay_multipliers])


def _storable(forecast: Forecast) -> Refilling:
    if not isinstance(forecast, Refilling):
        raise DataError("a forecast function cannot be exported; in C, pass options.energy")
    return forecast
