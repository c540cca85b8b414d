import gymnasium
import numpy as np
import pytest
from safety_filter import HOTTEST, Exchanger, settings

import hinfmpc as hm
from hinfmpc.gym import SafetyFilter


class Env(gymnasium.Env):
    action_space = gymnasium.spaces.Box(0, 100, (1,), np.float32)
    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.plant = Exchanger(seed)
        return np.array([self.plant.read()["outlet"]]), {}

    def step(self, action):
        assert action in self.action_space
        self.plant.apply(action)
        return np.array([self.plant.read()["outlet"]]), 0.0, False, False, {"action": action}


def test_the_wrapper_keeps_the_limit_and_passes_harmless_actions():
    env = SafetyFilter(Env(), hm.Problem(settings()).controller())
    with pytest.raises(hm.DataError, match="reset"):
        env.step(np.float32([50]))
    for episode in range(2):
        env.reset(seed=episode)
        assert env.step(np.float32([50.1]))[-1]["action"] == np.float32(50.1)
        for _ in range(80):
            info = env.step(np.float32([100]))[-1]
            assert env.unwrapped.plant.outlet <= HOTTEST
        assert info["hinfmpc"].intervention.limit == "outlet" and env.unwrapped.plant.outlet > 67


def test_other_actions_are_refused():
    with pytest.raises(hm.DataError, match="a Box of valve"):
        SafetyFilter(gymnasium.make("CartPole-v1"), hm.Problem(settings()).controller())
