"""Probes: a few long runs that attack a named controller from outside, estimator and all."""

import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign import assumptions, running_gain
from hinfmpc.campaign.black_box import black_box
from hinfmpc.campaign.noise import sensor_noise
from hinfmpc.campaign.plan import Plan
from hinfmpc.campaign.rig import LinearPlant, Rig
from hinfmpc.campaign.rivals import Rival
from hinfmpc.campaign.settling import SETTLED, UNSTABLE, settle, window_for
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.identification.model import Model

IMPULSE, SINE, SENSOR_NOISE, RIVAL = "impulse", "sine", "sensor noise", "rival plant"
PASSING_LOAD, UNSEEN_PAST = "passing load", "unseen past"
NOISY_WINDOWS = 2
AT_REST = 1e-3  # of a small push
REACHED = 1e-3  # standard deviations from the set-point

Row = dict[str, Any]


class Prober:
    """Each probe gives a row of `StressResult.probes`. What is left out is told in ``notes``."""

    def __init__(self, plan: Plan, notes: list[str]) -> None:
        opening = plan.openings[-1]
        self._adapter: Adapter = pickle.loads(opening.adapter)
        self._loop, self._seed, self._notes = plan.loop, plan.seed, notes
        self._model: Model = self._adapter.controller.model
        self._goals = self._adapter.controller.goals
        self._window = window_for(self._model.layout.depth)
        self._home, self._noise = opening.x, 6 * self._model.residual_rms

    def run(self, rivals: list[Rival]) -> Iterator[Row]:
        rest = self._fresh(LinearPlant.of_set(self._loop), self._home)
        verdict = self._come_to_rest(rest)
        if verdict in UNSTABLE or rest.stopped:
            yield _row(IMPULSE, "the fitted plant, left alone", rest, verdict)
        else:
            yield from self._gain(rest)
            yield self._sensor_noise(rest)
            if self._adapter.online:  # a fixed gain has no estimator, and is handed its past
                yield from self._assumptions(rest)
        for number, rival in enumerate(rivals):
            yield self._rival(rival, number)

    def _fresh(self, plant: LinearPlant, x: Array) -> Rig:
        return Rig(self._loop, black_box(self._adapter), plant, x)

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _come_to_rest(self, rig: Rig) -> str:
        return settle(rig, self._window, self._noise, died_away=1e-7)[0]

    def _gain(self, rest: Rig) -> Iterator[Row]:
        loop, window, weights = self._loop, self._window, self._goals.weights
        rest, p = self._clear_of_limits(rest), loop.outputs.stop
        size = running_gain.small_push(loop, running_gain.SINE_WINDOWS * window)
        still = np.concatenate((rest.x, rest.signals[-1][loop.inputs]))
        responses = []
        for name, push in zip(loop.names, size * np.eye(p), strict=False):
            rig = rest.fork()
            first = rig.run(push[None])
            verdict, later = settle(rig, window, self._noise)
            responses.append((np.vstack([first, later]) - still) / size)
            yield _row(IMPULSE, f"on {name}", rig, verdict)
            if verdict in UNSTABLE or rig.stopped:
                return
        if np.ptp(rest.signals[-window:], axis=0).max() > AT_REST * size:
            self._notes.append("The running gain was not measured: the loop is too slow to rest.")
            return
        resonance = running_gain.worst_resonance(loop, responses, weights, self._rng(0))
        rig, realised, gamma = running_gain.sine_gain(rest, resonance, weights, window)
        verdict = settle(rig, window, self._noise)[0]
        row = _row(SINE, f"{resonance.angle:.3g} rad a step, on an edge plant", rig, verdict)
        if realised > gamma and not row["finding"]:
            row["finding"] = f"its gain is {realised:.4g}, above gamma {gamma:.4g}"
        yield {**row, "realised": realised, "gamma": gamma, "frequency": resonance.angle}

    def _clear_of_limits(self, rest: Rig) -> Rig:
        """A target that is held at a limit is not the linear loop of which gamma speaks."""
        loop = self._loop
        wanted = dict(self._adapter.controller.setpoint) if self._adapter.online else {}
        places = [loop.names.index(name) for name in wanted]
        miss = (list(wanted.values()) - loop.unscaled(rest.signals[-1])[places]) / loop.scale[
            places
        ]
        if not (np.abs(miss) > REACHED).any():
            return rest
        inside = self._adapter.steady_start()
        rig = self._fresh(rest.plant, loop.steady_state(inside))
        rig.wait(1, dict(zip(wanted, inside[places].tolist(), strict=True)))
        self._come_to_rest(rig)
        return rig if rig.signals else rest

    def _sensor_noise(self, rest: Rig) -> Row:
        loop, level, rig = self._loop, sensor_noise(self._model), rest.fork()
        noise = level * self._rng(1).standard_normal((NOISY_WINDOWS * self._window, len(level)))
        rig.run(np.zeros(noise.shape), noise)
        levels = dict(zip(loop.names, (level * loop.scale[loop.outputs]).tolist(), strict=False))
        words = ", ".join(f"{value:.2g} on {name}" for name, value in levels.items())
        verdict = settle(rig, self._window, self._noise)[0]
        return {**_row(SENSOR_NOISE, words, rig, verdict), "deviation": levels}

    def _rival(self, rival: Rival, number: int) -> Row:
        start = self._adapter.steady_start() if self._adapter.online else None
        near = self._adapter.controller.centre if start is None else self._loop.scaled(start)
        rig = self._fresh(rival.plant(), rival.steady_state(near))
        white = self._rng(2, number).standard_normal(
            (NOISY_WINDOWS * self._window, self._loop.outputs.stop)
        )
        innovations = white @ np.linalg.cholesky(rival.fit.covariance).T
        rig.run(innovations, innovations)
        window = max(self._window, window_for(len(rival.fit.terms)))
        row = _row(RIVAL, str(rival), rig, settle(rig, window, self._noise)[0])
        order, delays, _ = rival.shape
        return {**row, "lags": order, "delays": list(delays), "support": rival.support}

    def _assumptions(self, rest: Rig) -> Iterator[Row]:
        loop, window, point = self._loop, self._window, rest.signals[-1]
        for name, outward, room in assumptions.nearest_sides(loop, point):
            near, edge = (
                rest.fork(),
                loop.unscaled(point[loop.outputs] + room * outward, loop.outputs),
            )
            wanted = {loop.names[i]: float(edge[i]) for i in np.flatnonzero(outward)}
            near.wait(2 * window, wanted)
            if near.stopped:
                yield _row(PASSING_LOAD, f"on the way to the limit on {name}", near)
                continue
            if loop.persistent or loop.energy:
                for size, rig, gone in assumptions.passing_loads(near, outward, window):
                    words = f"{size:g} times the stated size, near the limit on {name}"
                    yield _row(PASSING_LOAD, words, rig, quiet_from=gone)
            if any(self._model.layout.delays):
                rig = assumptions.unseen_past(
                    loop, self._model, black_box(self._adapter), near.signals[-1], outward, window
                )
                yield _row(UNSEEN_PAST, f"near the limit on {name}", rig, quiet_from=0)


def _row(
    probe: str, detail: str, rig: Rig, verdict: str | None = None, quiet_from: int | None = None
) -> Row:
    certified, finding = rig.certified(), rig.failure
    if rig.ran_away or verdict in UNSTABLE:
        peak = np.abs(np.array(rig.signals)[:, rig.loop.outputs]).max()
        finding = (
            f"the loop {verdict or 'diverges'}: an output reached {peak:.3g} standard deviations, "
            f"with {certified.sum()} of {len(certified)} steps certified"
        )
    elif quiet_from is not None:
        finding = finding or assumptions.hidden_assumption(rig, quiet_from)
    # It is the step before a reading that promised it.
    promised = np.logical_or(certified, np.append(False, certified[:-1]))
    if quiet_from is not None:  # a dead time may carry a promise's failure past later steps
        promised[quiet_from:] |= np.logical_or.accumulate(certified[quiet_from:])
    return {
        "probe": probe,
        "detail": detail,
        "steps": len(certified),
        "certified": int(certified.sum()),
        "settled": None if verdict is None else verdict == SETTLED,
        "broken": [name for name, steps in rig.broken().items() if promised[steps].any()],
        "finding": finding,
    }
