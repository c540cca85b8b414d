"""Plants of another order or dead time that explain the log as well as any fit that is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.refit import Fit, Refitter, dead_times
from hinfmpc.campaign.rig import LinearPlant
from hinfmpc.errors import DataError
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.model import Model
from hinfmpc.models.lagged import MAX_DELAY

MOST_RIVALS = 3
MOST_ROWS, MOST_RUNS, LEAST_ROWS = 10_000, 20, 60
MOST_STATES = 8  # before dead times
EARLIER, WIDEST = 2, 8  # steps by which an input's terms may start sooner, and last longer
RULED_OUT = 10.0  # in Akaike's criterion, above the best: a relative likelihood under 1 in 148
SLOW_POLE = 0.99


class Shape(NamedTuple):
    """``order`` lags of each signal and of the noise; each input has ``extra`` more."""

    order: int
    delays: tuple[int, ...]
    extra: int = 0


class Rival(NamedTuple):
    """``support`` is the model's Akaike criterion less this one's, so above 0 it fits better."""

    shape: Shape
    fit: Fit
    support: float

    def __str__(self) -> str:
        order, delays, extra = self.shape
        lags = f"{order} lag{'s' * (order > 1)}" + f" ({order + extra} of inputs)" * bool(extra)
        return f"{lags}, dead time {' and '.join(map(str, delays))}"

    def plant(self) -> LinearPlant:
        """In innovation form: ``x`` begins with the outputs, and a reading is that plus ``w``."""
        terms, p, m = self.fit.terms[1:], len(self.fit.constant), len(self.shape.delays)
        n = p * len(terms)
        matrix = np.hstack([np.eye(n, k=p), terms[:, :, p : p + m].reshape(n, m)])
        matrix[:, :p] = terms[:, :, :p].reshape(n, p)
        channel = matrix[:, :p] + (self.fit.noise[1:, :, None] * np.eye(p)).reshape(n, p)
        return LinearPlant(matrix, np.append(self.fit.constant, np.zeros(n - p)), channel)

    def steady_state(self, near: Array) -> Array:
        """Its ``x`` in the steady state whose scaled signals are nearest to these."""
        p, terms = len(self.fit.constant), self.fit.terms[1:, :, : len(near)]
        drift = terms.sum(axis=0) - np.eye(p, len(near))
        signals = near - np.linalg.pinv(drift) @ (drift @ near + self.fit.constant)
        x: Array = np.cumsum((terms @ signals)[::-1], axis=0)[::-1].ravel()
        x[:p] = signals[:p]
        return x


def find_rivals(model: Model, log: Experiments, notes: list[str]) -> list[Rival]:
    """The best fit, and then those least alike. If there are none, ``notes`` says why."""
    p, m, layout = log.outputs, log.inputs, model.layout
    if log.names[: p + m] != model.names or p != layout.outputs:
        raise DataError(
            f"the problem has the signals {', '.join(log.names[: p + m])}, but the controller "
            f"has {', '.join(model.names)}; give the problem that it was made from"
        )
    if not math.isclose(log.sample_time or 0, model.sample_time or 0, rel_tol=1e-6):
        raise DataError("the problem and the controller have different sample times")
    runs, highest = _scaled_runs(model, log), max(MOST_STATES // p, 2)
    wanted = max(sum(map(len, runs)) // 2, min(sum(map(len, log.runs)), MOST_ROWS) // 2, LEAST_ROWS)
    onsets = dead_times(runs, p, m) if len(runs[0]) >= LEAST_ROWS else (0,) * m
    start = max(max(*onsets, *layout.delays) + highest + WIDEST, layout.depth + 1)
    runs = [run for run in runs if len(run) >= start + LEAST_ROWS // 2]
    if sum(len(run) - start for run in runs) < wanted:
        notes.append("No rival plant was tried: the log's unbroken runs are too short to refit.")
        return []
    refitter = Refitter(runs, p, start)
    fits = _search(refitter, p, len(log.names), onsets, layout.delays, highest)
    own = refitter.criterion_of(model)
    best = min(own, *(fit.criterion() for fit in fits.values()))
    simplest = min(fits.values(), key=lambda fit: fit.criterion(math.log(len(fit.errors))))
    kept = [
        Rival(shape, fit, own - fit.criterion())
        for shape, fit in fits.items()
        # Spare poles cancel anywhere, and one near the circle would settle under no controller.
        if fit.criterion() <= best + RULED_OUT and _slow_poles(fit) <= _slow_poles(simplest)
    ]
    if not kept:
        notes.append(
            f"No rival plant was run: the log rules out all {len(fits)} fits of other orders and "
            "dead times that were tried."
        )
    return _varied(kept)


def _scaled_runs(model: Model, log: Experiments) -> list[Array]:
    """The longest runs, up to a number of rows. Measured signals are taken from their means."""
    count, table = len(model.names), np.vstack(log.runs)
    offset = np.append(model.offset, table[:, count:].mean(axis=0))
    scale = np.append(model.scale, table[:, count:].std(axis=0))
    runs: list[Array] = []
    room = MOST_ROWS
    for run in sorted(log.runs, key=len, reverse=True)[:MOST_RUNS]:
        if room > 0:
            runs.append((run[:room] - offset) / np.where(scale > 0, scale, 1))
            room -= len(run)
    return runs


def _search(
    refitter: Refitter,
    outputs: int,
    signals: int,
    onsets: tuple[int, ...],
    stated: tuple[int, ...],
    highest: int,
) -> dict[Shape, Fit]:
    """Raise the order while it pays, and then vary the best shape."""
    fits: dict[Shape, Fit] = {}

    def best_with(*shapes: Shape) -> Shape:
        for shape in shapes:
            order, delays, extra = shape
            if (
                shape not in fits
                and 1 <= order <= highest
                and 0 <= min(delays) <= max(delays) <= MAX_DELAY
            ):
                windows = [(0, order)] * signals
                windows[outputs : outputs + len(delays)] = [(d, order + extra) for d in delays]
                lags = [
                    (i, d + 1 + k) for i, (d, count) in enumerate(windows) for k in range(count)
                ]
                fits[shape] = refitter.fit(lags, order)
        return min(fits, key=lambda shape: fits[shape].criterion(4.0))

    # A smooth response starts too gently to be seen at once.
    early = tuple(max(onset - EARLIER, 0) for onset in onsets)
    for order in range(1, highest + 1):
        if (best := best_with(Shape(order, early, EARLIER))).order <= order - 2:
            break
    order = best.order
    best = best_with(
        Shape(order, onsets), Shape(order, early), Shape(order, stated), Shape(order, early, WIDEST)
    )
    for i, delay in enumerate(best.delays):
        for moved in (delay - 1, delay + 1):
            best_with(
                Shape(order, (*best.delays[:i], moved, *best.delays[i + 1 :]), min(best.extra, 1))
            )
    best = best_with()
    best_with(best._replace(order=order - 1), best._replace(order=order + 1))
    return fits


def _slow_poles(fit: Fit) -> int:
    p = len(fit.constant)
    order = int(np.flatnonzero(fit.terms[:, :, :p].any(axis=(1, 2))).max(initial=1))
    companion = np.eye(p * order, k=p)
    companion[:, :p] = fit.terms[1 : order + 1, :, :p].reshape(-1, p)
    return int((np.abs(np.linalg.eigvals(companion)) > SLOW_POLE).sum())


def _varied(rivals: Sequence[Rival]) -> list[Rival]:
    def distance(one: Rival, other: Rival) -> int:
        first, second = ((each.shape.order, *each.shape.delays) for each in (one, other))
        return sum(abs(a - b) for a, b in zip(first, second, strict=True))

    left = sorted(rivals, key=lambda rival: -rival.support)
    chosen, left = left[:1], left[1:]
    while left and len(chosen) < MOST_RIVALS:
        apart = [min(distance(rival, each) for each in chosen) for rival in left]
        chosen.append(left.pop(int(np.argmax(apart))))
    return chosen
