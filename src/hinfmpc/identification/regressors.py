"""The regressors of an ARMAX model: a log's signals, passed through the filter ``1/C``."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array, Indices
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.models.lagged import LaggedState, inner_rows
from hinfmpc.models.noise_filter import polynomial, tap_numerators

CHUNK = 16_384  # samples; the start of the slowest filter dies away within one chunk
ERROR_FLOOR = 1e-6  # in standard deviations; smaller errors are the rounding in a file
RIDGE = 1e-14


class Regressors:
    """Blocks hold one signal a row, at the ``times`` that follow ``first`` rows of their run.

    The filter's state at the start of a run is unknown. Its effect is a free response of ``1/C``,
    which is projected out of every block, so each run costs as many samples as ``C`` has roots.
    """

    def __init__(self, log: ScaledLog, reflection: tuple[float, ...], first: int) -> None:
        self.log, self.reflection = log, reflection
        self.times = inner_rows(log.lengths, first, 1)
        counts = np.array(log.lengths) - first - 1
        self.counts = counts[counts > 0]
        self.starts = np.cumsum(self.counts) - self.counts
        self.samples = int(np.maximum(self.counts - len(reflection), 0).sum())
        self.filtered = self.filter(log.table.T)

    def filter(self, signals: Array) -> Array:
        """Each row through ``1/C``, as a banded solve, since scipy.signal is slow to import."""
        from scipy.linalg.lapack import dtbtrs

        if not self.reflection:
            return signals
        band = np.tile(polynomial(self.reflection), (signals.shape[1], 1)).T
        filtered: Array = dtbtrs(band, signals.T, uplo="L", diag="U")[0].T
        return filtered

    def taps(self, filtered: Array, times: Indices, count: int) -> Array:
        """The first ``count`` taps of one filtered signal."""
        lags: Array = filtered.take(times - np.arange(count)[:, None], mode="clip")
        return tap_numerators(self.reflection, count) @ lags if self.reflection else lags

    def block(self, layout: LaggedState, rows: slice = slice(None)) -> Array:
        """The layout's regressors, and then the next outputs."""
        times, entries = self.times[rows], layout.regressors(len(self.log.names))
        block = np.ones((len(entries) + layout.outputs, len(times)))
        places = {entry: place for place, entry in enumerate(entries)}
        for signal, (delay, count) in enumerate(layout.windows):
            wanted = [places[signal, delay + tap] for tap in range(count)]
            block[wanted] = self.taps(self.filtered[signal], times - delay, count)
        block[len(entries) :] = self.log.table.T[: layout.outputs].take(times + 1, axis=1)
        return self.without_start(block, rows.start or 0)

    def blocks(self, layout: LaggedState) -> Iterator[Array]:
        """`block` in chunks, which are cut at the start of a run or far from it."""
        cuts = [0]
        for start, count in zip(self.starts.tolist(), self.counts.tolist(), strict=True):
            cuts += [start] * (start - cuts[-1] >= CHUNK)
            cuts += range(start + CHUNK, start + count, CHUNK)
        for start, stop in zip(cuts, [*cuts[1:], len(self.times)], strict=True):
            yield self.block(layout, slice(start, stop))

    def without_start(self, block: Array, offset: int = 0) -> Array:
        """The block, changed in place, with the free response of each run taken out."""
        for start, basis in self.start_bases:
            if offset <= start < offset + block.shape[-1]:
                part = block[..., start - offset : start - offset + len(basis)]
                part -= part @ basis @ basis.T
        return block

    @cached_property
    def start_bases(self) -> list[tuple[int, Array]]:
        """For each run, its first sample and an orthonormal basis of the free responses."""
        if not self.reflection:
            return []
        radius = np.clip(np.abs(np.roots(polynomial(self.reflection))).max(), 0.1, 0.9999)
        longest = int(min(20 - 40 / np.log(radius), CHUNK, self.counts.max()))
        responses = self.filter(np.eye(len(self.reflection), longest)).T
        lengths = np.minimum(self.counts, longest).tolist()
        bases = {length: np.linalg.qr(responses[:length]).Q for length in set(lengths)}
        return [(start, bases[n]) for start, n in zip(self.starts.tolist(), lengths, strict=True)]


def gram_whitener(regressors: Array) -> Array:
    """``W`` with ``W @ regressors`` orthonormal. Directions that never vary are left out."""
    gram = regressors @ regressors.T
    sizes = np.sqrt(np.diag(gram)) + 1e-100
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    kept = values > RIDGE * len(values)
    whitener: Array = (vectors[:, kept] / np.sqrt(values[kept])).T / sizes
    return whitener


def project_out(targets: Array, regressors: Array, whitener: Array) -> tuple[Array, Array]:
    """Least-squares coefficients and residuals, with a second pass for what rounding lost."""
    coefficients = targets @ regressors.T @ whitener.T @ whitener
    coefficients += (targets - coefficients @ regressors) @ regressors.T @ whitener.T @ whitener
    return coefficients, targets - coefficients @ regressors


def error_covariance(gram: Array, samples: int) -> Array:
    """From the residuals' Gram matrix, or a stack of them."""
    return gram / max(samples, 1) + ERROR_FLOOR**2 * np.eye(gram.shape[-1])
