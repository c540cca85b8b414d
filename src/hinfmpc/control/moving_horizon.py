"""The moving-horizon controller: problem (35) of the paper at every step."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.control.monitor import Monitor
from hinfmpc.control.preparation import prepare, start
from hinfmpc.control.retuner import Choice, Retuner
from hinfmpc.control.saturation import saturate
from hinfmpc.control.search import SUSPICIOUS
from hinfmpc.control.step import Status, Step
from hinfmpc.lmi.situation import Situation
from hinfmpc.lmi.spec import Spec
from hinfmpc.plants.plant_set import PlantSet

PROBATION = 5


class Memory(NamedTuple):
    """All that one step hands to the next. ``ledger`` is None after an uncertified step."""

    x: Array
    u: Array
    certificate: Certificate
    budget: float
    ledger: float | None
    probation: int
    forecast: float
    peak: Array | float


class Decision(NamedTuple):
    situation: Situation
    choice: Choice
    status: Status
    reason: str


class MovingHorizon:
    """A controller that redesigns its gain at every step, for the state that it finds.

    Parameters
    ----------
    energy
        A bound on the sum of ``|w|^2`` from the first step on. Each step lowers it by what the
        measurements prove to be spent.
    r, solver
        As for `design`.
    """

    def __init__(
        self,
        plants: PlantSet,
        spec: Spec,
        energy: float = 0.0,
        r: float | None = None,
        *,
        solver: str = "native",
    ) -> None:
        self._energy = arrays.nonnegative("energy", energy)
        self._fresh = self._retuner = Retuner(prepare(plants, spec, r, solver))
        self._monitor = Monitor(plants)
        self._memory: Memory | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            "energy": self._energy,
            "fresh": self._fresh.prepared,
            "current": self._retuner.prepared,
            "memory": self._memory,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._energy, self._memory = state["energy"], state["memory"]
        self._fresh, self._retuner = Retuner(state["fresh"]), Retuner(state["current"])
        self._monitor = Monitor(self.plants)

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.plants.guarantee

    @property
    def plants(self) -> PlantSet:
        return self._retuner.task.plants

    @property
    def spec(self) -> Spec:
        return self._retuner.task.spec

    def reset(self) -> None:
        """Forget the past, so that the next step is a first step."""
        self._memory = None

    def step(self, x: ArrayLike, energy: float | None = None) -> Step:
        """The input for the measured state ``x``. ``energy`` replaces the forecast from now on.

        Only the first step can raise `Infeasible` or `SolverFailure`; later ones report trouble
        in their status. A step that raises leaves the controller as it was.
        """
        x = arrays.state("x", x, self.plants.n_states)
        stated = None if energy is None else arrays.nonnegative("energy", energy)
        memory, y_max = self._memory, self.spec.y_max
        if memory is None:
            forecast = self._energy if stated is None else stated
            situation = Situation(x, forecast, 0.0, y_max)
            decision = Decision(situation, self._first_choice(situation), Status.SOLVED, "")
            return self._commit(decision, 0, forecast, 0.0)

        forecast = memory.forecast if stated is None else stated
        least, doubt, peak = self._monitor.weigh(memory.x, memory.u, x, memory.peak)
        if memory.ledger is not None:
            # The certificate bounds |w| too. Using it keeps the last design feasible (Lemma 4).
            held = memory.certificate
            rise = held.storage(x) - held.storage(memory.x)
            least = max(least, math.sqrt(max(rise, 0.0) / held.claims.growth))
        budget, probation = max(memory.budget - least**2, 0.0), max(memory.probation - 1, 0)
        if least - doubt > math.sqrt(memory.budget):
            budget, probation, peak = forecast, PROBATION, np.asarray(memory.peak)
        situation = Situation(x, budget if stated is None else stated, 0.0, y_max)
        return self._commit(self._decide(situation, memory, probation), probation, forecast, peak)

    def _decide(self, situation: Situation, memory: Memory, probation: int) -> Decision:
        held, iterations = memory.certificate, 0
        if memory.ledger is not None and not probation:
            continued = situation._replace(ceiling=held.storage(situation.x) + memory.ledger)
            choice = self._retuner.choose(continued, held)
            if choice.certificate is not None:
                if choice.optimal:
                    return Decision(continued, choice, Status.SOLVED, "")
                return Decision(continued, choice, Status.HELD, "the solve did not finish")
            iterations = choice.iterations
        choice = self._retuner.choose(situation, held)
        choice = choice._replace(iterations=iterations + choice.iterations)
        if choice.certificate is not None and not probation:
            reason = "the dissipation ledger could not be continued"
            return Decision(situation, choice, Status.RESTARTED, reason)
        if choice.certificate is None:
            choice = choice._replace(certificate=held)
        reason = "no design was found that keeps the limits under this forecast"
        if probation:
            reason = "recent measurements contradict the forecast or the plant set"
        return Decision(situation, choice, Status.UNCERTIFIED, reason)

    def _first_choice(self, situation: Situation) -> Choice:
        fresh = self._fresh
        choice = fresh.choose(situation, fresh.ideal)
        found = choice.certificate if choice.optimal and self.plants.constraints is None else None
        if found is not None and found.claims.gamma < SUSPICIOUS * fresh.ideal.claims.gamma:
            self._retuner = fresh
            return choice
        prepared, certificate = start(fresh.prepared, situation, roomy=True)
        self._retuner = Retuner(prepared)
        return Choice(certificate, True, choice.iterations)

    def _commit(
        self, decision: Decision, probation: int, forecast: float, peak: Array | float
    ) -> Step:
        situation, choice, status, reason = decision
        certificate, x, spec = choice.certificate, situation.x, self.spec
        assert certificate is not None
        claims = certificate.claims
        u = claims.K.dot(x)
        ledger: float | None = 0.0
        if status is Status.UNCERTIFIED:
            on_inputs = spec.D2.any(axis=1) & ~spec.C2.any(axis=1)
            u = saturate(u, spec.D2[on_inputs], spec.y_max[on_inputs], np.zeros_like(u))
            ledger = None
        elif situation.ceiling < math.inf:
            ledger = situation.ceiling - certificate.storage(x)
        r = self._retuner.task.r or certificate.room(spec.y_max)
        self._memory = Memory(
            x, u.copy(), certificate, situation.energy, ledger, probation, forecast, peak
        )
        return Step(
            u, claims.K, claims.P, claims.gamma, r, status, situation.energy, reason,
            choice.iterations,
        )  # fmt: skip
