"""The import paths and attributes that the manual and the examples of 0.1.0 use still work."""

import importlib
import operator
import pkgutil

import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc import old_paths
from hinfmpc import paper_example as paper
from hinfmpc.experiment import inspect_log
from hinfmpc.logs import read_log

DOCUMENTED = {
    "hinfmpc": "Confidence Controller Data Data.from_trajectory Data.join DataError Design "
    "EnergyBound Error Infeasible MovingHorizon NamedDesign NamedSimulation NamedStep PlantSet "
    "PlantSet.from_model Problem QuadraticBound Refilling SampleBound Settings Simulation "
    "SolverFailure Spec Status Step StressResult __version__ design export_c io_system load "
    "load_problem save simulate simulate_named stress write_report",
    "hinfmpc.experiment": "Inspection excitation inspect_log",
    "hinfmpc.lmi.program": "Block Program",
    "hinfmpc.logs": "Log read_log",
    "hinfmpc.paper_example": "A B ENERGY SPEC X0 make_plants",
    "hinfmpc.simulation": "burst_disturbance random_disturbance worst_case_disturbance",
    "hinfmpc.solvers": "make_solver Outcome.OPTIMAL Outcome.INFEASIBLE Outcome.UNBOUNDED "
    "Outcome.BELOW_FLOOR Outcome.STOPPED Outcome.FAILED Solution.gap Solver.solve Solver.duals",
    "hinfmpc.solvers.packing": "pack",
}

# Each module of 0.1.0 that old_paths.py keeps, with names that it defined.
MOVED = {
    "control.deadline": "Deadline",
    "control.decay": "with_decay",
    "control.decision": "Decision",
    "control.design": "Design design",
    "control.diagnosis": "require_stabilisable",
    "control.forecast": "Refilling",
    "control.monitor": "Evidence Monitor",
    "control.moving_horizon": "MovingHorizon",
    "control.preparation": "Prepared",
    "control.retuner": "Choice Retuner",
    "control.sample_weights": "weighed_for_stability",
    "control.saturation": "saturate",
    "control.search": "search_unconstrained",
    "control.step": "Status Step",
    "data.lagged": "LaggedState",
    "data.resample": "snapped",
    "data.samples": "Data",
    "data.structure": "Structure",
    "lmi.situation": "Situation",
    "lmi.spec": "Spec",
    "named.actuators": "Actuators",
    "named.candidates": "Option",
    "named.controller": "Controller",
    "named.disturbances": "Disturbances",
    "named.equilibrium": "require_equilibrium",
    "named.fitting": "ScaledLog",
    "named.geometry": "Geometry",
    "named.goals": "Limit Goals",
    "named.model": "Model",
    "named.named_step": "NamedStep",
    "named.problem": "NamedDesign Problem load_problem",
    "named.problem_file": "read_settings",
    "named.roles": "Roles",
    "named.selection": "Choice",
    "named.settings": "Settings",
    "named.steady_state": "SteadyState",
    "named.symptoms": "coarser_factors",
    "named.template": "problem_text",
    "named.validation": "whiteness",
    "plants.confidence": "Confidence",
    "plants.frequency": "frequency_response",
    "plants.minimax": "minimax_fit",
    "plants.noise": "EnergyBound QuadraticBound",
    "plants.plant_set": "PlantSet",
    "plants.regression": "Ellipsoid Fit",
    "plants.sample_bound": "SampleBound",
    "plants.sample_constraints": "SampleConstraints",
    "plants.signal_scale": "model_scale",
}


def missing(item, names):
    absent = []
    for name in names.split():
        try:
            operator.attrgetter(name)(item)
        except AttributeError:
            absent.append(name)
    return absent


@pytest.mark.parametrize("module", DOCUMENTED)
def test_documented_imports(module):
    assert missing(importlib.import_module(module), DOCUMENTED[module]) == []


@pytest.mark.parametrize("module", MOVED)
def test_an_old_module_hands_on_the_very_objects(module):
    for name in MOVED[module].split():
        item = pkgutil.resolve_name(f"hinfmpc.{module}:{name}")
        assert item is pkgutil.resolve_name(f"{item.__module__}:{item.__qualname__}")
        assert item is getattr(hm, name, item)


def test_every_old_module_is_covered_and_no_other_is_invented():
    kept = {name for name, homes in old_paths._HOMES.items() if homes}
    assert kept == {f"hinfmpc.{module}" for module in MOVED}
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("hinfmpc.named.nothing")


def test_statuses():
    assert {"solved", "held", "restarted", "uncertified"} <= {status.value for status in hm.Status}


def test_attributes_of_the_matrix_interface():
    plants = paper.make_plants()
    assert missing(plants, "A B contains sample") == []
    assert missing(paper.SPEC, "C1 D1 C2 D2 y_max limit_names") == []
    design = hm.design(plants, paper.SPEC, paper.X0, paper.ENERGY)
    assert missing(design, "K P gamma r verify guarantee") == []
    with pytest.raises(hm.Infeasible) as refusal:
        hm.design(plants, paper.SPEC, 100 * paper.X0)
    assert missing(refusal.value, "cause fraction limits") == []

    controller = hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY)
    assert missing(controller, "step coast reset guarantee") == []
    step = controller.step(paper.X0)
    assert missing(step, "u K P gamma r certified status reason energy iterations") == []

    run = hm.simulate(controller, (paper.A, paper.B), paper.X0, steps=2)
    signals = "time states inputs disturbances outputs limited gamma storage energy certified"
    assert missing(run, f"{signals} status final_state to_pandas plot") == []
    audit = run.audit()
    assert missing(audit, "limits dissipation passed uncertified forecast_held") == []
    assert missing(audit.limits[0], "name bound peak time margin passed") == []
    assert missing(audit.dissipation[0], "used") == []

    result = hm.stress(design, runs=1, steps=2, workers=1)
    assert missing(result, "passed violations margins gain breaks_at replay") == []


def test_attributes_of_the_named_interface(tmp_path):
    path, outputs, inputs = tmp_path / "lab.csv", ["T1", "T2"], ["Q1", "Q2"]
    write_lab_log(path)
    log = read_log(path)
    assert missing(log, "signals rows") == []
    assert missing(log.select(outputs), "segments sample_time notes") == []
    inspection = inspect_log(path, outputs, inputs)
    fields = "name signals rows time sample_time gap_count gaps summaries findings advice notes"
    assert missing(inspection, fields) == []
    assert missing(inspection.model, "inputs unexcited weak energy_bound sample_bound") == []

    problem = hm.Problem(hm.Settings(path, outputs, inputs, lags=1, setpoint={"T1": 45}))
    fields = "K gamma states operating_point disturbances guarantee notes verify"
    assert missing(problem.design(), fields) == []
    controller = problem.controller()
    assert missing(controller, "step coast reset setpoint disturbances guarantee") == []
    step = controller.step({"T1": 40, "T2": 35})
    assert missing(step, "u inputs status certified reason gamma target centre reachable") == []
    run = hm.simulate_named(controller, steps=2)
    assert missing(run, "time outputs inputs certified margins plot to_pandas goals.setpoint") == []
