"""Disturbances of the stated size: ``persistent`` at each step, plus gusts of ``energy``."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.pilot import Move
from hinfmpc.campaign.rig import Rig
from hinfmpc.models.frequency import frequency_response

Attack = Callable[[int, Array, Move], Array]
"""From the step, the state and the controller's move, to the disturbance."""


class Target(NamedTuple):
    """``plant`` is the true ``[A B]``, which an attack may know."""

    rig: Rig
    plant: Array
    steps: int

    def closed_loop(self, K: Array) -> Array:
        loop: Array = self.plant @ np.vstack([np.eye(len(self.plant)), K])
        return loop


def white(target: Target, rng: np.random.Generator) -> Attack:
    """Random directions, held for a while, and a spell of white noise."""
    rig, _, steps = target
    channels, hold = rig.channel.shape[1], int(rng.choice([1, 3, 10]))
    directions = np.repeat(rng.standard_normal((steps // hold + 1, channels)), hold, axis=0)[:steps]
    gust = rng.standard_normal((steps, channels)) * _window(rng, steps, steps)[:, None]
    directions = np.where(gust.any(axis=1, keepdims=True), gust, directions)  # so the two add up
    return _fixed(rig, directions / np.linalg.norm(directions, axis=1, keepdims=True), gust)


def burst(target: Target, rng: np.random.Generator) -> Attack:
    """A short push, at which a steady load also turns round."""
    rig, _, steps = target
    direction = rng.standard_normal(rig.channel.shape[1])
    direction /= np.linalg.norm(direction)
    window = _window(rng, steps, 5)
    load = np.where(np.cumsum(window) > 0, 1.0, -1.0)
    return _fixed(rig, np.outer(load, direction), np.outer(window, direction))


def resonant(target: Target, K: Array) -> Attack:
    """A wave at the frequency and in the direction of the closed loop's largest gain."""
    rig, _, steps = target
    loop = target.closed_loop(K)
    poles = np.abs(np.angle(np.linalg.eigvals(loop)))
    angles = np.concatenate([[0.0], np.geomspace(1 / steps, math.pi, 40), poles])
    responses = frequency_response(loop, rig.channel, rig.spec.C1 + rig.spec.D1 @ K, angles)
    _, gains, directions = np.linalg.svd(responses)
    top, time = int(gains[:, 0].argmax()), np.arange(steps)
    direction = directions[top, 0].conj()
    direction *= np.exp(-1j * np.angle(direction[np.abs(direction).argmax()]))
    wave = np.outer(np.exp(1j * angles[top] * time), direction).real
    swell = np.sin(math.pi * (time + 1) / (steps + 1))
    return _fixed(rig, wave / np.linalg.norm(wave, axis=1).max(), wave * swell[:, None])


def _window(rng: np.random.Generator, steps: int, longest: int) -> Array:
    start, window = rng.integers(max(2 * steps // 3, 1)), np.zeros(steps)
    window[start : start + rng.integers(1, longest + 1)] = 1
    return window


def _fixed(rig: Rig, steady: Array, gust: Array) -> Attack:
    samples = rig.persistent * steady + math.sqrt(rig.energy) / np.linalg.norm(gust) * gust
    return lambda t, x, move: samples[t]
