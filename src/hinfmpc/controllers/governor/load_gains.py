"""How fast the load estimate may move, so that the loop which it closes has a proof."""

from functools import partial

from hinfmpc.arrays import Array
from hinfmpc.certificate.loop import RunningLoop, running_loop
from hinfmpc.estimation.observer import LOAD_GAIN
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.specification.task import Candidate
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.loop_gain import fastest_load_gain, proved_gain

MOST_REMEMBERED = 256
OFFSET_MAY_REMAIN = (
    "an offset may remain: the load estimate is frozen, as no speed of it is proved stable for "
    "every plant that fits the log. A log with longer holds of each input pins down the "
    "steady-state gain; `hinfmpc excite` plans one"
)
UNPROVED = (
    "Warning: this controller keeps the fixed load filter of release 0.1.0, and its loop has no "
    "proof of stability. Design it again from the log."
)


class LoadGains:
    """Proofs are kept by design and target map. ``fixed`` uses the wanted gains without any.

    ``plants`` has the forms that the designs' multipliers weigh.
    """

    def __init__(self, geometry: Geometry, plants: PlantSet, fixed: bool = False) -> None:
        self.geometry, self.plants, self.fixed = geometry, plants, fixed
        self._known: dict[tuple[bytes, bytes, float | None], float] = {}

    def gain(self, design: Candidate, from_load: Array, wanted: float = LOAD_GAIN) -> float:
        """The gain to use in place of ``wanted``. ``from_load`` maps the load to the target."""
        if self.fixed:
            return wanted
        key = design.K.tobytes(), from_load.tobytes(), wanted
        if (gain := self._known.get(key)) is None:
            gain = fastest_load_gain(partial(self._loop, design, from_load), wanted)
            self._remember(key, gain)
        return gain

    def gamma(self, design: Candidate, from_load: Array) -> float:
        """The proved gain of the whole loop, at the load gain that it usually runs with."""
        key = design.K.tobytes(), from_load.tobytes(), None
        if (gamma := self._known.get(key)) is None:
            gain = self.gain(design, from_load)
            gamma = proved_gain(self._loop(design, from_load, gain))
            if not gain:  # the design's own certificate is for this very loop
                gamma = min(gamma, design.gamma)
            self._remember(key, gamma)
        return gamma

    def notes(self, design: Candidate, from_load: Array) -> tuple[str, ...]:
        gain = self.gain(design, from_load)
        if self.fixed and self.gamma(design, from_load) == float("inf"):
            return (UNPROVED,)
        if not gain:
            return (f"Warning: {OFFSET_MAY_REMAIN}.",)
        if gain < LOAD_GAIN:
            return (
                f"The load estimate has a time constant of {1 / gain:.0f} samples in place of "
                f"{1 / LOAD_GAIN:.0f}, so that the whole loop is proved stable with a margin.",
            )
        return ()

    def _loop(self, design: Candidate, from_load: Array, gain: float) -> RunningLoop:
        geometry = self.geometry
        return running_loop(self.plants, geometry.spec, design, geometry.repeat @ from_load, gain)

    def _remember(self, key: tuple[bytes, bytes, float | None], value: float) -> None:
        if len(self._known) >= MOST_REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[key] = value
