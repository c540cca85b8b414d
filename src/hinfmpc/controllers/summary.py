"""What `Controller.summary` returns."""

from typing import NamedTuple

BAND = 0.02  # of a set-point step
WEAKER = 1.05  # a gain this many times another is notably weaker


class Clearance(NamedTuple):
    """How far from one end of a limit the target stays, in the limit's own units.

    ``side`` is ``"low"``, ``"high"`` or ``"rate"``. ``risk`` is for a step: 0 for inputs, and None
    under stated bounds or with no certificate. ``model_error`` is the part of ``distance`` that is
    due to the model. The rest are estimates, and None where no such gain can be foreseen.
    """

    limit: str
    side: str
    bound: float
    distance: float
    risk: float | None
    model_error: float
    with_four_times_the_log: float | None
    with_half_the_noise: float | None
    risk_with_half_the_noise: float | None


class Margins(NamedTuple):
    """The loop is stable for a factor on one input between the gains, or up to the extra delay."""

    least_gain: float
    most_gain: float
    delay: float


class Summary(NamedTuple):
    """How near its limits a controller will run, and how fast and robust its loop is.

    Times are in seconds, or in steps if ``sample_time`` is None.

    Attributes
    ----------
    certified
        False if the log is too poor for any step to be certified. Only gamma is proved then.
    clearances
        One for each finite end of a limit, and for each limit on an output's rate.
    settling
        For each steered output, the time until it stays within 2 % of a small set-point step.
    margins
        For each input, with the other loops closed, on the fitted plant.
    gamma, fitted_gamma, uncontrolled_gamma
        The loop's gain: proved for the set, on the fitted plant, and on that with no control.
    """

    certified: bool
    clearances: tuple[Clearance, ...]
    settling: dict[str, float]
    margins: dict[str, Margins]
    gamma: float
    fitted_gamma: float
    uncontrolled_gamma: float
    sample_time: float | None
    warnings: tuple[str, ...]

    @property
    def largest_risk(self) -> float:
        """Of any limit; 0 if none is stated."""
        return max((each.risk or 0.0 for each in self.clearances), default=0.0)
