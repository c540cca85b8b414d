"""Disturbances of the stated size: ``persistent`` at each step, plus gusts of ``energy``."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.loop import Loop
from hinfmpc.models.frequency import frequency_response
from hinfmpc.simulation.driver import Disturber
from hinfmpc.simulation.model_plant import ModelPlant


def white(loop: Loop, steps: int, rng: np.random.Generator) -> Disturber:
    """Random directions, held for a while, and a spell of white noise."""
    channels, hold = loop.channel.shape[1], int(rng.choice([1, 3, 10]))
    directions = np.repeat(rng.standard_normal((steps // hold + 1, channels)), hold, axis=0)[:steps]
    gust = rng.standard_normal((steps, channels)) * _window(rng, steps, steps)[:, None]
    directions = np.where(gust.any(axis=1, keepdims=True), gust, directions)  # so the two add up
    return _fixed(loop, directions / np.linalg.norm(directions, axis=1, keepdims=True), gust)


def burst(loop: Loop, steps: int, rng: np.random.Generator) -> Disturber:
    """A short push, at which a steady load also turns round."""
    direction = rng.standard_normal(loop.channel.shape[1])
    direction /= np.linalg.norm(direction)
    window = _window(rng, steps, 5)
    load = np.where(np.cumsum(window) > 0, 1.0, -1.0)
    return _fixed(loop, np.outer(load, direction), np.outer(window, direction))


def resonant(plant: ModelPlant, steps: int, K: Array) -> Disturber:
    """A wave at the frequency and in the direction of the closed loop's largest gain."""
    loop, closed = plant.loop, plant.under_gain(K)
    poles = np.abs(np.angle(np.linalg.eigvals(closed)))
    angles = np.concatenate([[0.0], np.geomspace(1 / steps, math.pi, 40), poles])
    responses = frequency_response(closed, loop.channel, loop.spec.C1 + loop.spec.D1 @ K, angles)
    _, gains, directions = np.linalg.svd(responses)
    top, time = int(gains[:, 0].argmax()), np.arange(steps)
    direction = directions[top, 0].conj()
    direction *= np.exp(-1j * np.angle(direction[np.abs(direction).argmax()]))
    wave = np.outer(np.exp(1j * angles[top] * time), direction).real
    swell = np.sin(math.pi * (time + 1) / (steps + 1))
    return _fixed(loop, wave / np.linalg.norm(wave, axis=1).max(), wave * swell[:, None])


def _window(rng: np.random.Generator, steps: int, longest: int) -> Array:
    start, window = rng.integers(max(2 * steps // 3, 1)), np.zeros(steps)
    window[start : start + rng.integers(1, longest + 1)] = 1
    return window


def _fixed(loop: Loop, steady: Array, gust: Array) -> Disturber:
    samples = loop.persistent * steady + math.sqrt(loop.energy) / np.linalg.norm(gust) * gust
    return lambda t, x, move: samples[t]
