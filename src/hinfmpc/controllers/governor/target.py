"""The steady-state target: the set-point, or the nearest steady state that can be certified."""

from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.operating_point import (
    CLEARANCES,
    at_steady_state,
    least_clearance,
    scaled_setpoint,
    setpoint_weights,
)
from hinfmpc.synthesis.steady_state import SteadyState

REVIEW_PERIOD = 25  # steps; the load moves the steady state, and with it what can be reached


class Target(NamedTuple):
    """``certificate`` covers a steady state at ``clearance`` from the limits, if that is set."""

    setpoint: Array
    clearance: float | None
    certificate: Certificate
    age: int


class TargetSelector:
    def __init__(self, model: Model, goals: Goals, geometry: Geometry, retuner: Retuner) -> None:
        self.model, self.goals, self.geometry, self.retuner = model, goals, geometry, retuner
        self._steady: dict[bytes, SteadyState] = {}

    def steady_state(self, setpoint: Array) -> SteadyState:
        """One for each choice of the outputs that have a set-point."""
        key = np.isnan(setpoint).tobytes()
        if key not in self._steady:
            self._steady[key] = SteadyState(self.geometry, setpoint_weights(self.goals, setpoint))
        return self._steady[key]

    def review(self, selection: Target, baseline: Array, load: Array, settled: bool) -> Target:
        """Find the least distance from the limits at which a steady state can be certified.

        A controller that is ``settled`` at its target has no need to draw back from it.
        """
        steady = self.steady_state(selection.setpoint)
        wanted = scaled_setpoint(self.model, selection.setpoint)
        certificate = selection.certificate

        def certified(centre: Array) -> Certificate | None:
            nonlocal certificate
            proof = self.retuner.any_cover(
                at_steady_state(self.geometry, centre, baseline), certificate
            )
            certificate = proof or certificate
            return proof

        found = least_clearance(steady, wanted, baseline + load, certified)
        clearance = found[0] if found else None
        if found is None and self.retuner.expired:  # running out of time proves nothing
            clearance = selection.clearance
        if settled and selection.clearance is not None:
            clearance = min(clearance or selection.clearance, selection.clearance)
        return Target(selection.setpoint, clearance, certificate, 0)

    def target(self, selection: Target, load: Array) -> Array | None:
        wanted = scaled_setpoint(self.model, selection.setpoint)
        return self.steady_state(selection.setpoint).nearest(
            wanted, load, selection.clearance or CLEARANCES[0]
        )
