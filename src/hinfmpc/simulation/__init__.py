"""Closed-loop runs that plot and audit themselves."""

from hinfmpc.simulation.audit import Audit, DissipationCheck, LimitCheck
from hinfmpc.simulation.disturbances import (
    burst_disturbance,
    random_disturbance,
    worst_case_disturbance,
)
from hinfmpc.simulation.loop import simulate
from hinfmpc.simulation.named_loop import simulate_named
from hinfmpc.simulation.named_result import NamedSimulation
from hinfmpc.simulation.python_control import io_system
from hinfmpc.simulation.result import Simulation

__all__ = [
    "Audit",
    "DissipationCheck",
    "LimitCheck",
    "NamedSimulation",
    "Simulation",
    "burst_disturbance",
    "io_system",
    "random_disturbance",
    "simulate",
    "simulate_named",
    "worst_case_disturbance",
]
