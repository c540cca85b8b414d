"""Check a finished run against the promises, from its recorded signals alone."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError

if TYPE_CHECKING:
    from hinfmpc.simulation.result import Simulation
    from hinfmpc.specification.spec import Spec

# A disturbance scaled to exactly the forecast energy may pass it by rounding.
_FORECAST_ROUNDING = 1e-9


@dataclass(frozen=True)
class LimitCheck:
    """One limit: its ``bound``, and the ``peak`` that its output reached at step ``time``."""

    name: str
    bound: float
    peak: float
    time: int

    @property
    def margin(self) -> float:
        """The room that was left; negative if the limit was broken."""
        return self.bound - self.peak

    @property
    def passed(self) -> bool:
        return self.margin >= 0

    def __str__(self) -> str:
        return (
            f"limit {self.name}: {'kept' if self.passed else 'BROKEN'}, peak {self.peak:.4g} "
            f"at step {self.time}, bound {self.bound:.4g}, margin {self.margin:.3g}"
        )


@dataclass(frozen=True)
class DissipationCheck:
    """The paper's inequality (41) at each step from ``start`` up to, but without, ``stop``.

    ``used`` is the largest ratio of its left side (the output energy so far) to its right side
    (``gamma**2`` times the disturbance energy so far, plus ``x' P x`` at ``start``). It came at
    step ``time``. At each step, gamma is the largest since ``start``.
    """

    start: int
    stop: int
    used: float
    time: int

    @property
    def passed(self) -> bool:
        return self.used <= 1

    def __str__(self) -> str:
        return (
            f"dissipation, steps {self.start} to {self.stop - 1}: "
            f"{'kept' if self.passed else 'BROKEN'}, output energy at most "
            f"{100 * self.used:.4g} % of its bound (step {self.time})"
        )


@dataclass(frozen=True)
class Audit:
    """What a run did, set against what was promised.

    Attributes
    ----------
    limits
        One check for each row of ``y_max``.
    dissipation
        One check for each stretch between restarts of the ledger. Uncertified steps in a row
        are a stretch of their own.
    uncertified
        The steps for which the controller made no promise.
    forecast_held
        Whether, at every step, the disturbance still to come was within the energy budget.
    """

    limits: tuple[LimitCheck, ...]
    dissipation: tuple[DissipationCheck, ...]
    uncertified: tuple[int, ...]
    forecast_held: bool

    @property
    def passed(self) -> bool:
        """Whether every limit and inequality (41) held at every step, certified or not."""
        return all(c.passed for c in self.limits) and all(c.passed for c in self.dissipation)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [str(check) for check in (*self.limits, *self.dissipation)]
        if self.uncertified:
            lines.append(
                f"uncertified steps: {len(self.uncertified)}, from step {self.uncertified[0]}"
            )
        if not self.forecast_held:
            lines.append("the disturbance had more energy than was forecast")
        return "\n  ".join(["audit passed" if self.passed else "audit FAILED", *lines])


def audit(run: Simulation, limits: Spec) -> Audit:
    # The ledger also ends where the certificate does.
    restarts = [
        t
        for t in range(1, run.time.size)
        if run.status[t] == Status.RESTARTED or run.certified[t] != run.certified[t - 1]
    ]
    edges = [0, *restarts, run.time.size]
    return Audit(
        limits=_check_limits(run, limits),
        dissipation=tuple(_check_dissipation(run, *span) for span in pairwise(edges)),
        uncertified=tuple(np.flatnonzero(~run.certified).tolist()),
        forecast_held=_forecast_held(run),
    )


def _check_limits(run: Simulation, spec: Spec) -> tuple[LimitCheck, ...]:
    if (spec.C2.shape[1], spec.D2.shape[1]) != (run.states.shape[1], run.inputs.shape[1]):
        raise DataError("limits is a Spec for other numbers of states and inputs than the run has")
    limited = run.states @ spec.C2.T + run.inputs @ spec.D2.T
    return tuple(
        LimitCheck(name, float(bound), float(signal.max()), int(signal.argmax()))
        for name, bound, signal in zip(spec.limit_names, spec.y_max, limited.T, strict=True)
    )


def _check_dissipation(run: Simulation, start: int, stop: int) -> DissipationCheck:
    span = slice(start, stop)
    with np.errstate(all="ignore"):
        output_energy = np.cumsum((run.outputs[span] ** 2).sum(axis=1))
        disturbance_energy = np.cumsum((run.disturbances[span] ** 2).sum(axis=1))
        gamma = np.maximum.accumulate(run.gamma[span])
        bound = gamma**2 * disturbance_energy + run.storage[start]
        used = np.where(output_energy == 0, 0.0, output_energy / bound)
    worst = int(used.argmax())  # a NaN counts as the largest, and fails
    return DissipationCheck(start, stop, float(used[worst]), start + worst)


def _forecast_held(run: Simulation) -> bool:
    if not run.spec.y_max.size:
        return True  # only the limits rest on the forecast
    sizes = np.linalg.norm(run.disturbances, axis=1)
    gusts = np.maximum(sizes - run.persistent * (1 + _FORECAST_ROUNDING), 0)
    # A forecast speaks of the time until a higher one replaces it.
    stretches = np.split(gusts**2, np.flatnonzero(np.diff(run.energy) > 0) + 1)
    to_come = np.concatenate([np.cumsum(stretch[::-1])[::-1] for stretch in stretches])
    return bool((to_come <= run.energy + _FORECAST_ROUNDING * run.energy.max()).all())
