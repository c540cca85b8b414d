"""The safety filter as a Gymnasium wrapper. It needs the extra ``gym``."""

from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np

from hinfmpc.controllers.named import Controller
from hinfmpc.controllers.named_step import NamedStep
from hinfmpc.controllers.signals import Signals
from hinfmpc.errors import DataError

try:
    import gymnasium
except ImportError as error:
    raise ImportError("this needs Gymnasium: install hinfmpc with its extra 'gym'") from error

__all__ = ["SafetyFilter"]


class SafetyFilter(gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Passes each action on if it can be certified, and otherwise the nearest one that can.

    ``info["hinfmpc"]`` is the controller's step, whose ``intervention`` says what it changed.

    Parameters
    ----------
    env : gymnasium.Env
        Its actions are the controller's inputs, in order and in the user's units.
    controller : Controller
        One that plans. It is reset with the environment.
    readings : callable, optional
        From an observation to the readings. By default the observation is the readings.

    Raises
    ------
    DataError
        If the controller does not plan, or the actions are no box of its inputs.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        controller: Controller,
        readings: Callable[[Any], Signals] | None = None,
    ) -> None:
        if getattr(controller, "method", None) != "plan":
            raise DataError("a safety filter needs a problem's controller that plans")
        space, inputs = env.action_space, controller.inputs
        if not isinstance(space, gymnasium.spaces.Box) or space.low.size != len(inputs):
            raise DataError(f"the actions must be a Box of {', '.join(inputs)}, but are {space}")
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, controller=controller, readings=readings
        )
        gymnasium.ActionWrapper.__init__(self, env)
        self.controller, self._readings, self._space = controller, readings, space
        self._observation: Any = None
        self._applied: Any = None
        self._last: NamedStep | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self.controller.reset()
        self._observation, info = super().reset(seed=seed, options=options)
        self._applied = None
        return self._observation, info

    def action(self, action: Any) -> Any:
        if self._observation is None:
            raise DataError("reset() must come before the first step")
        readings = self._readings(self._observation) if self._readings else self._observation
        self._last = self.controller.step(readings, applied=self._applied, proposed=action)
        space = self._space
        self._applied = np.clip(self._last.u.reshape(space.shape), space.low, space.high).astype(
            space.dtype
        )
        return self._applied.copy()

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        self._observation, reward, terminated, truncated, info = super().step(action)
        return self._observation, reward, terminated, truncated, {**info, "hinfmpc": self._last}
