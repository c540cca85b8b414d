"""What simulation, stress, report, storage and export need of a controller of any kind."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, state
from hinfmpc.controllers.c_source import Sources
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.record import Record
from hinfmpc.controllers.step import Step
from hinfmpc.errors import DataError

START, REST, JUMPS = "start", "rest", "set-point jumps"


class Move(NamedTuple):
    """A step, and the ``centre`` of its invariant ellipsoid as a scaled ``(x, u)``.

    ``linear`` is None if each step has a dissipation inequality. Otherwise gamma is that of one
    linear loop, and it says whether the step kept to that loop and to its set-point.
    """

    step: Step | NamedStep
    centre: Array
    linear: bool | None = None


def stored(step: Step | NamedStep, x: Array) -> float:
    """The storage function of the dissipation inequality, at a step's own state."""
    plan = getattr(step, "plan", None)
    return float(x @ step.P @ x) if plan is None or plan.storage is None else float(plan.storage)


class Start(NamedTuple):
    """The first state of some stress scenarios. Rate limits count from the signals ``before``."""

    scenarios: tuple[str, ...]
    x: Array
    before: Array | None = None


class Adapter(ABC):
    """One controller, as every tool sees it. Each kind has a subclass, in its own folder.

    Attributes
    ----------
    kind
        The public class that this adapts.
    records
        What a saved file holds of this kind, under names that never change.
    c_folders
        The folders of the package whose C files an export copies.
    online
        Whether the controller keeps a state, and has ``step``, ``reset`` and ``forecast``.
        A step must replace what it keeps, never change it in place: a shallow copy rewinds it.
    named
        Whether it works on named signals, and has ``model`` and ``goals``. If it is also online,
        it has the interface of `hinfmpc.Controller`. If it is not named, it reads the state.
    takes_x0
        Whether the user states its start.
    """

    kind: ClassVar[type]
    records: ClassVar[dict[str, Record]]
    c_folders: ClassVar[tuple[str, ...]]
    online = named = takes_x0 = False

    def __init__(self, controller: Any) -> None:
        self.controller = controller
        self.loop = self.describe()

    def reset(self) -> None:
        """Make the next step a first step."""
        if self.online:
            self.controller.reset()

    def start_state(self, x0: ArrayLike | None) -> Array:
        """The user's ``x0``, checked; by default the origin."""
        if x0 is not None and not self.takes_x0:
            raise DataError("x0 is only for a MovingHorizon; any other has a start of its own")
        n = self.loop.plants.n_states
        return state("x0", np.zeros(n) if x0 is None else x0, n)

    @abstractmethod
    def describe(self) -> Loop:
        """The plants, the limits and the disturbances that the certificate speaks of."""

    @abstractmethod
    def move(self, x: Array, readings: Any, **options: Any) -> Move:
        """Take one step, on the plant's scaled state or its readings. ``options`` go to it."""

    @abstractmethod
    def starts(self, x0: Array, notes: list[str]) -> list[Start]:
        """Where stress runs begin. A scenario that cannot be run is explained in ``notes``."""

    @abstractmethod
    def c_sources(self, x0: Array) -> Sources:
        """The sizes and constant tables that the C files read."""

    def steady_start(self, load: Array | float = 0.0) -> Array:
        """The signals of a steady state, under a scaled load, at which to start a simulation."""
        return self.loop.offset

    def usual_disturbance(self) -> float:
        """The size of ``w`` that a simulation applies at each step."""
        return self.loop.persistent

    def warnings_on_load(self) -> tuple[str, ...]:
        """What is now known against a controller that an earlier release saved."""
        return ()

    def stays_certified(self) -> bool:
        """Whether a step that is not certified, while the premises hold, is a fault."""
        return False

    def covered_steps(self, x0: Array, storage: Array) -> int:
        """How many steps of a run keep their status, given ``x^T P x`` at each.

        A controller that checks each step as it takes it has nothing to withdraw.
        """
        return len(storage)


def regulator_starts(x0: Array) -> list[Start]:
    """From ``x0`` and from the origin, for a controller that steers to the origin."""
    origin = Start((REST,), np.zeros(len(x0)))
    return [Start((START,), x0), origin] if x0.any() else [origin]
