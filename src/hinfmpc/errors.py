"""Every error and warning that the library raises on purpose."""


class Error(Exception):
    """The root of all hinfmpc errors."""


class DataError(Error, ValueError):
    """The input is malformed, or contradicts what was stated about it."""


class Infeasible(Error):
    """No controller meets the request; the message says why.

    Parameters
    ----------
    message : str
        The reason, for the user. The other parameters are kept as attributes.
    cause : str
        ``"excitation"``, ``"noise"``, ``"unstabilisable"`` or ``"limits"``.
    fraction : float or None
        What would work, where known. For ``"limits"``, a factor on the amplitude of the start
        and the disturbances together. For ``"noise"``, a factor on the radius of the plant set.
    limits : tuple of int
        The rows of ``y_max`` that bind, from 0.
    """

    def __init__(
        self,
        message: str,
        cause: str = "limits",
        fraction: float | None = None,
        limits: tuple[int, ...] = (),
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.fraction = fraction
        self.limits = limits


class SolverFailure(Error):
    """The numerics failed. A controller may still exist."""


class NotExcited(Infeasible, DataError):
    """The data never move in some direction: a fault of the log, which leaves no controller."""


class ModelWarning(UserWarning):
    """A design or a controller rests on something doubtful. Its ``notes`` hold the same words."""
