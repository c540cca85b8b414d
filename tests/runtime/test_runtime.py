"""The C runtime against its NumPy twins, and deadlines."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.certificate.certificate import certify
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.runtime import compiled
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.attempt import Synthesis
from hinfmpc.synthesis.preparation import prepare
from tests.controllers.test_governor import Rig, at, make
from tests.synthesis.test_design_properties import limited_problem

needs_runtime = pytest.mark.skipif(not compiled.AVAILABLE, reason="the runtime is not built")


@needs_runtime
@pytest.mark.parametrize("seed", range(12))
def test_the_c_check_and_translation_agree_with_numpy(seed):
    rng, _, _, plants, spec, x0, energy = limited_problem(seed)
    task, conditioning, *_ = prepare(plants, spec, None, "native")
    task = replace(task, decay=0.98 if seed % 2 else None)
    situation = Situation(0.5 * x0, 0.1 * energy, 0.001 * (seed % 2), spec.y_max, 1e6)
    synthesis = Synthesis(task, conditioning, "native", dissipation=True)
    formulation, twin = synthesis.formulation, compiled.CompiledFormulation(synthesis.formulation)
    np.testing.assert_allclose(twin.parameters(situation), formulation.parameters(situation), 1e-10)
    certificate = synthesis.attempt(situation).certificate
    claims = certificate.claims
    for ours, theirs in zip(claims, formulation.candidate(*certificate.point), strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-7)
    verdicts = []
    for name, size in itertools.product(claims._fields, (1e-9, 1e-6, 1e-4, 1e-2, 2, np.nan)):
        value = getattr(claims, name)
        change = size * rng.standard_normal(np.shape(value))
        spoiled = claims._replace(
            **{name: value * (1 + (change + change.T if name == "P" else change))}
        )
        fast, reference = certify(task, spoiled), certify(task, spoiled, reference=True)
        assert (fast is None) == (reference is None), (name, size)
        verdicts.append(fast is None)
        if fast is not None:
            np.testing.assert_allclose(fast.reach, reference.reach, 1e-8)
    assert 10 < sum(verdicts) < len(verdicts) - 5


@needs_runtime
@pytest.mark.parametrize("seed", range(6))
def test_the_c_monitor_agrees_with_numpy(seed):
    rng, (A, B), _, plants, *_ = limited_problem(seed)
    monitor = Monitor(plants if seed % 2 else hm.PlantSet.from_model(A, B, B[:, :1]))
    for size in (0, 1e-4, 1e-3, 1e-2, 1):
        x, u = rng.standard_normal(len(A)), rng.standard_normal(B.shape[1])
        x_next = A @ x + B @ u + size * rng.standard_normal(len(A))
        fast = monitor.weigh(x, u, x_next, 0.0)
        reference = monitor.reference(np.r_[x, u, x_next], fast.peak)
        assert fast[:2] == pytest.approx(reference[:2], rel=1e-8, abs=1e-14)


def closed_loop(x0=paper.X0, **options):
    controller = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY, **options)
    steps, x = [], x0
    for _ in range(30):
        steps.append(controller.step(x))
        x = paper.A @ x + paper.B @ steps[-1].u
    return steps


@pytest.mark.parametrize("solver", ["native", "clarabel"])
@pytest.mark.parametrize("most", [0, 2, 8])
def test_a_bound_on_iterations_keeps_every_step_certified(most, solver):
    first, *steps = closed_loop(max_iterations=most, solver=solver)
    assert all(step.certified and step.iterations <= most for step in steps)
    assert all(step.gamma <= first.gamma for step in steps)
    assert "held" in [step.status for step in steps]


def test_a_deadline_that_has_always_passed_holds_the_first_design():
    first, second, *rest = closed_loop(deadline=0.0)
    assert (second.status, second.gamma, second.iterations) == ("held", first.gamma, 0)
    assert all(step.certified for step in rest)
    assert closed_loop(deadline=60.0)[1].gamma == closed_loop()[1].gamma


def test_a_named_controller_still_travels_under_a_bound():
    rig = Rig(make(max_iterations=15))
    steps = rig.run(150)
    assert all(step.certified and step.iterations <= 15 for step in steps[1:])
    assert at(rig, 45, 35)


def test_two_controllers_in_two_threads():
    starts = [paper.X0, -0.8 * paper.X0] * 3
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(closed_loop, starts))
    for start, steps in zip(starts, together, strict=True):
        assert [step.u for step in steps] == [step.u for step in closed_loop(start)]
