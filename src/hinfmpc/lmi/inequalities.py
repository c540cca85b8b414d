"""Each inequality of docs/theory/paper.md, written once, in scaled coordinates.

The matrix unknown is ``[Q; Y]``. A scalar unknown is named by its index; None is the constant 1.
"""

from collections.abc import Sequence

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.lmi.program import Block, Outer
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.spec import Spec


class Inequalities:
    """Builds blocks. ``margin`` tightens the dissipation block relative to its own diagonal."""

    def __init__(self, plants: PlantSet, spec: Spec, scaling: Scaling, margin: float) -> None:
        self.n, self.width = plants.centre.shape
        self.kept = 1 - margin
        to_scaled, signals = np.linalg.inv(scaling.states), scaling.signals
        self.centre = to_scaled @ plants.centre @ signals
        self.whitener = plants.whitener @ signals / scaling.alpha**0.5
        self.channel = to_scaled @ plants.E * scaling.eta**0.5
        self.shape = plants.shape
        self.performance = spec.performance @ signals
        self.limited = spec.limited @ signals
        self.congruence = np.eye(self.n + len(self.whitener))
        self.congruence[: self.n, : self.n] = to_scaled * scaling.alpha**0.5
        self.forms = self.congruence @ plants.forms @ self.congruence.T

    def dissipation(
        self, etas: Sequence[int], alphas: Sequence[int], outputs: bool, decay: float = 1.0
    ) -> Block:
        """``V(x+) < decay V(x) - |y1|^2 + |w|^2 / sum(etas)`` for every plant in the set.

        With ``decay = 1`` this is the paper's dissipation inequality (17), and the block is its
        (20b) and (20c), or (35b) and (35c), after a congruence: (A) of docs/theory/paper.md. The
        rows that meet all the others come last, so that a factorisation keeps the zeros.
        """
        n = self.n
        middle = n + len(self.whitener)
        performance = self.performance if outputs else self.performance[:0]
        size = middle + n + len(performance)
        constant = _corner(size, self.kept * np.eye(len(performance)), middle)
        channel = self.channel @ self.shape if decay < 1 else self.channel
        scalars = {eta: _corner(size, -channel @ channel.T) for eta in etas}
        for alpha, form in zip(alphas, self.forms, strict=True):
            scalars[alpha] = _corner(size, -(form + form.T) / 2)
            scalars[alpha][n:middle, n:middle] *= self.kept
        half_q = np.eye(n, self.width) * self.kept * decay / 2
        column = np.vstack([self.centre, self.whitener, performance, half_q])
        products = (self._q(size, 0, self.kept), (column, np.eye(size, n, n - size)))
        return Block(constant, scalars, products)

    def start(self, eta: int, rho: int | None, first: int) -> Block:
        """``blockdiag(Q, eta) >= rho v v^T``. The parameters are ``v = (x, sqrt(sigma))``.

        With ``rho = 1 / r``, this is the paper's (20d) and (35d): ``x^T P x + gamma^2 sigma <= r``.
        """
        size = self.n + 1
        outer = Outer(rho, -1.0, 0, first, size)
        scalars = {eta: _corner(size, np.eye(1), self.n)}
        return Block(np.zeros((size, size)), scalars, (self._q(size, 0),), (outer,))

    def limit(self, row: int, rho: int | None, first: int) -> Block:
        """``[rho y_max^2, h; h^T, Q] >= 0`` for a row ``h`` of ``C2 Q + D2 Y``.

        With ``rho = 1 / r``, this is the paper's (20e) and (35e). The parameter is ``y_max``.
        """
        size = self.n + 1
        left, right = self._q(size, 1)
        left[0] = self.limited[row]
        return Block(np.zeros((size, size)), {}, ((left, right),), (Outer(rho, 1.0, 0, first, 1),))

    def dissipation_link(self, first: int) -> Block:
        """``Q >= p p^T``. The parameters are ``p = x / sqrt(ceiling)``.

        This is the paper's (35f), and so its (27): ``x^T P x <= x^T P_(t-1) x + Delta_t``.
        """
        n = self.n
        return Block(np.zeros((n, n)), {}, (self._q(n, 0),), (Outer(None, -1.0, 0, first, n),))

    def ceiling(self, bound: float) -> Block:
        """``Q <= bound I``, for problems whose optimum lies at infinity."""
        return Block(bound * np.eye(self.n), {}, (self._q(self.n, 0, -1.0),))

    def _q(self, size: int, row: int, weight: float = 1.0) -> tuple[Array, Array]:
        """The product that puts ``weight * Q`` on the diagonal from ``row``."""
        right = np.eye(size, self.n, -row)
        return right @ np.eye(self.n, self.width) * weight / 2, right


def settling(eta_gust: int, eta_persistent: int, decay: float, rho: int | None, at: int) -> Block:
    """``diag(eta_g, (1 - decay) eta_p) >= rho s s^T``. The parameters from ``at`` are ``s``."""
    scalars = {eta_gust: np.diag([1.0, 0.0]), eta_persistent: np.diag([0.0, 1 - decay])}
    return Block(np.zeros((2, 2)), scalars, (), (Outer(rho, -1.0, 0, at, 2),))


def at_least_zero(scalar: int) -> Block:
    return Block(np.zeros((1, 1)), {scalar: np.eye(1)})


def at_most(scalar: int, bound: float) -> Block:
    return Block(np.array([[bound]]), {scalar: -np.eye(1)})


def _corner(size: int, part: Array, row: int = 0) -> Array:
    whole = np.zeros((size, size))
    whole[row : row + len(part), row : row + len(part)] = part
    return whole
