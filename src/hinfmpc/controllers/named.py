"""What every controller for named signals offers, whatever its method."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.assignment import FixedSettings
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.signals import Samples, SignalReader, Signals
from hinfmpc.controllers.summary import Summary
from hinfmpc.errors import DataError
from hinfmpc.estimation.past import History, Past
from hinfmpc.identification.model import Model
from hinfmpc.models.resample import JITTER
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.geometry import Geometry

if TYPE_CHECKING:
    from pandas import DataFrame


class TakeOver(NamedTuple):
    """How a controller's first step is expected to go. It is true if that step is certified.

    Parameters
    ----------
    certified : bool
        Whether it is, if the next readings are as predicted.
    reason : str
        What would be wrong with it, if anything.
    """

    certified: bool
    reason: str

    def __bool__(self) -> bool:
        return self.certified


class Controller(FixedSettings, ABC):
    """A certified controller for p named outputs and m named inputs.

    `Problem.controller` makes one. It keeps its own history; see docs/guides/running.md. Each
    method of control is a subclass, and calling this class itself builds the governor.

    Parameters
    ----------
    model : Model
        The plant set, with the names and scales of its signals.
    goals : Goals
        The weights, limits and set-points, in the user's units.

    Attributes
    ----------
    method : str
        The name of the method, such as ``"governor"``.
    disturbances : Disturbances
        The sizes of disturbance that the limits are certified against.
    """

    method: ClassVar[str]
    _methods: ClassVar[dict[str, Any]] = {}
    model: Model
    goals: Goals
    geometry: Geometry
    loop: Loop
    disturbances: Disturbances

    def __init_subclass__(cls) -> None:
        if "method" in vars(cls):
            Controller._methods.setdefault(cls.method, cls)

    def __new__(cls, *_arguments: Any, **_options: Any) -> Self:
        # To programs and pickles of 0.1.0, this class is the governor.
        return super().__new__(cls._methods["governor"] if cls is Controller else cls)

    def __init__(self, model: Model, goals: Goals) -> None:
        geometry = Geometry(model, goals)
        self._build_in(model=model, goals=goals, geometry=geometry, disturbances=geometry.sizes)
        self._build_in(loop=Loop.of_model(model, goals, geometry))
        self._outputs = range(geometry.outputs)
        self._inputs = range(geometry.outputs, len(model.names))
        self._reader, self._actuators = SignalReader(model), Actuators(goals, geometry.outputs)
        self._history = History(geometry)
        self._setpoint = goals.setpoint
        self._past: Past | None = None
        self._memory: Any = None  # what one step hands to the next; None before the first

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the readings, in order."""
        return self.model.names[: len(self._outputs)]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of ``step.u``."""
        return self.model.names[len(self._outputs) :]

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.model.plants.guarantee

    @property
    @abstractmethod
    def gamma(self) -> float:
        """The proved gain of the whole loop, estimator included, for the design in use.

        It is from the disturbance to the weighted outputs, in standard deviations, for every plant
        of the set and away from the limits. Before the first step it is for the set-point's design.
        """

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen or assumed for the model and the controller, and any warnings."""
        return (*self.model.notes, *self._own_notes())

    @property
    def setpoint(self) -> MappingProxyType[str, float]:
        """The set-points in the user's units. Assign a mapping to change those that it names."""
        pairs = zip(self.outputs, self._setpoint.tolist(), strict=True)
        return MappingProxyType({name: value for name, value in pairs if not np.isnan(value)})

    @setpoint.setter
    def setpoint(self, values: Signals) -> None:
        self._setpoint = self._merged_setpoint(values)

    def summary(self) -> Summary:
        """What an engineer asks first, at the present set-points; see docs/reference/commands.md.

        Returns
        -------
        Summary
            How near each limit it will run and at what risk, what more data or a better sensor
            would buy, the settling times, and the gain and delay margins.

        Raises
        ------
        DataError
            For the governor, whose gain changes from step to step.
        """
        raise self._only_a_plan("has a summary")

    def reset(self, past: Samples | None = None) -> None:
        """Forget the past, so that the next step is a first step. The set-points stay.

        Parameters
        ----------
        past : data frame or mapping from names to sequences, optional
            What really happened, in the user's units, oldest first, and ending at the sample
            before the first step. It needs every input. An output that is left out is taken to
            have been steady, and so is each signal before its oldest sample.

        Raises
        ------
        DataError
            If ``past`` lacks an input, is empty or ragged, or holds anything but finite numbers;
            or if it lacks an output, and has a name that is nearly it. Nothing is changed then.
        """
        recalled = None
        if past is not None:
            samples = self._reader.read_past(past, self._inputs)
            recalled = self._history.recalled(self.loop.scaled(samples))
        self._past, self._memory = recalled, None

    def step(
        self,
        readings: Signals,
        *,
        setpoint: Signals | None = None,
        applied: Signals | None = None,
        energy: float | None = None,
        preview: Samples | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        proposed: Signals | None = None,
    ) -> NamedStep:
        """The inputs for these readings of the outputs. A step that raises changes nothing.

        Parameters
        ----------
        readings : mapping or array_like of shape (p,)
            The outputs in the user's units, by name or in order. An input among them counts as
            ``applied``, and a plan feeds measured signals forward. Other names are unused.
        setpoint : mapping or array_like of shape (p,), optional
            New set-points in the user's units, from now on. A plan takes them for inputs too.
        applied : mapping or array_like of shape (m,), optional
            The inputs that really acted since the last step, or before the first, in the user's
            units.
        energy : float, optional
            Replaces the budget for gusts from now on, in the units of ``disturbances``.
        preview : data frame or mapping from names to sequences, optional
            Set-points, measured signals, or ``(low, high)`` limits, for each step from the next
            on. Each takes effect at its step, and the last lasts.
        limits : mapping of str to (float, float), optional
            New limits in the user's units, from now on.
        proposed : mapping or array_like of shape (m,), optional
            Inputs to return unchanged if they can be certified, or else the nearest that can.

        Returns
        -------
        NamedStep
            Inputs within the input and rate limits, with their status.

        Raises
        ------
        DataError
            If a reading is missing or not a finite number, a set-point or applied input has an
            unknown name, or ``energy`` is negative; if one of the last three arguments is
            malformed, or is given to the governor.
        """
        values = self._reader.read_all(readings, self._outputs, "; coast() rides through that")
        return self._take_step(values, setpoint, applied, energy, preview, limits, proposed)

    def track(self, readings: Signals, *, applied: Signals | None = None) -> None:
        """Manual mode: follow the plant for one sample, so that the next step has no kick.

        Parameters
        ----------
        readings : mapping or array_like of shape (p,)
            As for `step`. After the first sample, one that is missing is predicted.
        applied : mapping or array_like of shape (m,), optional
            The inputs that acted since the last sample, in the user's units. One that is not given
            is taken to have stayed as it was.

        Raises
        ------
        DataError
            As for `step`, and for the governor.
        """
        raise self._only_a_plan("has a manual mode")

    def history(self, since_flag: bool = False) -> "DataFrame":
        """The last 10,000 samples, as a log that `Settings` takes.

        Parameters
        ----------
        since_flag : bool
            Whether to begin where a refit first became due, and so leave out the plant as it was.

        Returns
        -------
        pandas.DataFrame
            A row for each step, with its readings, the inputs that followed them, the measured
            signals, and the columns ``certified`` and ``refit due``.

        Raises
        ------
        DataError
            For the governor, or with ``since_flag`` if no refit has been due.
        """
        raise self._only_a_plan("keeps a history")

    def take_over(self, other: "Controller") -> TakeOver:
        """Continue another controller's run, with no bump. That one is not changed.

        Parameters
        ----------
        other : Controller
            A plan for the same signals and sample time. Its recent past, and the set-points, limits
            and previews that it was given while it ran, become this one's.

        Returns
        -------
        TakeOver
            True if the first step will be certified, with the ``reason`` if not.

        Raises
        ------
        DataError
            If ``other`` is the governor or has not run, or if their signals or sample times differ.
            Nothing is changed then.
        """
        self._require_same_plant(other)
        if [each[2:] for each in other.goals.limits] != [each[2:] for each in self.goals.limits]:
            raise self._only_a_plan("can take over limits that differ from its own")
        past, twin = other.history()[list(self.model.names)].ffill(), copy.copy(self)
        twin.reset(past)
        twin.setpoint = {name: at for name, at in other.setpoint.items() if name in self.outputs}
        step = copy.copy(twin).step(past[list(self.outputs)].iloc[-1])
        self._past, self._memory, self._setpoint = twin._past, None, twin._setpoint
        return TakeOver(step.certified, step.reason)

    def _require_same_plant(self, other: "Controller") -> None:
        if getattr(other, "method", None) != "plan":
            raise DataError("take_over needs a controller that plans, as only that has a history")
        ours, theirs = (
            f"outputs {each.outputs} and inputs {each.inputs}" for each in (self, other)
        )
        if ours != theirs:
            raise DataError(f"take_over: this controller has {ours}, and the other {theirs}")
        period, others = self.model.sample_time, other.model.sample_time
        if period and others and not math.isclose(period, others, rel_tol=JITTER):
            raise DataError(f"take_over: this one steps every {period:g} s, the other {others:g} s")
        if not other._has_run():
            raise DataError("take_over: the other controller has not run, so it has no past")

    def coast(
        self, readings: Signals | None = None, *, applied: Signals | None = None
    ) -> NamedStep:
        """A step in which readings that are missing or NaN are predicted, and so not certified.

        Parameters
        ----------
        readings : mapping or array_like of shape (p,), optional
            The outputs that could be read, in the user's units.
        applied : mapping or array_like of shape (m,), optional
            The inputs that really acted since the last step, or before the first, in the user's
            units.

        Returns
        -------
        NamedStep
            Inputs within the input and rate limits, with their status.

        Raises
        ------
        DataError
            If there has been no step to predict from, or a value is not a number.
        """
        if not self._has_run():
            raise DataError("coast() needs a step before it to predict from")
        given = {} if readings is None else readings
        values = self._reader.read("readings", given, self._outputs, strict=False)
        return self._take_step(values, None, applied, None)

    def _has_run(self) -> bool:
        return self._memory is not None

    def _only_a_plan(self, what: str) -> DataError:
        return DataError(f"only a plan {what}, and this controller is the {self.method}")

    def _merged_setpoint(self, given: Signals | None) -> Array:
        if given is None:
            return self._setpoint
        values = self._reader.read("setpoint", given, self._outputs)[self._outputs]
        return np.where(np.isnan(values), self._setpoint, values)

    def _take_step(
        self,
        values: Array,
        setpoint: Signals | None,
        applied: Signals | None,
        energy: float | None,
        preview: Any = None,
        limits: Any = None,
        proposed: Signals | None = None,
    ) -> NamedStep:
        for name, given in (("preview", preview), ("limits", limits), ("proposed", proposed)):
            if given is not None:
                raise self._only_a_plan(f"takes {name}=")
        wanted, loop = self._merged_setpoint(setpoint), self.loop
        if applied is not None:
            told = self._reader.read("applied", applied, self._inputs)
            values = np.where(np.isnan(told), values, told)
        y, told = loop.scaled(values[loop.outputs], loop.outputs), values[loop.inputs]
        if self._memory is None and self._past is not None:
            told = np.where(np.isnan(told), loop.unscaled(self._past.u, loop.inputs), told)
        step = self._step(y, told, wanted, energy)
        self._setpoint = wanted
        return step

    def _first_state(self, signals: Array, told: Array) -> tuple[Array, int]:
        """The state, and for how many steps it is partly made up.

        ``signals`` are the scaled readings and the inputs before them. ``told`` is NaN for an
        input that the user has not given.
        """
        known = np.array(self._past.counts if self._past else [0] * len(signals))
        known[self._inputs] = np.maximum(known[self._inputs], ~np.isnan(told))
        return self._history.first_state(self._past, signals), self._history.steps_made_up(known)

    def _shown_premises(self, baseline: Array, made_up: int) -> dict[str, Any]:
        """A step's ``baseline`` and ``assumes``, from the scaled baseline."""
        loads = (self.model.scale[self.loop.outputs] * baseline).tolist()
        named, assumed = dict(zip(self.outputs, loads, strict=True)), []
        if any(loads):
            sizes = ", ".join(f"{load:+.4g} to {name}" for name, load in named.items() if load)
            assumed.append(f"a load goes on adding {sizes} in each step")
        if made_up:
            assumed.append(self._made_up_past(self._past is not None))
        return {"baseline": named, "assumes": "; ".join(assumed)}

    def _made_up_past(self, given: bool) -> str:
        if given:
            needed = max(self._history.memories)
            return f"each signal was steady before its oldest sample ({needed} samples are needed)"
        return "the plant was steady before the first step (reset(past=...) gives the real past)"

    def _own_notes(self) -> tuple[str, ...]:
        """What the method has chosen or must warn of."""
        return ()

    def _step(self, y: Array, told: Array, wanted: Array, energy: float | None) -> NamedStep:
        """Take a step, and replace ``_memory`` last.

        ``y`` is scaled, and NaN where it must be predicted. ``told`` are the inputs that acted, or
        NaN, and ``wanted`` the set-points; both are in the user's units.
        """
        raise NotImplementedError
