"""The governor's `Controller` behind the controller protocol."""

from typing import Any, ClassVar

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.c_source import UNBOUNDED, Sources
from hinfmpc.controllers.c_tables import (
    ONLINE_FOLDERS,
    exportable,
    online_sources,
    packed_claims,
    packed_point,
)
from hinfmpc.controllers.governor import reference, target
from hinfmpc.controllers.governor.controller import GovernorController, NamedMemory
from hinfmpc.controllers.governor.load_gains import UNPROVED
from hinfmpc.controllers.named_adapter import NamedAdapter
from hinfmpc.controllers.protocol import Move
from hinfmpc.controllers.record import by_attributes, by_state
from hinfmpc.estimation import observer
from hinfmpc.estimation.past import History
from hinfmpc.synthesis import loop_gain, operating_point, riccati, steady_state
from hinfmpc.synthesis.operating_point import CLEARANCES
from hinfmpc.synthesis.steady_state import SteadyState

_TUNING = {
    target: "REVIEW_PERIOD",
    reference: "AT_TARGET FIRST_STEP NO_REFERENCE SMALLEST_STEP MOVE_HEADROOM RETUNE_BELOW "
    "BEST_EFFORT_SHARE",
    observer: "LOAD_GAIN BASELINE_GAIN",
    operating_point: "HEADROOM REACHED",
    loop_gain: "SLOWEST_LOAD_GAIN STRICTNESS",
    steady_state: "TIE_BREAK",
    riccati: "DOUBLINGS CONVERGED",
}


class GovernorAdapter(NamedAdapter):
    controller: GovernorController
    kind = GovernorController
    records: ClassVar = {
        "Aim": by_attributes(target.Target, witness="certificate"),
        "Belief": by_attributes(observer.Estimate),
        "Controller": by_state(GovernorController),
        "Course": by_attributes(reference.Reference, stride="step_size"),
        "NamedMemory": by_attributes(
            NamedMemory, belief="estimate", watch="budget", aim="selection", course="reference"
        ),
        "Rest": by_attributes(operating_point.OperatingPoint),
    }
    c_folders = (*ONLINE_FOLDERS, "export/c/named")

    def home(self) -> Array:
        return self.controller.home.centre

    def move(self, x: Array, readings: Array, **options: Any) -> Move:
        step = self.controller.step(readings, **options)
        if self.controller.model.layout.reflection:  # the tools work on the model's own state
            step = step._replace(K=self.controller.design_in_use.K)
        return Move(step, self._centre(step))

    def warnings_on_load(self) -> tuple[str, ...]:
        gains = self.controller.load_gains
        return (UNPROVED,) if gains.fixed and self.controller.gamma == np.inf else ()

    def c_sources(self, x0: Array) -> Sources:
        controller, forecast = self.controller, exportable(self.controller.forecast)
        model, geometry, home = controller.model, controller.geometry, controller.home
        p, sizes, history = geometry.outputs, geometry.sizes, History(geometry)
        estimator = observer.Observer(model, geometry, history)
        setpoint = np.array([controller.setpoint.get(name, np.nan) for name in controller.outputs])
        weights = operating_point.setpoint_weights(controller.goals, setpoint)
        steady, actuators = SteadyState(geometry, weights), Actuators(controller.goals, p)
        sources = online_sources(home.prepared, estimator.monitor, forecast, controller.deadline)
        sources.constants(_TUNING)
        sources.signals(controller.outputs, controller.inputs)
        sources.define("HINFMPC", named=1, sample_time=model.sample_time or 0.0)
        point = home.certificate.point
        sources.define(
            "HM", signals=len(model.names), persistent=sizes.persistent, usual_energy=sizes.energy,
            usual_refill=sizes.refill, radius=geometry.radius, settling=estimator.settling,
            memory_depth=estimator.memory_depth, input_rows=len(actuators.rows),
            level_rows=len(steady.level_rows), clearance_count=len(CLEARANCES),
            entry_count=len(reference.ENTRY_SHARES), home_decay=home.certificate.claims.decay,
            home_has_point=int(point is not None),
        )  # fmt: skip
        sources.arrays(
            offset=model.offset, scale=model.scale, setpoint=np.nan_to_num(setpoint),
            has_setpoint=~np.isnan(setpoint),
            setpoint_weights=operating_point.setpoint_weights(controller.goals, np.zeros(p)),
            signal_of=[signal for signal, _ in model.layout.entries],
            bounds=geometry.bounds, spans=geometry.spans, steady_rows=geometry.steady_rows,
            drift=geometry.drift, constant=geometry.constant, excitation=geometry.excitation,
            constant_excitation=geometry.constant_excitation, unshape=geometry.unshape,
            holding=np.linalg.pinv(geometry.drift[:, p:]),
            widths=estimator.widths, usual_repeats=estimator.usual_repeats,
            steady_basis=steady.basis, undrift=np.linalg.pinv(geometry.drift).T,
            level_rows=steady.level_rows,
            clearances=CLEARANCES, entry_shares=reference.ENTRY_SHARES,
            low=np.maximum(actuators.low, -UNBOUNDED), high=np.minimum(actuators.high, UNBOUNDED),
            rates=np.minimum(actuators.rates, UNBOUNDED),
            input_rows=actuators.rows, input_bounds=actuators.bounds,
            home=packed_claims(home.certificate), home_centre=home.centre,
            home_point=packed_point(home.prepared, home.certificate),
            memories=history.memories, example_start=self.loop.steady_state(self.steady_start()),
        )  # fmt: skip
        self._add_load_gains(sources, steady.from_load, p > 1 and len(controller.setpoint) < p)
        return sources

    def _add_load_gains(self, sources: Sources, from_load: Array, may_change: bool) -> None:
        """C proves the loop of each design that it solves for. Stored ones are proved here.

        If ``from_load`` may change, with an output's first set-point, C must prove those again.
        """
        gains, plants = self.controller.load_gains, self.loop.plants
        prepared = self.controller.home.prepared
        designs = prepared.ideal, self.controller.home.certificate, *prepared.table
        stored = [design.claims for design in designs]
        proves = not gains.fixed and (may_change or prepared.conditioning is not None)
        wanted = observer.LOAD_GAIN, observer.BASELINE_GAIN
        rows = [[gains.gain(design, from_load, gain) for gain in wanted] for design in stored]
        n, m, k = plants.n_states + from_load.shape[1], plants.n_inputs, len(plants.whitener)
        loop = m * n + (n + k) * (n + m) + (n + k) ** 2 + n * n
        check = 4 * n * (n + m) + 3 * (2 * n + k) ** 2 + 2 * n  # HM_CHECK_WORK; doubling needs less
        sources.define(
            "HM", uncertain=k, fixed_load_gains=int(gains.fixed),
            loop_work=loop + check if proves else 0, tabled_count=len(rows),
            widening_count=len(loop_gain.WIDENINGS),
            state_weight=loop_gain.state_weight(self.loop.spec.performance),
        )  # fmt: skip
        sources.arrays(widenings=loop_gain.WIDENINGS, tabled_load_gains=rows)
        sources.arrays(tabled_designs=[design.K for design in stored])
