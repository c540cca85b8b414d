"""Mutually uncorrelated test signals from -1 to 1, one a column."""

import math

import numpy as np

from hinfmpc.arrays import Array, Indices
from hinfmpc.errors import DataError

LEVELS_PER_INPUT = 15
LINES_PER_INPUT = 2
EFFORT = 4_000_000  # values that a search for a better signal may go through


def prbs(samples: int, inputs: int, hold: int, rng: np.random.Generator) -> Array:
    """Stretches of one maximum-length sequence, as far apart as its period allows."""
    from scipy.signal import max_len_seq

    levels = math.ceil(samples / hold)
    if levels < LEVELS_PER_INPUT * inputs:
        raise DataError(
            f"too short: a PRBS on {inputs} input(s) with a hold of {hold} needs at least "
            f"{LEVELS_PER_INPUT * inputs * hold} samples, but has {samples}"
        )
    sequence = 2.0 * max_len_seq(levels.bit_length())[0] - 1
    period = len(sequence)
    places = np.arange(levels)[:, None] + np.arange(inputs) * (period // inputs)
    # Only a whole period is uncorrelated by construction, so the best of some starts is taken.
    starts = rng.integers(period, size=min(64, max(1, EFFORT // places.size)))
    best = min((sequence[(places + start) % period] for start in starts), key=_worst_correlation)
    held: Array = best[np.arange(samples) // hold]
    return held


def _worst_correlation(signals: Array) -> float:
    """Among the signals, their previous levels and a constant."""
    table = np.column_stack([signals, np.roll(signals, 1, axis=0), np.ones(len(signals))])
    return float(np.abs(np.triu(table.T @ table, 1)).max())


def multisine(
    samples: int, inputs: int, band: tuple[float, float], rng: np.random.Generator
) -> Array:
    """One period. The inputs take the frequencies of the band, in cycles a sample, in turn."""
    first = max(1, math.ceil(band[0] * samples - 1e-9))
    last = min((samples - 1) // 2, math.floor(band[1] * samples + 1e-9))
    lines = np.arange(first, last + 1)
    if len(lines) < LINES_PER_INPUT * inputs:
        raise DataError(
            f"too short: {samples} samples have {len(lines)} frequencies in the band, and "
            f"{inputs} input(s) need {LINES_PER_INPUT * inputs}. Run longer, or widen the band"
        )
    rounds = min(200, max(5, EFFORT // (samples * inputs)))
    return np.column_stack(
        [_low_crest(samples, lines[index::inputs], rounds, rng) for index in range(inputs)]
    )


def _low_crest(samples: int, lines: Indices, rounds: int, rng: np.random.Generator) -> Array:
    """Clip the peaks, keep the phases that result, restore the flat spectrum, and repeat."""
    spectrum = np.zeros(samples // 2 + 1, dtype=complex)
    phases = rng.uniform(0, 2 * math.pi, len(lines))
    best, best_extent = np.zeros(samples), math.inf
    for level in np.linspace(1.0, 1.4, rounds):
        spectrum[lines] = np.exp(1j * phases)
        signal = np.fft.irfft(spectrum, samples)
        if (extent := float(np.ptp(signal))) < best_extent:
            best, best_extent = signal, extent
        clip = level * signal.std()
        phases = np.angle(np.fft.rfft(np.clip(signal, -clip, clip))[lines])
    scaled: Array = 2 * (best - best.min()) / best_extent - 1
    return scaled
