"""The measurements of the speed benchmark. Times are in milliseconds."""

import contextlib
import math
import os
import time
from collections import defaultdict

import cvxpy
import numpy as np
import peers
from speed_problems import Disagreement, difference

import hinfmpc as hm
from hinfmpc.lmi.inequalities import at_most
from hinfmpc.lmi.program import Program
from hinfmpc.simulation import random_disturbance
from hinfmpc.solvers import native
from hinfmpc.solvers.solution import GAP
from hinfmpc.specification.situation import Situation
from hinfmpc.synthesis.attempt import FLOOR, Synthesis
from hinfmpc.synthesis.preparation import prepare, start

# isort: split
from cvxpy_model import PlainModel  # speed_problems puts it on the path

PRODUCT, CVXPY = "hinfmpc", "CVXPY + Clarabel"
LANES = {"generic": 2, "AVX2": 4, "AVX-512": 8}
CLOCK = time.perf_counter  # for every solver alike
GUST_STEPS = 30  # the disturbance spends the problem's energy over this many steps


def timed(call, *arguments):
    began = CLOCK()
    answer = call(*arguments)
    return 1e3 * (CLOCK() - began), answer


def force_build(name):
    """Limit every solver from now on to a build, if one is named. Returns the build in use."""
    native.MOST_LANES = LANES[name or "AVX-512"]
    return native.NativeSolver(Program((0, 0), np.ones(1), (at_most(0, 1.0),))).build


@contextlib.contextmanager
def silenced():
    """SDPA writes remarks to the process's output, whatever its options say."""
    output = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)


def cvxpy_call(problem, gamma, ledger):
    """``solve(x, energy, allowance) -> gamma``, already compiled. ``gamma`` sizes the tolerance."""
    model = PlainModel(problem.data, problem.noise_energy, problem.spec, ledger=ledger)
    options = peers.clarabel_options(gamma**-2)
    with contextlib.suppress(cvxpy.SolverError, np.linalg.LinAlgError):  # one iteration will do
        model.solve(problem.x0, problem.energy, max_iter=1, **options)

    def solve(x, energy, allowance=math.inf):
        answer = model.solve(x, energy, allowance, max_iter=200, **options)
        return math.nan if answer is None else answer[2]

    return solve


def cold_calls(problem, direct):
    """The certified gamma at the start, and by solver a call that finds it again from cold."""
    situation = Situation(problem.x0, problem.energy, 0.0, problem.spec.y_max)
    prepared = prepare(problem.plants, problem.spec, None, "native")
    prepared, certificate = start(prepared, situation, roomy=True)
    gamma = certificate.claims.gamma
    if certificate is prepared.ideal:
        raise RuntimeError("the limits do not bind at the start")
    synthesis = Synthesis(prepared.task, prepared.conditioning, "native")
    formulation = synthesis.formulation
    parameters, unit = formulation.parameters(situation), formulation.scaling.eta

    def as_gamma(optimum):
        return 1 / math.sqrt(optimum * unit) if optimum > 0 else math.nan

    calls = {PRODUCT: lambda: as_gamma(synthesis.solver.solve(parameters, FLOOR, GAP).scalars[0])}
    program = peers.coefficients(formulation.program, parameters)
    for name in direct:
        solve = peers.PEERS[name][1](*program, float(gamma**-2 / unit))
        calls[name] = lambda solve=solve: as_gamma(solve())
    plain = cvxpy_call(problem, gamma, ledger=False)
    calls[CVXPY] = lambda: plain(problem.x0, problem.energy)
    return gamma, calls


@silenced()
def cold_solves(gamma, calls, rounds, turn):
    """Times and the largest difference in gamma, by solver. Solvers take turns of ``turn`` ms."""
    times, differences = defaultdict(list), defaultdict(float)
    if rounds > 1:  # a single round is for solves so long that a first call's imports are nothing
        for call in calls.values():
            call()
    for _ in range(rounds):
        for name, call in calls.items():
            spent = 0.0
            while spent < turn:
                elapsed, found = timed(call)
                spent += elapsed
                times[name].append(elapsed)
                differences[name] = max(differences[name], difference(name, gamma, found))
    return times, differences


def transient(problem, controller, steps, seed):
    """The state, the time and the answer at each step of a closed loop."""
    controller.reset()
    x, records = problem.x0, []
    for w in random_disturbance(GUST_STEPS, len(x), problem.energy, seed)[:steps]:
        elapsed, step = timed(controller.step, x)
        records.append((x, elapsed, step))
        x = problem.A @ x + problem.B @ step.u + w
    return records


def closed_loop(problem, gamma, runs, steps):
    """One record a step. CVXPY follows each transient, on its states, forecasts and ledger."""
    controller = hm.MovingHorizon(problem.plants, problem.spec, problem.energy)
    plain, records = cvxpy_call(problem, gamma, ledger=True), []
    for seed in range(runs):
        P, credit = None, 0.0
        for index, (x, ours, step) in enumerate(transient(problem, controller, steps, seed)):
            where = f"{CVXPY}, transient {seed}, step {index}"
            if step.status not in (hm.Status.SOLVED, hm.Status.HELD):
                raise Disagreement(f"{where}: hinfmpc's step is {step.status}: {step.reason}")
            allowance = math.inf if P is None else x @ P @ x + credit
            theirs, found = timed(plain, x, step.energy, allowance)
            P, credit = step.P, 0.0 if P is None else allowance - x @ step.P @ x
            records.append(
                {
                    PRODUCT: ours,
                    CVXPY: theirs,
                    "iterations": step.iterations,
                    "difference": difference(where, step.gamma, found),
                }
            )
    return records


def under_deadline(problem, deadline, runs, steps):
    """The time and the answer of each step but the first, which no deadline bounds."""
    controller = hm.MovingHorizon(
        problem.plants, problem.spec, problem.energy, deadline=deadline / 1e3
    )
    transients = (transient(problem, controller, steps, seed) for seed in range(runs))
    return [(elapsed, step) for records in transients for _, elapsed, step in records[1:]]
