"""The best plan under one rung of a regulator's ladder, by either solver."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.plan_check import plan_holds
from hinfmpc.runtime import planning
from hinfmpc.runtime.planning import Found, SideKind
from hinfmpc.runtime.structs import packed, struct_of
from hinfmpc.solvers.cone_plan import nearest_offsets
from hinfmpc.specification.tube import PlanClaim
from hinfmpc.synthesis.ladder import Regulation, Rung

SOFTNESS = 1e-3  # passing a limit by its own size costs as much as a thousand times the state
NO_KNOWN_SIGNALS = np.zeros((1, 0))


class Outlook(NamedTuple):
    """The scaled state, and the disturbances to come."""

    x: Array
    persistent: float
    energy: float

    def scaled(self, factor: float) -> "Outlook":
        return Outlook(factor * self.x, factor * self.persistent, factor**2 * self.energy)


class Search(NamedTuple):
    """``side``, ``step`` and ``upper`` name the bound that binds; the first two are -1 if unknown."""

    found: Found
    offsets: Array
    iterations: int
    side: int = -1
    step: int = -1
    upper: bool = False

    @property
    def certified(self) -> bool:
        return self.found <= Found.HELD


class RungPlanner:
    """The storage is least at ``offsets = from_state @ x``, and ``|z|^2`` more at ``factor @ z``."""

    def __init__(self, problem: Regulation, rung: Rung, native: bool) -> None:
        self.problem, (self.tube, self.storage) = problem, rung
        (m, n), matrix = self.tube.system.gain.shape, self.storage.matrix
        root = np.linalg.cholesky(matrix[n:, n:][::-1, ::-1]).T[::-1, ::-1]
        self.factor = np.tril(np.linalg.inv(root))
        self.from_state = np.pad(-self.factor @ self.factor.T @ matrix[n:, :n], ((0, m), (0, 0)))
        self._shape, self._room = (self.tube.moves + 1, m), np.minimum(problem.high, -problem.low)
        self._tables = self._native_tables() if planning.AVAILABLE else None
        self._native = native and planning.AVAILABLE

    def stored(self, x: Array, offsets: Array) -> float:
        both = np.concatenate((x, offsets[:-1].ravel()))
        return float(both.dot(self.storage.matrix.dot(both)))

    def claim(self, outlook: Outlook, offsets: Array) -> PlanClaim:
        bounds = self.problem.low, self.problem.high
        return PlanClaim(
            self.tube.system, outlook.x, offsets, NO_KNOWN_SIGNALS, *bounds, *outlook[1:]
        )

    def fits_at_rest(self, outlook: Outlook) -> bool:
        """Every plan ends at the origin, so without this there is none."""
        widths = outlook.persistent * self.tube.per_persistent[:, -1]
        return bool(
            (widths + math.sqrt(outlook.energy) * self.tube.per_gust[:, -1] < self._room).all()
        )

    def check(self, outlook: Outlook, offsets: Array) -> tuple[bool, float]:
        """Whether the plan is certified; and the most energy that all but its tail bears, or -1."""
        if self._tables is None:
            holds = plan_holds(self.claim(outlook, offsets))
            return holds, outlook.energy if holds else -1.0
        x, persistent, gust = outlook.x, outlook.persistent, math.sqrt(outlook.energy)
        passes, most = planning.compiled.check(self._tables, x, persistent, gust, offsets)
        return bool(passes), outlook.energy if most == gust else most**2 if most >= 0 else -1.0

    def search(self, outlook: Outlook, held: Array | None, most: int, seconds: float) -> Search:
        """``held`` is a plan to start from, and to fall back on."""
        if self._native:
            return self._compiled_search(outlook, held, 0.0, most, seconds)
        wanted = self.from_state.dot(outlook.x).reshape(self._shape)
        if self.check(outlook, wanted)[0]:
            return Search(Found.WANTED, wanted, 0)
        offsets, iterations = None, 0
        if most and seconds:
            claim = self.claim(outlook, wanted)
            offsets, iterations = nearest_offsets(self.tube, claim, self.factor, most, seconds)
        if offsets is not None and self.check(outlook, offsets)[0]:
            return Search(Found.NEAREST, offsets, iterations)
        if held is not None and self.check(outlook, held)[0]:
            return Search(Found.HELD, held, iterations)
        return Search(Found.NONE, wanted, iterations)

    def best_effort(self, outlook: Outlook, most: int, seconds: float) -> Search:
        """A plan with no certificate, which passes the limits on states as little as it can."""
        wanted = self.from_state.dot(outlook.x).reshape(self._shape)
        if self._tables is None:
            return Search(Found.NONE, wanted, 0)
        softness = SOFTNESS / max(self.stored(outlook.x, wanted), 1e-100)
        return self._compiled_search(Outlook(outlook.x, 0.0, 0.0), None, softness, most, seconds)

    def binding(self, outlook: Outlook, most: int) -> Search:
        """A search that names the bound which binds, where the native solver is at hand."""
        if self._tables is None:
            return self.search(outlook, None, most, math.inf)
        return self._compiled_search(outlook, None, 0.0, most, math.inf)

    def _compiled_search(
        self, outlook: Outlook, held: Array | None, softness: float, most: int, seconds: float
    ) -> Search:
        (x, persistent, energy), offsets = outlook, np.empty(self._shape)
        found, side, step, upper, iterations = planning.compiled.plan(
            self._tables, x, persistent, math.sqrt(energy), self.from_state.dot(x), held, softness,
            most, seconds, offsets,
        )  # fmt: skip
        return Search(Found(found), offsets, iterations, side, step, bool(upper))

    def _native_tables(self) -> object:
        system, size = self.tube.system, len(self.factor)
        on_states = system.sides[:, : len(system.dynamics)].any(axis=1)
        return struct_of({
            "tube": planning.tube_fields(self.tube),
            "size": size,
            "factor": packed(self.factor),
            "ease": np.ones(size),
            "low": self.problem.low,
            "high": self.problem.high,
            "kinds": np.where(on_states, SideKind.OUTPUT, SideKind.INPUT_LEVEL),
        })  # fmt: skip
