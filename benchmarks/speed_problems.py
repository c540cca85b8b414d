"""The problems of the speed benchmark. In each, r is free and the limits bind at the start."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import hinfmpc as hm
from hinfmpc import paper_example as paper

# The tests own the random plants and the plain CVXPY model.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from plant_tools import random_plant, regular_outputs, transitions

INPUTS = {3: 1, 6: 2, 10: 3, 20: 4}
AGREEMENT = 2e-3
SAMPLES, NOISE, ENERGY = 100, 1e-3, 0.01
PERIOD = 0.1  # of the fastest mode's time constant; a coarser plant settles in a step or two
SLACK = 1.05  # the limits, relative to the tightest that can be met


class Problem(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    data: hm.Data
    noise_energy: float
    plants: hm.PlantSet
    spec: hm.Spec
    x0: np.ndarray
    energy: float


class Disagreement(Exception):
    """Two solvers did not solve the same problem, so their times cannot be compared."""


def difference(where, ours, theirs):
    """The relative difference between two values of gamma, which must be small."""
    relative = abs(theirs / ours - 1)
    if not relative <= AGREEMENT:
        raise Disagreement(f"{where}: gamma is {theirs:.6g}, but {ours:.6g} from hinfmpc")
    return relative


def make_problem(states):
    return paper_problem() if states == len(paper.A) else random_problem(states, INPUTS[states])


def paper_problem():
    data, bound = paper.make_data(), paper.SAMPLES * paper.NOISE**2
    plants = hm.PlantSet(data, hm.EnergyBound(bound))
    return Problem(paper.A, paper.B, data, bound, plants, paper.SPEC, paper.X0, paper.ENERGY)


def random_problem(n, m):
    """A slightly unstable plant, with limits on the first state and on every input."""
    rng = np.random.default_rng(n)
    rates, gains = random_plant(rng, n, m, radius=1.0)
    A, B = expm(PERIOD * rates), PERIOD * gains
    A *= 1.02 / np.abs(np.linalg.eigvals(A)).max()
    data, bound = hm.Data(*transitions(rng, A, B, SAMPLES, NOISE)), SAMPLES * NOISE**2
    plants, x0 = hm.PlantSet(data, hm.EnergyBound(bound)), rng.standard_normal(n)
    outputs = (*regular_outputs(n, m), np.eye(1 + m, 1) @ np.eye(1, n), np.eye(1 + m, m, -1))
    spec = snug_spec(plants, outputs, x0, ENERGY)
    return Problem(A, B, data, bound, plants, spec, x0, ENERGY)


def snug_spec(plants, outputs, x0, energy, persistent=None):
    """``outputs`` is C1, D1, C2 and D2. The limits are equal, and can only just be certified."""
    too_tight = np.full(len(outputs[2]), 0.01)
    try:
        hm.design(plants, hm.Spec(*outputs, too_tight), x0, energy, persistent=persistent)
    except hm.Infeasible as refusal:
        return hm.Spec(*outputs, SLACK * too_tight / refusal.fraction)
    raise RuntimeError("limits that were meant to be too tight could be met")
