"""Other projects' simulators, stepped through their own code. Each is imported when it is used."""

import contextlib
import io
import random

import numpy as np


class TCLab:
    """The emulator of the `tclab` package, with its own noisy and quantised sensors."""

    def __init__(self, rig):
        from tclab import TCLabModel

        with contextlib.redirect_stdout(io.StringIO()):
            self.lab = lab = TCLabModel(synced=False)
        lab._T1, lab._T2 = lab._H1, lab._H2 = rig.x0
        lab.tlast, self.sample_time = 0.0, rig.sample_time

    def step(self, u):
        self.lab.Q1(float(u[0]))
        self.lab.Q2(float(u[1]))
        self.lab.update(self.lab.tlast + self.sample_time)
        return np.array([self.lab._T1, self.lab._T2])

    def read(self, rng):
        random.seed(rng.random())  # the emulator draws from the global generator
        return np.array([self.lab.T1, self.lab.T2])


class Gymnasium:
    """An environment with no time limit. It takes ``repeats`` of its steps in a sample."""

    def __init__(self, name, repeats, rig):
        import gymnasium

        self.environment, self.repeats = gymnasium.make(name).unwrapped, repeats
        self.environment.reset(seed=0)
        self.environment.state = np.array(rig.x0)

    def step(self, u):
        for _ in range(self.repeats):
            self.environment.step(u)
        return np.array(self.environment.state, dtype=float)
