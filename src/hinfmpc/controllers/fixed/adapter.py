"""`Design` and `NamedDesign` behind the controller protocol."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from hinfmpc.arrays import Array, state
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.protocol import REST, Adapter, Move, Start, regulator_starts
from hinfmpc.controllers.record import Record, by_attributes
from hinfmpc.controllers.step import Status, Step
from hinfmpc.errors import DataError
from hinfmpc.synthesis.geometry import Geometry

OPEN = 1e38  # for infinity, which some compilers refuse in a constant; a float can hold it


def _verified_record(kind: type[Design | NamedDesign]) -> Record:
    def build(**fields: Any) -> Design | NamedDesign:
        design = kind(**fields)
        if not design.verify():
            raise DataError("its certificate fails the check")
        return design

    return by_attributes(kind, build=build)


def _move(design: Design, loop: Loop, centre: Array, x: Array) -> Move:
    K, n = design.K, len(x)
    u = loop.unscaled(centre[n:] + K @ (x - centre[:n]), loop.inputs)
    step = Step(u, K, design.P, design.gamma, design.r, Status.HELD, design.energy, "", 0)
    return Move(step, centre)


def _sources(design: Design | NamedDesign, loop: Loop, shifts: Array) -> Sources:
    """``shifts`` gives the state's past from the last step's ``(x, u)``."""
    if not design.verify():
        raise DataError("this design fails its certificate check, so it is not exported")
    sources = Sources(("hinfmpc_fixed.h",), real="HINFMPC_REAL")
    rows, columns = np.nonzero(shifts)
    sources.define("HINFMPC", fixed_gain=1)
    sources.define("HM", states=loop.plants.n_states, shift_count=len(rows))
    sources.arrays(shift_rows=rows, shift_columns=columns, shifts=shifts[rows, columns])
    sources.signals(loop.names[loop.outputs], loop.names[loop.inputs])
    return sources


class DesignAdapter(Adapter):
    controller: Design
    kind = Design
    records: ClassVar = {"Design": _verified_record(Design)}
    c_folders = ("export/c/fixed",)

    def describe(self) -> Loop:
        design = self.controller
        return Loop.of_matrices(design.plants, design.spec, design.energy, design.persistent)

    def move(self, x: Array, readings: Array, **options: Any) -> Move:
        return _move(self.controller, self.loop, np.zeros(len(self.loop.names)), x)

    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        return regulator_starts(state("x0", self.controller.x0, len(x0)))

    def covered_steps(self, x0: Array, storage: Array) -> int:
        """To leave the invariant ellipsoid proves the forecast or the plant set wrong, for good."""
        design = replace(self.controller, x0=x0)  # the run may start elsewhere than the design
        return int(np.cumprod(storage <= design.r).sum()) if design.verify() else 0

    def c_sources(self, x0: Array) -> Sources:
        design, spec = self.controller, self.controller.spec
        m, n = design.K.shape
        sources = _sources(design, self.loop, np.zeros((n, n + m)))
        alone = (np.count_nonzero(spec.limited, axis=1) == 1)[:, None] & (spec.D2 != 0)
        ends = spec.y_max[:, None] / np.where(alone, spec.D2, np.nan)
        sources.arrays(
            point=np.zeros(n + m), storage=design.P / design.r,
            low=np.max(ends, axis=0, where=ends < 0, initial=-OPEN),
            high=np.min(ends, axis=0, where=ends > 0, initial=OPEN),
            rates=np.full(m, OPEN), gain=design.K,
        )  # fmt: skip
        return sources


class NamedDesignAdapter(Adapter):
    controller: NamedDesign
    kind = NamedDesign
    records: ClassVar = {"NamedDesign": _verified_record(NamedDesign)}
    c_folders = DesignAdapter.c_folders
    named = True

    def describe(self) -> Loop:
        model, goals = self.controller.model, self.controller.goals
        return Loop.of_model(model, goals, Geometry(model, goals))

    def move(self, x: Array, readings: Array, **options: Any) -> Move:
        centre = self.loop.repeat @ self.controller.centre
        return _move(self.controller.design, self.loop, centre, x)

    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        signals = self.loop.unscaled(self.controller.centre)
        return [Start((REST,), self.loop.steady_state(signals), signals)]

    def c_sources(self, x0: Array) -> Sources:
        """C keeps the model's own state, in the user's units, as ``P`` is for that state."""
        named, layout = self.controller, self.controller.model.layout
        sources = _sources(named, self.loop, layout.shifts)
        actuators = Actuators(named.goals, layout.outputs)
        states = layout.entries[: layout.n_states]
        units = self.loop.scale[[signal for signal, _ in states]]
        sources.arrays(
            point=list(named.operating_point.values()),
            storage=named.design.P / np.outer(units, units) / named.design.r,
            low=np.maximum(actuators.low, -OPEN), high=np.minimum(actuators.high, OPEN),
            rates=np.minimum(actuators.rates, OPEN),
            gain=self.loop.scale[layout.outputs :, None] * named.design.K / units,
        )  # fmt: skip
        return sources
