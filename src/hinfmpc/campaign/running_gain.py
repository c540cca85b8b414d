"""The gain of the loop that runs, estimator included, measured from outside."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.black_box import reported_gamma
from hinfmpc.campaign.rig import LinearPlant, Rig
from hinfmpc.controllers.loop import Loop

CANDIDATE_PLANTS = 32
FREQUENCIES = 400
SMALL = 0.1  # of the stated disturbance, so that no limit or outlier test takes part
SINE_WINDOWS = 8


class Resonance(NamedTuple):
    """A plant of the set, with the ``angle`` in radians a step and the direction that suit it."""

    deviation: Array
    angle: float
    direction: Array


def small_push(loop: Loop, steps: int) -> float:
    """A size that may act for so many steps, in any direction, well within the premises."""
    stated = loop.persistent + math.sqrt(loop.energy / steps)
    narrowest = float(np.linalg.norm(loop.plants.shape, -2))
    return SMALL * narrowest * (stated or 1e-3)


def worst_resonance(
    loop: Loop, responses: list[Array], weights: Array, rng: np.random.Generator
) -> Resonance:
    """From the fitted plant's ``(x, u)`` after a unit impulse in each disturbance.

    Another plant of the set adds ``deviation @ whitener @ (x, u)`` to the disturbance, so its loop
    follows from the same responses.
    """
    plants, p = loop.plants, len(responses)
    angles = np.union1d(
        np.linspace(0, math.pi, FREQUENCIES), np.geomspace(1e-3, math.pi, FREQUENCIES)
    )
    spectra = np.stack(
        [np.exp(-1j * np.outer(angles, np.arange(len(each)))) @ each for each in responses], axis=2
    )
    signals = np.concatenate([spectra[:, :p], spectra[:, plants.n_states :]], axis=1)
    weighted, excitation = weights[:, None] * signals, plants.whitener @ spectra
    to_disturbance = np.linalg.pinv(plants.E)

    def peak(deviation: Array) -> tuple[float, Resonance]:
        closed = weighted @ np.linalg.pinv(np.eye(p) - to_disturbance @ deviation @ excitation)
        _, gains, directions = np.linalg.svd(closed, full_matrices=False)
        top = int(gains[:, 0].argmax())
        direction = directions[top, 0].conj()
        direction *= np.exp(-1j * np.angle(direction[np.abs(direction).argmax()]))
        return gains[top, 0], Resonance(deviation, float(angles[top]), direction)

    peaks = (peak(plants.deviation(rng)) for _ in range(CANDIDATE_PLANTS))
    return max(peaks, key=lambda each: each[0])[1]


def sine_gain(
    rest: Rig, resonance: Resonance, weights: Array, window: int
) -> tuple[Rig, float, float]:
    """The run, the root of its output energy over its disturbance energy, and gamma.

    The loop starts at rest, so that ratio is a lower bound on its H-infinity norm. A controller may
    retune, so gamma is the largest that it reports on the way.
    """
    loop, steps, point = rest.loop, SINE_WINDOWS * window, rest.signals[-1]
    change = resonance.deviation @ loop.plants.whitener
    # The plant keeps this steady state: its constant term has no bearing on the gain.
    constant = rest.plant.constant - change @ np.concatenate((rest.x, point[loop.inputs]))
    rig = rest.fork(LinearPlant(rest.plant.matrix + change, constant, rest.plant.channel))
    wave = np.outer(np.exp(1j * resonance.angle * np.arange(steps)), resonance.direction).real
    w = small_push(loop, steps) * np.vstack([wave, np.zeros((window, wave.shape[1]))])
    gamma = reported_gamma(rest.controller, rest.steps[-1])
    for part in np.split(w, len(w) // window):
        if len(rig.run(part)):
            gamma = max(gamma, reported_gamma(rig.controller, rig.steps[-1]))
    promised = int(np.cumprod(rig.certified()).sum())  # gamma says nothing of later steps
    if not promised:
        return rig, 0.0, gamma
    outputs = weights * (np.array(rig.signals[:promised]) - point)
    return rig, float(np.linalg.norm(outputs) / np.linalg.norm(w[:promised])), gamma
