"""The set of ARMAX models of a log, with each signal measured in its standard deviation."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.logs.spelling import find
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.goals import default_spec
from hinfmpc.specification.spec import Spec


class MeasuredSignals(NamedTuple):
    """The signals that act on the plant but cannot be set, scaled like the others.

    ``changes`` are up to 10,000 of their scaled steps in a row. ``residuals`` holds the model's
    ``disturbance_record`` and ``residual_`` fields, without their effect.
    """

    names: tuple[str, ...]
    aliases: dict[str, int]
    offset: Array
    scale: Array
    changes: Array
    residuals: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Model:
    """A signal in the user's units is ``offset + scale * signal``; outputs come before inputs.

    Attributes
    ----------
    aliases
        The index into ``names`` of each spelling that the user wrote.
    has_constant
        Whether the last measured column of ``plants`` is a constant. If not, ``offset`` is an
        equilibrium.
    white
        Whether the residuals pass a test of whiteness.
    prediction
        The held-out fit of the worst output, ``"one_step"`` ahead and, as ``"multi_step"``,
        ``"horizon"`` steps ahead. 1 is perfect, and 0 is no better than the mean.
    residual_shape, residual_peak, residual_rms, residual_quantile
        The scaled disturbances in the log are ``residual_shape @ w``. Then come the largest, the
        RMS and the 99th percentile of ``|w|``. The effect of signals that were measured but not set
        is part of them.
    longest_repeat
        For each output, the most equal samples in a row.
    disturbance_record
        Up to 10,000 of those scaled disturbances in a row, around the largest. It is None in a
        model that 0.1.0 saved.
    measured
        None if there are no such signals, and in a model that 0.1.0 saved.
    time_name
        The time column, if the settings named one.
    """

    names: tuple[str, ...]
    aliases: dict[str, int]
    offset: Array
    scale: Array
    layout: LaggedState
    plants: PlantSet
    has_constant: bool
    sample_time: float | None
    notes: tuple[str, ...]
    white: bool
    prediction: dict[str, float]
    residual_shape: Array
    residual_peak: float
    residual_rms: float
    residual_quantile: float
    longest_repeat: tuple[int, ...]
    disturbance_record: Array | None = None
    measured: MeasuredSignals | None = None
    time_name: str | None = None

    @property
    def measured_names(self) -> tuple[str, ...]:
        """The signals that a controller reads for feed-forward."""
        return self.measured.names if self.measured else ()

    def fed_forward(self) -> "Model":
        """The model whose disturbances leave out the effect of the measured signals.

        Returns
        -------
        Model
        """
        return replace(self, **self.measured.residuals) if self.measured else self

    def index(self, name: str) -> int:
        """The place in ``names`` of an output or input, in any case and with or without unit.

        Parameters
        ----------
        name : str
            As the user writes it.

        Returns
        -------
        int

        Raises
        ------
        DataError
            If the name matches no signal, or several.
        """
        return find(name, self.names, self.aliases)

    def named(self, signals: Array) -> dict[str, float]:
        """Scaled signals, by name and in the user's units.

        Parameters
        ----------
        signals : ndarray, shape (len(names),)
            In standard deviations from ``offset``.

        Returns
        -------
        dict of str to float
        """
        return dict(zip(self.names, (self.offset + self.scale * signals).tolist(), strict=True))

    def spec(self) -> Spec:
        """The default weights, and no limits.

        Returns
        -------
        Spec
            For the state of ``layout``, in scaled units.
        """
        return default_spec(self.layout)
