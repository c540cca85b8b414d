"""An input sequence for the next experiment."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.experiment.input_range import InputRange
from hinfmpc.experiment.waveforms import LEVELS_PER_INPUT, multisine, prbs
from hinfmpc.models.plant_set import MAX_INPUTS

KINDS = ("prbs", "multisine")
DEFAULT_SAMPLES = 1023
MAX_SAMPLES = 1_000_000
MAX_VALUES = 10_000_000
HALF_POWER = 0.44  # cycles per hold at which a PRBS has lost half its power


def excitation(
    limits: Mapping[str, Sequence[float]],
    samples: int | None = None,
    *,
    duration: float | None = None,
    sample_time: float | None = None,
    rate_limits: Mapping[str, float] | None = None,
    kind: str = "prbs",
    hold: int | None = None,
    band: Sequence[float] | None = None,
    seed: int = 0,
) -> Array:
    """Mutually uncorrelated test signals that keep the limits of the inputs.

    Parameters
    ----------
    limits : mapping of str to (float, float)
        ``(low, high)`` for each input, by name and in its own units.
    samples : int, optional
        The length. The default is 1023.
    duration : float, optional
        The length in seconds, in place of ``samples``.
    sample_time : float, optional
        In seconds.
    rate_limits : mapping of str to float, optional
        The largest change from one sample to the next, for some of the inputs.
    kind : str
        ``"prbs"`` or ``"multisine"``.
    hold : int, optional
        The fewest samples between switches. A multisine reaches ``0.44 / hold`` cycles a sample.
        The default is 1, or what the rate limits need to cross the range.
    band : (float, float), optional
        ``(low, high)`` in place of ``hold``: in Hz, or in cycles a sample with no sample time.
        A PRBS uses only the upper end.
    seed : int
        The same seed gives the same sequence.

    Returns
    -------
    ndarray, shape (samples, inputs)
        One sample a row, and one input a column, in the order of ``limits``.

    Raises
    ------
    DataError
        If a setting is malformed, or the sequence is too long, or too short to be of use.
    """
    if kind not in KINDS:
        raise DataError(f"the kind must be 'prbs' or 'multisine', but is {kind!r}")
    ranges = _ranges(limits, rate_limits or {})
    if sample_time is not None:
        sample_time = arrays.positive("the sample time", sample_time)
    samples = _length(samples, duration, sample_time, len(ranges))
    rng = np.random.default_rng(arrays.whole("the seed", seed, 0))
    if band is not None and hold is not None:
        raise DataError("give a hold or a band, not both")
    if hold is None:
        longest = max(1, samples // (2 * LEVELS_PER_INPUT * len(ranges)))
        hold = min(max(each.crossing for each in ranges), longest)
    if arrays.whole("the hold", hold, 1) > samples:
        raise DataError(f"the hold of {hold} is longer than all {samples} samples")
    cycles = (0.0, HALF_POWER / hold) if band is None else _cycles(band, sample_time)
    if kind == "multisine":
        waves = multisine(samples, len(ranges), cycles, rng)
        return np.column_stack(list(map(InputRange.scaled, ranges, waves.T)))
    if band is not None:
        hold = max(1, math.floor(min(HALF_POWER / cycles[1] + 1e-9, samples)))
    signs = prbs(samples, len(ranges), int(hold), rng)
    return np.column_stack(list(map(InputRange.switched, ranges, signs.T)))


def _ranges(limits: Mapping[str, Sequence[float]], rates: Mapping[str, float]) -> list[InputRange]:
    if not isinstance(limits, Mapping) or not isinstance(rates, Mapping):
        raise DataError("limits and rate limits go by name, such as {'Q1': (0, 100)} and {'Q1': 5}")
    if not 1 <= len(limits) <= MAX_INPUTS:
        raise DataError(f"{len(limits)} inputs have limits; give 1 to {MAX_INPUTS}")
    for name in rates:
        if name not in limits:
            raise DataError(f"{name!r} has a rate limit, but the inputs are {list(limits)}")
    return [InputRange.of(name, pair, rates.get(name)) for name, pair in limits.items()]


def _length(samples: int | None, duration: float | None, period: float | None, inputs: int) -> int:
    most = min(MAX_SAMPLES, MAX_VALUES // inputs)
    if duration is not None:
        if samples is not None:
            raise DataError("give the samples or the duration, not both")
        if period is None:
            raise DataError("a duration needs a sample time")
        samples = round(min(arrays.positive("the duration", duration) / period, most + 1))
    samples = arrays.whole(
        "the number of samples", DEFAULT_SAMPLES if samples is None else samples, 1
    )
    if samples > most:
        raise DataError(f"too long: the limit for {inputs} input(s) is {most:,} samples")
    return samples


def _cycles(band: Sequence[float], sample_time: float | None) -> tuple[float, float]:
    period = sample_time or 1.0
    low, high = (edge * period for edge in arrays.vector("the band", band, 2).tolist())
    if not 0 <= low < high <= 0.5 * (1 + 1e-9):
        unit = "Hz" if sample_time else "cycles a sample"
        raise DataError(f"the band must rise, and lie within 0 to {0.5 / period:g} {unit}")
    return low, high
