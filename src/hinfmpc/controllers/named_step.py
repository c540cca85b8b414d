"""What the named controller returns at each step."""

from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

from hinfmpc.arrays import Array
from hinfmpc.controllers.planned_path import Plan
from hinfmpc.controllers.step import Status

_BY_NAME_ONLY = "baseline", "assumes", "plan", "intervention"


class Intervention(NamedTuple):
    """What the safety filter did to a proposal. It is true if it changed anything.

    Parameters
    ----------
    change : dict
        What it added to each proposed input, in the user's units.
    limit : str or None
        The name of the limit that called for that.
    end : {"low", "high"} or None
        Which end of that limit.
    """

    change: dict[str, float]
    limit: str | None
    end: str | None

    def __bool__(self) -> bool:
        return any(self.change.values())

    def __str__(self) -> str:
        if not self:
            return "the proposal passed unchanged"
        sizes = ", ".join(f"{name} by {by:+.4g}" for name, by in self.change.items() if by)
        cause = f"for the {self.end} limit on {self.limit}" if self.limit else "to stay certified"
        return f"changed the proposed {sizes}, {cause}"


class Details(Protocol):
    """The parts of a step that are worked out only if they are looked at."""

    def baseline(self) -> dict[str, float]: ...

    def assumes(self) -> str: ...

    def plan(self) -> Plan | None: ...


class _Items(NamedTuple):
    """Programs unpack a step, so these twelve never change."""

    u: Array
    inputs: dict[str, float]
    status: Status
    reason: str
    target: dict[str, float]
    reachable: bool
    centre: dict[str, float]
    K: Array
    P: Array
    gamma: float
    energy: float
    iterations: int


class NamedStep(_Items):
    """The inputs to apply, and the design behind them.

    It unpacks as a tuple of the first twelve fields.

    Parameters
    ----------
    u : ndarray, shape (m,)
        The inputs, in the user's units and in the order of the problem's inputs.
    inputs : dict
        The same by name.
    status : Status
        How the step was decided.
    reason : str
        What went wrong, if anything.
    target : dict
        The steady-state target of each signal, in the user's units.
    reachable : bool
        Whether that is the set-point. If not, ``reason`` says what the target is instead.
    centre : dict
        The centre of this step's invariant ellipsoid, on its way to the target. For a plan, it is
        the steady state in which the plan ends.
    K, P, gamma, energy
        As in `Step`, for signals in standard deviations, measured from the centre. ``K`` is on
        plain lags. ``P`` is on the model's own state, which differs if it has a noise filter.
        ``gamma`` is for a centre that stands still; `Controller.gamma` is for the whole loop.
        For a plan, ``K`` is the gain that holds the plant to it, and ``gamma`` the whole loop's.
    iterations : int
        The solver's iterations; 0 if no solve was needed.
    baseline : dict
        The load that the certificate takes for granted: what it adds to each output in every
        step, in the user's units. The stated disturbances are measured from it.
    assumes : str
        What the certificate assumes beyond its stated premises; empty if nothing.
    plan : Plan or None
        The certified plan that ``u`` begins. It is None on a step without one.
    intervention : Intervention or None
        What became of ``proposed``, if the step was given one.
    """

    intervention: Intervention | None = None
    _details: "Details"

    def __new__(
        cls,
        *_items: Any,
        baseline: dict[str, float] | None = None,
        assumes: str = "",
        plan: Plan | None = None,
        intervention: Intervention | None = None,
        **_named: Any,
    ) -> Self:
        step = super().__new__(cls, *_items, **_named)
        vars(step).update(
            baseline=baseline or {}, assumes=assumes, plan=plan, intervention=intervention
        )
        return step

    @cached_property
    def baseline(self) -> dict[str, float]:
        """The load that the certificate takes for granted, on each output."""
        return self._details.baseline()

    @cached_property
    def assumes(self) -> str:
        """What the certificate assumes beyond its stated premises."""
        return self._details.assumes()

    @cached_property
    def plan(self) -> Plan | None:
        """The certified plan that ``u`` begins, if there is one."""
        return self._details.plan() if "_details" in vars(self) else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _BY_NAME_ONLY}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a step cannot be changed; use _replace({name}=...)")

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, baseline={self.baseline!r}, assumes={self.assumes!r})"

    @classmethod
    def _make(cls, iterable: Any) -> Self:  # type: ignore[override]
        return cls(*iterable)

    def _replace(self, **changes: Any) -> Self:
        if unknown := changes.keys() - {*self._fields, *_BY_NAME_ONLY}:
            raise ValueError(f"Got unexpected field names: {sorted(unknown)!r}")
        named = {name: changes.pop(name) for name in _BY_NAME_ONLY if name in changes}
        step = tuple.__new__(type(self), {**self._asdict(), **changes}.values())
        vars(step).update(vars(self), **named)
        return step

    __replace__ = _replace

    @property
    def certified(self) -> bool:
        """Whether the limits are guaranteed from this step on, under the premises and `assumes`."""
        return self.status is not Status.UNCERTIFIED
