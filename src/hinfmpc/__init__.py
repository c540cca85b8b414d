"""Certified data-driven moving-horizon H-infinity control."""

from hinfmpc.campaign import StressResult, stress
from hinfmpc.controllers.fixed.design import Design, design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.named import Controller, TakeOver
from hinfmpc.controllers.named_step import Intervention, NamedStep
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.planned_path import Plan
from hinfmpc.controllers.step import Status, Step
from hinfmpc.errors import DataError, Error, Infeasible, ModelWarning, SolverFailure
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.export import export_c
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.noise import EnergyBound, QuadraticBound
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.models.sample_bound import SampleBound
from hinfmpc.models.samples import Data
from hinfmpc.old_paths import old_package
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.settings import Settings
from hinfmpc.report import write_report
from hinfmpc.simulation import NamedSimulation, Simulation, io_system, simulate, simulate_named
from hinfmpc.specification.spec import Spec
from hinfmpc.storage import load, save
from hinfmpc.storage.saved_problem import load_problem
from hinfmpc.version import __version__ as __version__

__getattr__ = old_package
__all__ = [
    "Confidence",
    "Controller",
    "Data",
    "DataError",
    "Design",
    "EnergyBound",
    "Error",
    "Infeasible",
    "Intervention",
    "ModelWarning",
    "MovingHorizon",
    "NamedDesign",
    "NamedSimulation",
    "NamedStep",
    "Plan",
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
    "TakeOver",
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
