"""The best plan under one rung of a regulator's ladder, by either solver."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.plan_check import plan_holds
from hinfmpc.controllers.deadline import Effort
from hinfmpc.runtime import planning
from hinfmpc.runtime.planning import Found, SideKind
from hinfmpc.runtime.structs import packed, struct_of
from hinfmpc.solvers.cone_plan import nearest_offsets
from hinfmpc.specification.tube import PlanClaim, Tube
from hinfmpc.synthesis.ladder import Regulation, Rung

SOFTNESS = 1e-3  # passing a limit by its own size costs as much as a thousand times the state
SLACK_SPENT = 0.5  # the rest is kept for a change to a lower gamma
NO_KNOWN_SIGNALS = np.zeros((1, 0))


class Outlook(NamedTuple):
    """The scaled state, and the disturbances to come."""

    x: Array
    persistent: float
    energy: float

    def scaled(self, factor: float) -> "Outlook":
        return Outlook(factor * self.x, factor * self.persistent, factor**2 * self.energy)


class Search(NamedTuple):
    """``side``, ``step`` and ``upper`` name the bound that binds, unless ``side`` is -1."""

    found: Found
    offsets: Array
    side: int = -1
    step: int = -1
    upper: bool = False

    @property
    def certified(self) -> bool:
        return self.found <= Found.HELD


class _Cost:
    """A quadratic form: least at ``from_state @ x``, and ``|z|^2`` more ``factor @ z`` away."""

    def __init__(self, problem: Regulation, tube: Tube, matrix: Array) -> None:
        system, (m, n) = tube.system, tube.system.gain.shape
        root = np.linalg.cholesky(matrix[n:, n:][::-1, ::-1]).T[::-1, ::-1]
        self.factor = np.tril(np.linalg.inv(root))
        self.from_state = np.pad(-self.factor @ self.factor.T @ matrix[n:, :n], ((0, m), (0, 0)))
        on_states = system.sides[:, :n].any(axis=1)
        self.tables = struct_of({
            "tube": planning.tube_fields(tube),
            "size": len(root),
            "factor": packed(self.factor),
            "ease": np.ones(len(root)),
            "low": problem.low,
            "high": problem.high,
            "kinds": np.where(on_states, SideKind.OUTPUT, SideKind.INPUT_LEVEL),
        })  # fmt: skip


class RungPlanner:
    def __init__(self, problem: Regulation, rung: Rung, native: bool) -> None:
        self.problem, self.tube, self.storage = problem, rung.tube, rung.storage
        self._energy = _Cost(problem, rung.tube, rung.energy)
        self._storage = _Cost(problem, rung.tube, rung.storage.matrix)
        self._shape = self.tube.moves + 1, len(self.tube.system.gain)
        self._room = np.minimum(problem.high, -problem.low)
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
        widths += math.sqrt(outlook.energy) * self.tube.per_gust[:, -1]
        return bool((widths < self._room).all())

    def check(self, outlook: Outlook, offsets: Array) -> tuple[bool, float]:
        """Whether the plan is certified; and the most energy that all but its tail bears, or -1."""
        if not planning.AVAILABLE:
            holds = plan_holds(self.claim(outlook, offsets))
            return holds, outlook.energy if holds else -1.0
        x, persistent, gust = outlook.x, outlook.persistent, math.sqrt(outlook.energy)
        passes, most = planning.compiled.check(self._energy.tables, x, persistent, gust, offsets)
        return bool(passes), outlook.energy if most == gust else most**2 if most >= 0 else -1.0

    def borne(self, outlook: Outlook, held: Array, drawn_down: bool) -> float | None:
        """The budget under which the last plan, shifted, is still certified; or None."""
        passes, energy = self.check(outlook, held)
        if passes:
            return outlook.energy
        if drawn_down:
            # It bears the energy that is truly left, so no more is left than it bears. Its tail
            # was checked when it was made.
            return energy if energy >= 0 else None
        # Only the quick bound on the tail may have failed, which a shift does not preserve.
        whole = energy == outlook.energy and plan_holds(self.claim(outlook, held))
        return energy if whole else None

    def search(
        self, outlook: Outlook, held: Array | None, ceiling: float, effort: Effort
    ) -> Search:
        """The plan of least output energy, or one towards it whose storage is within the ceiling.

        ``held`` is a plan to start from, and to fall back on. If no plan is within the ceiling,
        the result is that of least storage.
        """
        x, best = outlook.x, self._least(self._energy, outlook, held, effort)
        if not best.certified or (high := self.stored(x, best.offsets)) <= ceiling:
            return best
        safe = self._least(self._storage, outlook, best.offsets if held is None else held, effort)
        if not safe.certified or (low := self.stored(x, safe.offsets)) >= ceiling:
            return safe if safe.certified else best
        # The storage and the tube are convex, so both allow this share of the way.
        share = SLACK_SPENT * (ceiling - low) / (high - low)
        between = safe.offsets + share * (best.offsets - safe.offsets)
        return safe._replace(offsets=between) if self.check(outlook, between)[0] else safe

    def best_effort(self, outlook: Outlook, effort: Effort) -> Array:
        """A plan with no certificate, which passes the limits on states as little as it can."""
        wanted: Array = self._energy.from_state.dot(outlook.x).reshape(self._shape)
        if not planning.AVAILABLE:
            return wanted
        softness = SOFTNESS / max(self.stored(outlook.x, wanted), 1e-100)
        calm = Outlook(outlook.x, 0.0, 0.0)
        return self._compiled(self._energy, calm, None, softness, effort).offsets

    def binding(self, outlook: Outlook) -> Search:
        """A search that names the bound which binds, where the native solver is at hand."""
        if planning.AVAILABLE:
            return self._compiled(self._energy, outlook, None, 0.0, Effort())
        return self._least(self._energy, outlook, None, Effort())

    def _least(self, cost: _Cost, outlook: Outlook, held: Array | None, effort: Effort) -> Search:
        if self._native:
            return self._compiled(cost, outlook, held, 0.0, effort)
        wanted = cost.from_state.dot(outlook.x).reshape(self._shape)
        if self.check(outlook, wanted)[0]:
            return Search(Found.WANTED, wanted)
        if all(left := effort.left(wanted.size)):
            claim = self.claim(outlook, wanted)
            offsets, iterations = nearest_offsets(self.tube, claim, cost.factor, *left)
            effort.iterations += iterations
            if offsets is not None and self.check(outlook, offsets)[0]:
                return Search(Found.NEAREST, offsets)
        if held is not None and self.check(outlook, held)[0]:
            return Search(Found.HELD, held)
        return Search(Found.NONE, wanted)

    def _compiled(
        self, cost: _Cost, outlook: Outlook, held: Array | None, softness: float, effort: Effort
    ) -> Search:
        (x, persistent, energy), offsets = outlook, np.empty(self._shape)
        found, side, step, upper, iterations = planning.compiled.plan(
            cost.tables, x, persistent, math.sqrt(energy), cost.from_state.dot(x), held, softness,
            *effort.left(offsets.size), offsets,
        )  # fmt: skip
        effort.iterations += iterations
        return Search(Found(found), offsets, side, step, bool(upper))
