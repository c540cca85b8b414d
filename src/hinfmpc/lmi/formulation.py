"""Assemble the inequalities into a program, and translate to and from its unknowns."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.lmi.inequalities import Inequalities, at_least_zero, at_most, settling
from hinfmpc.lmi.program import Program
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Candidate, Task

LIMIT_MARGIN = 1e-6
FAR = 1e4  # a limit further than this from the scaled state is brought in, which is safe
Q_CEILING = 1e5
MAX_STRETCH = 1e6


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Choices that change how well a solver does, but not what a certificate means."""

    scaling: Scaling
    margin: float = 1e-7
    bounded: bool = False


class Formulation:
    """The program that minimises gamma or, with ``stretch``, finds the largest start that fits.

    Maximising ``eta = gamma^-2`` is the paper's problem (20); with ``dissipation``, which adds
    (35f), it is (35). Scalar 0 is the objective: ``eta``, or the square of the stretch.
    """

    def __init__(
        self,
        task: Task,
        conditioning: Conditioning,
        dissipation: bool = False,
        stretch: bool = False,
    ) -> None:
        self.task, self.scaling, self.stretch = task, conditioning.scaling, stretch
        self.to_scaled = np.linalg.inv(self.scaling.states)
        parts = Inequalities(task.plants, task.spec, self.scaling, conditioning.margin)
        self.sides, self.opposites = np.array(task.spec.sides(), dtype=int).reshape(-1, 2).T
        n, limits, forms = parts.n, len(self.sides), len(task.plants.forms)
        # The parameters: x, sqrt(energy), persistent, y_max, and x again for (35f).
        self.first_limit = n + 2
        self.first_dissipation = self.first_limit + limits
        fresh = itertools.count()
        start_rho = next(fresh) if stretch else None
        blocks = [at_most(0, MAX_STRETCH)] if stretch else []
        # With r free, shrinking Q makes the outputs irrelevant to what fits.
        outputs = not stretch or task.r is not None
        self.etas: list[int] = []
        self.alphas: list[int] = []
        self.congruence = parts.congruence
        self.dissipations: dict[int, list[int]] = {}  # the multipliers of each such block
        if outputs or task.decay is None:
            self.etas, self.alphas = [next(fresh)], [next(fresh) for _ in range(forms)]
            self.dissipations[len(blocks)] = self.alphas
            blocks.append(parts.dissipation(self.etas, self.alphas, outputs))
        limit_rho = None
        if task.constrained and task.r is None and not stretch:
            start_rho = limit_rho = next(fresh)
        self.decay_etas, self.decay_alphas = self.etas, self.alphas
        if task.decay is not None:
            gust, persistent = self.decay_etas = [next(fresh), next(fresh)]
            self.decay_alphas = [next(fresh) for _ in range(forms)]
            self.dissipations[len(blocks)] = self.decay_alphas
            blocks.append(parts.dissipation(self.decay_etas, self.decay_alphas, False, task.decay))
            blocks.append(settling(gust, persistent, task.decay, start_rho, n))
        if forms > 1:  # one multiplier is kept positive by the block itself
            blocks += [at_least_zero(alpha) for alpha in sorted({*self.alphas, *self.decay_alphas})]
        if task.constrained:
            blocks.append(parts.start(self.decay_etas[0], start_rho, 0))
        self.limit_blocks = range(len(blocks), len(blocks) + limits)
        for index, row in enumerate(self.sides):
            blocks.append(parts.limit(row, limit_rho, self.first_limit + index))
        if dissipation:
            blocks.append(parts.dissipation_link(self.first_dissipation))
        if conditioning.bounded:
            blocks.append(parts.ceiling(Q_CEILING))
        self.far = FAR * np.maximum(np.linalg.norm(parts.limited[self.sides], axis=1), 1e-100)
        objective = np.eye(next(fresh))[0]
        self.program = Program(
            (parts.width, n), objective, tuple(blocks), self.first_dissipation + n
        )

    def parameters(self, situation: Situation) -> Array:
        x = self.to_scaled @ situation.x
        gust = math.sqrt(situation.energy / self.scaling.eta)
        persistent = situation.persistent / math.sqrt(self.scaling.eta)
        start_unit = limit_unit = self.size(situation)
        if self.task.r is not None or self.stretch:
            limit_unit = math.sqrt(self.task.r or 1.0)
            start_unit = start_unit if self.stretch else limit_unit
        grown = 1 + LIMIT_MARGIN
        values = np.zeros(self.program.parameter_count)
        values[: len(x)] = x
        values[len(x) : self.first_limit] = gust, persistent
        values *= grown / start_unit
        nearer = np.minimum(situation.y_max[self.sides], situation.y_max[self.opposites])
        room = nearer / (grown * limit_unit)
        values[self.first_limit : self.first_dissipation] = np.minimum(room, self.far)
        if 0 < situation.ceiling < math.inf:
            values[self.first_dissipation :] = x * (grown / math.sqrt(situation.ceiling))
        return values

    def size(self, situation: Situation) -> float:
        """The root of the level ``r`` that the situation would need if ``Q = I`` solved it."""
        squares = situation.energy
        if self.task.decay is not None:
            squares += situation.persistent**2 / (1 - self.task.decay)
        x = self.to_scaled @ situation.x
        return max(math.sqrt(x @ x + squares / self.scaling.eta), 1e-100)

    def fraction(self, situation: Situation, scalars: Array) -> float:
        """The factor on the situation's amplitude that a solution with ``stretch`` allows."""
        return math.sqrt(max(scalars[0], 0) * (self.task.r or 1.0)) / self.size(situation)

    def candidate(self, matrix: Array, scalars: Array) -> Candidate | None:
        """``K = Y Q^-1``, ``P = Q^-1`` and ``gamma = eta^(-1/2)``, as in the paper's Theorem 1.

        They are in the user's units. None unless ``Q`` and ``eta`` are positive.
        """
        n = len(self.to_scaled)
        eta = scalars[0] * self.scaling.eta
        decay_eta = sum(scalars[index] for index in self.decay_etas) * self.scaling.eta
        if not (1e-250 < eta < 1e250 and 1e-250 < decay_eta < 1e250):
            return None
        try:
            root = np.linalg.inv(np.linalg.cholesky(matrix[:n]))
        except np.linalg.LinAlgError:
            return None
        factor, gamma = root @ self.to_scaled, 1 / math.sqrt(eta)
        return Candidate(
            K=self.scaling.inputs[:, None] * (matrix[n:] @ root.T @ factor),
            P=factor.T @ factor,
            gamma=gamma,
            multipliers=scalars[self.alphas] * self.scaling.alpha,
            decay=self.task.decay or 1.0,
            growth=float(1 / decay_eta) if self.task.decay else gamma * gamma,
            decay_multipliers=scalars[self.decay_alphas] * self.scaling.alpha,
        )
