"""The moving-horizon controller: problem (35) of the paper at every step."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.controllers.assignment import FixedSettings
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision, decide
from hinfmpc.controllers.retuner import Retuner
from hinfmpc.controllers.saturation import saturate
from hinfmpc.controllers.step import NO_READING, Status, Step
from hinfmpc.errors import DataError
from hinfmpc.estimation.budget import CONTRADICTED, EnergyBudget
from hinfmpc.estimation.forecast import Forecast, as_forecast
from hinfmpc.estimation.monitor import Monitor
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.preparation import Prepared, prepare, start
from hinfmpc.synthesis.search import SUSPICIOUS


class Memory(NamedTuple):
    """All that one step hands to the next. ``measured`` is False if its state was predicted."""

    decision: Decision
    u: Array
    budget: EnergyBudget
    measured: bool


class MovingHorizon(FixedSettings):
    """A controller that redesigns its gain at every step, for the state that it finds.

    Each step solves problem (35) of the paper. That is the problem of `design` from the present
    state, with the dissipation constraint ``x^T P_t x - x^T P_(t-1) x <= Delta_t`` (27), whose
    slack follows ``Delta_(t+1) = Delta_t - (x^T P_t x - x^T P_(t-1) x)`` (28).

    Parameters
    ----------
    plants : PlantSet
        The plants ``x+ = A x + B u + E w`` that fit the data, with n states and m inputs.
    spec : Spec
        The performance output ``y1 = C1 x + D1 u`` and the limits ``C2 x + D2 u <= y_max``.
    energy : float, Refilling or callable
        The forecast of gusts, in the units of ``w`` squared. A number bounds the sum of
        ``|w|^2`` from the first step on, and each step lowers it by what the measurements
        prove to be spent. It may also be a `Refilling` budget, or a function of the step
        number.
    r : float, optional
        The paper's fixed level of the invariant ellipsoid ``x^T P x <= r``. By default it
        is optimised.
    persistent : float, optional
        A bound on ``|w|`` at every step, in the units of ``w``. ``energy`` then bounds the
        gusts on top of that.
    solver : {"native", "clarabel"}
        The solver of the matrix inequalities.
    deadline : float, optional
        Seconds after which a step returns the best certified design that it has. The first
        step has no design to fall back on, and is not bounded.
    max_iterations : int, optional
        The same, in iterations of the solver.
    horizon : int, optional
        Plan this many moves ahead, from 1 to 200, within a tube; see docs/theory/plan.md. Each
        row of ``y_max`` then limits one side only. Without it, the controller is the paper's.

    Raises
    ------
    DataError
        If an argument has the wrong shape or is out of range.
    Infeasible
        If no gain can be certified, even without the limits.
    SolverFailure
        If the numerics fail.
    """

    _planning: ClassVar[Any] = None  # the subclass that a horizon asks for
    forecast: Forecast

    def __new__(cls, *_arguments: Any, horizon: int | None = None, **_options: Any) -> Self:
        return super().__new__(
            cls._planning if cls is MovingHorizon and horizon is not None else cls
        )

    def __init__(
        self,
        plants: PlantSet,
        spec: Spec,
        energy: float | Forecast = 0.0,
        r: float | None = None,
        *,
        persistent: float | None = None,
        solver: str = "native",
        deadline: float | None = None,
        max_iterations: int | None = None,
        horizon: int | None = None,
    ) -> None:
        if horizon is not None:
            raise DataError(f"horizon is for MovingHorizon itself, not for {type(self).__name__}")
        bound = Deadline.of(deadline, max_iterations)
        self._build_in(forecast=as_forecast(energy))
        self._persistent = arrays.nonnegative("persistent", 0 if persistent is None else persistent)
        self._fresh = self._retuner = Retuner(
            prepare(plants, spec, r, solver), bound, keep_duals=True
        )
        self._monitor = Monitor(plants)
        self._memory: Memory | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            "forecast": self.forecast,
            "persistent": self._persistent,
            "fresh": self._fresh.prepared,
            "current": self._retuner.prepared,
            "deadline": self._fresh.deadline,
            "memory": self._memory,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._build_in(forecast=state["forecast"])
        self._persistent = state["persistent"]
        self._fresh = Retuner(state["fresh"], state["deadline"], keep_duals=True)
        self._retuner = Retuner(state["current"], state["deadline"], keep_duals=True)
        self._monitor, self._memory = Monitor(self.plants), state["memory"]

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.plants.guarantee

    @property
    def plants(self) -> PlantSet:
        """The plant set that the certificates cover."""
        return self._retuner.task.plants

    @property
    def spec(self) -> Spec:
        """The performance output and the limits."""
        return self._retuner.task.spec

    @property
    def persistent(self) -> float:
        """The bound on ``|w|`` at every step."""
        return self._persistent

    @property
    def horizon(self) -> int | None:
        """The number of planned moves; None for the paper's controller."""
        return None

    @property
    def deadline(self) -> Deadline:
        """The seconds and the solver iterations that a step may take."""
        return self._fresh.deadline

    @property
    def prepared(self) -> Prepared:
        """The offline work that does not depend on the first state."""
        return self._fresh.prepared

    def reset(self) -> None:
        """Forget the past, so that the next step is a first step."""
        self._memory = None

    def step(
        self, x: ArrayLike, energy: float | None = None, *, applied: ArrayLike | None = None
    ) -> Step:
        """The input ``u = K_t x`` for the measured state, with ``K_t`` from problem (35).

        A step that raises leaves the controller as it was.

        Parameters
        ----------
        x : array_like, shape (n,)
            The state, in the units of the data.
        energy : float, optional
            Replaces the budget for gusts from now on, in the units of ``w`` squared.
        applied : array_like, shape (m,), optional
            The last input, if it was not the one returned.

        Returns
        -------
        Step
            The input, its status and the design behind it.

        Raises
        ------
        DataError
            If an argument has the wrong shape or is not finite, or an energy is negative.
        Infeasible, SolverFailure
            At the first step only. Later ones report trouble in their status.
        """
        self._retuner.begin_step()
        x = arrays.state("x", x, self.plants.n_states)
        if self._memory is None:
            budget = EnergyBudget.first(self.forecast, energy)
            return self._commit(self._first(self._situation(x, budget)), budget, measured=True)
        last, u, budget, measured = self._memory
        if applied is not None:
            u = arrays.state("applied", applied, len(u))
            if not np.array_equal(u, self._memory.u):
                last = last._replace(dissipation_slack=None)
        gust = None
        if measured:
            evidence = self._monitor.weigh(last.situation.x, u, x, budget.peak)
            gust = last.gust(evidence, self._persistent, x)
        budget = budget.after(self.forecast, energy, gust)
        decision = self._next(self._situation(x, budget), last)
        if budget.suspicious:
            decision = decision.uncertified(CONTRADICTED)
        return self._commit(decision, budget, measured=True)

    def coast(self) -> Step:
        """Ride through a missing sample on the fitted plant's prediction.

        Returns
        -------
        Step
            The input for the predicted state. It is not certified.

        Raises
        ------
        DataError
            If there has been no step to predict from.
        """
        if self._memory is None:
            raise DataError("coast() needs a step before it to predict from")
        self._retuner.begin_step()
        last, u, budget, _ = self._memory
        x = self.plants.centre @ np.concatenate([last.situation.x, u])
        budget = budget.after(self.forecast, None, None)
        situation = self._situation(np.clip(x, -arrays.LARGEST, arrays.LARGEST), budget)
        return self._commit(self._next(situation, last).uncertified(NO_READING), budget, False)

    def _situation(self, x: Array, budget: EnergyBudget) -> Situation:
        return Situation(x, budget.remaining, self._persistent, self.spec.y_max)

    def _first(self, situation: Situation) -> Decision:
        retuner = self._fresh
        retuner.begin_step(bounded=False)
        found, optimal = None, False
        if self._persistent == 0 and self.plants.constraints is None:  # nothing to tune offline
            found, optimal = retuner.choose(situation, retuner.ideal)
        if not (found and optimal and found.claims.gamma < SUSPICIOUS * retuner.ideal.claims.gamma):
            prepared, found = start(retuner.prepared, situation, roomy=True)
            retuner = Retuner(prepared, retuner.deadline, keep_duals=True)
        self._retuner = retuner
        return Decision(situation, found, 0.0, Status.SOLVED)

    def _next(self, situation: Situation, last: Decision) -> Decision:
        retuner, held = self._retuner, last.certificate
        if last.unimprovable(situation):
            return Decision(situation, held, last.dissipation_slack, Status.SOLVED, "", last.level)
        decision = decide(retuner, situation, last)
        if decision is not None:
            return decision
        # The next best is a design that keeps the limits if the disturbances stop.
        calm = Situation(situation.x, 0.0, 0.0, situation.y_max)
        return Decision.best_effort(situation, retuner.any_cover(calm, held) or held)

    def _commit(self, decision: Decision, budget: EnergyBudget, measured: bool) -> Step:
        situation, certificate, _, status, reason, _ = decision
        claims, spec = certificate.claims, self.spec
        u = claims.K.dot(situation.x)
        if status is Status.UNCERTIFIED:
            u = saturate(u, *input_limits(spec), np.zeros_like(u))
        r = self._retuner.task.r or certificate.room(spec.y_max)
        self._memory = Memory(decision, u.copy(), budget, measured)
        return Step(
            u, claims.K, claims.P, claims.gamma, r, status, budget.remaining, reason,
            self._retuner.iterations,
        )  # fmt: skip


def input_limits(spec: Spec) -> tuple[Array, Array]:
    """The limits ``rows @ u <= bounds`` that the input alone decides."""
    on_inputs = spec.D2.any(axis=1) & ~spec.C2.any(axis=1)
    return spec.D2[on_inputs], spec.y_max[on_inputs]
