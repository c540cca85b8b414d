"""Certified data-driven moving-horizon H-infinity control."""

from hinfmpc.campaign import StressResult, stress
from hinfmpc.control.design import Design, design
from hinfmpc.control.forecast import Refilling
from hinfmpc.control.moving_horizon import MovingHorizon
from hinfmpc.control.step import Status, Step
from hinfmpc.data.samples import Data
from hinfmpc.errors import DataError, Error, Infeasible, SolverFailure
from hinfmpc.export import export_c
from hinfmpc.lmi.spec import Spec
from hinfmpc.named.controller import Controller
from hinfmpc.named.named_step import NamedStep
from hinfmpc.named.problem import NamedDesign, Problem, load_problem
from hinfmpc.named.settings import Settings
from hinfmpc.plants.confidence import Confidence
from hinfmpc.plants.noise import EnergyBound, QuadraticBound
from hinfmpc.plants.plant_set import PlantSet
from hinfmpc.plants.sample_bound import SampleBound
from hinfmpc.report import write_report
from hinfmpc.simulation import NamedSimulation, Simulation, io_system, simulate, simulate_named
from hinfmpc.storage import load, save

__version__ = "0.1.0"

__all__ = [
    "Confidence",
    "Controller",
    "Data",
    "DataError",
    "Design",
    "EnergyBound",
    "Error",
    "Infeasible",
    "MovingHorizon",
    "NamedDesign",
    "NamedSimulation",
    "NamedStep",
    "PlantSet",
    "Problem",
    "QuadraticBound",
    "Refilling",
    "SampleBound",
    "Settings",
    "Simulation",
    "SolverFailure",
    "Spec",
    "Status",
    "Step",
    "StressResult",
    "design",
    "export_c",
    "io_system",
    "load",
    "load_problem",
    "save",
    "simulate",
    "simulate_named",
    "stress",
    "write_report",
]
