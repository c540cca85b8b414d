"""The ARX and ARMAX structures that are worth a trial, ranked by how well they explain the log."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.dead_time import best_window, with_window
from hinfmpc.identification.prediction_error import ArmaxFit, stable_reflection
from hinfmpc.identification.scaled_log import ScaledLog, excerpt
from hinfmpc.models.lagged import MAX_DELAY, LaggedState
from hinfmpc.models.noise_filter import polynomial
from hinfmpc.progress import progress

MOST_LAGS = 8
MOST_REGRESSORS = 80
MOST_DELAYED_INPUTS = 12
EXTRA_INPUT_LAGS = 8, 30  # with one output; with more, whose paths may differ in dead time
SAMPLES_PER_COEFFICIENT = 5
FEWEST_SAMPLES = 50  # for a search of delays, and in a typical run for a fit of C
SEARCH_ROWS = 4000
KEPT_SHARE = 2 / 3  # candidates are compared on the same samples, so a deep one must leave most
USUAL_ROOT = 0.8


class Freedom(NamedTuple):
    """What the user left open. ``noise_lags`` is the order of ``C``, or None to choose it."""

    lags: bool
    delays: bool
    noise_lags: int | None


class Option(NamedTuple):
    """``score`` is the information criterion. ``error`` is the residuals' geometric mean size."""

    layout: LaggedState
    score: float
    error: float
    unknowns: int
    deviance: float


class Search:
    """``least`` is the layout as far as it was given."""

    def __init__(self, log: ScaledLog, least: LaggedState, free: Freedom) -> None:
        self.least, self.free = least, free
        log = excerpt(log, SEARCH_ROWS, 2, slice(least.outputs, least.signals))
        self.extra = EXTRA_INPUT_LAGS[least.outputs > 1] if free.lags else 0
        samples = _transitions(log, least.depth)
        searched = free.delays and len(least.delays) <= MOST_DELAYED_INPUTS
        self.longest = MAX_DELAY if searched and samples >= FEWEST_SAMPLES else 0
        wanted = self.longest + (MOST_LAGS + self.extra if free.lags else 0) + 1
        depths = range(least.depth, least.depth + wanted + (free.noise_lags or 0) + 1)
        self.first = max(k for k in depths if _transitions(log, k) >= KEPT_SHARE * samples)
        self.longest = min(self.longest, self.first - least.lags + 1)
        self.log = _with_lead_in(log, least, self.first)
        self.samples = _transitions(self.log, self.first)

    def options(self) -> list[Option]:
        """The best first."""
        fits = list(self._grown(self.least, filtered=False))
        best = min(fits, key=lambda fit: fit.score).layout
        if self.free.noise_lags:
            fits = list(self._grown(best, filtered=True))
        elif self.free.noise_lags is None and self.samples >= FEWEST_SAMPLES * len(
            self.log.lengths
        ):
            fits += self._grown(best, filtered=True)
        exponent = 1 / (2 * self.least.outputs * self.samples)
        options = [
            Option(f.layout, f.score, float(np.exp(f.deviance * exponent)), f.unknowns, f.deviance)
            for f in fits
        ]
        return sorted(options, key=lambda option: option.score)

    def _grown(self, guide: LaggedState, filtered: bool) -> Iterator[ArmaxFit]:
        """Fits of growing order, until two in a row are no better."""
        orders = range(self.least.lags, (MOST_LAGS if self.free.lags else self.least.lags) + 1)
        last, scores = guide, list[float]()
        for lags in progress(orders, "Choosing the model"):
            noise_lags = self._noise_lags(lags) if filtered else 0
            if filtered and not noise_lags:
                continue
            if scores and not self._affordable(lags):
                return
            usual = np.atleast_1d(np.poly([USUAL_ROOT] * noise_lags))
            starts = [self._fit(guide, lags, usual)] if filtered or not scores else []
            if scores:
                more = np.poly([USUAL_ROOT / 2] * (noise_lags - last.noise_lags))
                starts.append(self._fit(last, lags, np.convolve(polynomial(last.reflection), more)))
            fit = min((start.refined(3) for start in starts), key=lambda each: each.score)
            yield (fit := self._settled(fit))
            last, scores = fit.layout, [*scores, fit.score]
            if len(scores) - np.argmin(scores) > 2:
                return

    def _noise_lags(self, lags: int) -> int:
        if self.free.noise_lags is not None:
            return self.free.noise_lags
        # Given lags fix the length of the state, which programs may rely on.
        remembers = bool(self.least.remembered or self.least.remembered_outputs)
        return lags if self.free.lags else max(lags - 1 - remembers, 0)

    def _affordable(self, lags: int) -> bool:
        layout = replace(self.least, lags=lags)
        count = len(layout.regressors(len(self.log.names)))
        enough = count <= min(MOST_REGRESSORS, self.samples / SAMPLES_PER_COEFFICIENT)
        return enough and layout.depth <= self.first

    def _fit(self, like: LaggedState, lags: int, c: Array) -> ArmaxFit:
        """A fit of this order, with about the input windows of ``like``."""
        layout = replace(self.least, lags=lags, reflection=stable_reflection(c))
        for index, (delay, count) in enumerate(like.windows[like.outputs : like.signals]):
            delay = max(delay - (self.free.delays and lags > like.lags), 0)
            count = max(lags, count + min(lags - like.lags, 1))
            delay = max(min(delay, self.first + 1 - count), 0) if self.free.delays else delay
            layout = with_window(layout, index, delay, count)
        for index, delay in enumerate(like.measured_delays, len(like.delays)):
            delay = max(min(delay - (lags > like.lags), self.first + 1 - lags), 0)
            layout = with_window(layout, index, delay, lags)
        return ArmaxFit(self.log, layout, self.first)

    def _settled(self, fit: ArmaxFit) -> ArmaxFit:
        """Alternate between the windows and ``C``, as a wrong one of either hides the other."""
        lags, inputs = fit.layout.lags, len(fit.layout.delays)
        measured = (
            fit.layout.measured
            if self.longest > 0 and fit.layout.measured <= MOST_DELAYED_INPUTS
            else 0
        )
        room = min(MOST_REGRESSORS, self.samples // SAMPLES_PER_COEFFICIENT)
        spare = room - len(replace(self.least, lags=lags).regressors(len(self.log.names)))
        counts = range(lags, lags + max(min(self.extra, spare // inputs), 0) + 1)
        for _ in range(3 if self.longest or self.extra else 0):
            before = fit.layout
            for index, given in enumerate(self.least.delays):
                layout = best_window(fit, index, range(given, given + self.longest + 1), counts)
                fit = fit if layout == fit.layout else ArmaxFit(self.log, layout, self.first)
            for index in range(inputs, inputs + measured):
                layout = best_window(fit, index, range(self.longest + 1), counts[:1])
                fit = fit if layout == fit.layout else ArmaxFit(self.log, layout, self.first)
            if fit.layout == before or (inputs + measured == 1 and not before.reflection):
                break
            fit = fit.refined(4)
        return fit.refined()


def _transitions(log: ScaledLog, depth: int) -> int:
    return int(np.maximum(np.array(log.lengths) - depth - 1, 0).sum())


def _with_lead_in(log: ScaledLog, layout: LaggedState, rows: int) -> ScaledLog:
    """A step test may move its input only in the first rows. The search then assumes a steady past.

    The final fit never does.
    """
    runs = np.split(log.table, np.cumsum(log.lengths)[:-1])
    later = np.vstack([run[rows:, layout.outputs : layout.signals] for run in runs])
    if later.std(axis=0).min() > 0.1:
        return log
    longer = [np.vstack([np.tile(run[0], (rows, 1)), run]) for run in runs]
    return replace(log, table=np.vstack(longer), lengths=tuple(map(len, longer)))
