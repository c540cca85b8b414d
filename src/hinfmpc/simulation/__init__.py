"""Closed-loop runs that plot and audit themselves."""

from hinfmpc.simulation.audit import Audit, DissipationCheck, LimitCheck
from hinfmpc.simulation.disturbances import (
    burst_disturbance,
    random_disturbance,
    worst_case_disturbance,
)
from hinfmpc.simulation.loop import simulate
from hinfmpc.simulation.result import Simulation

__all__ = [
    "Audit",
    "DissipationCheck",
    "LimitCheck",
    "Simulation",
    "burst_disturbance",
    "random_disturbance",
    "simulate",
    "worst_case_disturbance",
]
