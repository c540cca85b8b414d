"""Check a finished run against the promises, from its recorded signals alone."""

from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.specification.spec import Spec

# A disturbance scaled to exactly the forecast energy may pass it by rounding.
_FORECAST_ROUNDING = 1e-9


@dataclass(frozen=True)
class LimitCheck:
    """One limit ``y2 <= y_max`` of the paper's (2), over a whole run.

    Parameters
    ----------
    name : str
        The limit's name.
    bound, peak : float
        The limit, and the highest value of its output, in the units of that output.
    time : int
        The step of the peak.
    """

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
        """Whether the limit was kept."""
        return self.margin >= 0

    def __str__(self) -> str:
        return (
            f"limit {self.name}: {'kept' if self.passed else 'BROKEN'}, peak {self.peak:.4g} "
            f"at step {self.time}, bound {self.bound:.4g}, margin {self.margin:.3g}"
        )


@dataclass(frozen=True)
class DissipationCheck:
    """The paper's dissipation inequality (41), at each step of a stretch of a run.

        sum |y1|^2 <= gamma^2 sum |w|^2 + x^T P x

    The sums run from ``start``, ``x^T P x`` is taken there, and gamma is the largest since.

    Parameters
    ----------
    start, stop : int
        The first step, and the one after the last.
    used : float
        The largest ratio of the left side to the right side.
    time : int
        The step at which that came.
    """

    start: int
    stop: int
    used: float
    time: int

    @property
    def passed(self) -> bool:
        """Whether the inequality held at every step."""
        return self.used <= 1

    def __str__(self) -> str:
        return (
            f"dissipation, steps {self.start} to {self.stop - 1}: "
            f"{'kept' if self.passed else 'BROKEN'}, output energy at most "
            f"{100 * self.used:.4g} % of its bound (step {self.time})"
        )


@dataclass(frozen=True)
class Audit:
    """What a run did, set against what was promised. It is true if it `passed`.

    Parameters
    ----------
    limits : tuple of LimitCheck
        One check for each row of ``y_max``.
    dissipation : tuple of DissipationCheck
        One check for each stretch between restarts of inequality (41). Uncertified steps in
        a row are a stretch of their own.
    uncertified : tuple of int
        The steps for which the controller made no promise.
    forecast_held : bool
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


def check_limits(spec: Spec, states: Array, inputs: Array) -> tuple[LimitCheck, ...]:
    if (spec.C2.shape[1], spec.D2.shape[1]) != (states.shape[1], inputs.shape[1]):
        raise DataError("limits is a Spec for other numbers of states and inputs than the run has")
    limited = states @ spec.C2.T + inputs @ spec.D2.T
    return tuple(
        LimitCheck(name, float(bound), float(signal.max()), int(signal.argmax()))
        for name, bound, signal in zip(spec.limit_names, spec.y_max, limited.T, strict=True)
    )


def check_dissipation(
    outputs: Array, disturbances: Array, gamma: Array, storage: Array, start: int, stop: int
) -> DissipationCheck:
    span = slice(start, stop)
    with np.errstate(all="ignore"):
        output_energy = np.cumsum((outputs[span] ** 2).sum(axis=1))
        disturbance_energy = np.cumsum((disturbances[span] ** 2).sum(axis=1))
        bound = np.maximum.accumulate(gamma[span]) ** 2 * disturbance_energy + storage[start]
        used = np.where(output_energy == 0, 0.0, output_energy / bound)
    worst = int(used.argmax())  # a NaN counts as the largest, and fails
    return DissipationCheck(start, stop, float(used[worst]), start + worst)


def forecast_held(disturbances: Array, energy: Array, persistent: float) -> bool:
    sizes = np.linalg.norm(disturbances, axis=1)
    gusts = np.maximum(sizes - persistent * (1 + _FORECAST_ROUNDING), 0)
    # A forecast speaks of the time until a higher one replaces it.
    stretches = np.split(gusts**2, np.flatnonzero(np.diff(energy) > 0) + 1)
    to_come = np.concatenate([np.cumsum(stretch[::-1])[::-1] for stretch in stretches])
    return bool((to_come <= energy + _FORECAST_ROUNDING * energy.max()).all())
