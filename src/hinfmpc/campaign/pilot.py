"""One way to take a step with each kind of controller."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.rig import Rig
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.step import Status

Subject = Controller | NamedDesign | MovingHorizon | Design


class Move(NamedTuple):
    """``u`` is in the user's units. The design is laid about ``centre``, a scaled ``(x, u)``."""

    u: Array
    centre: Array
    K: Array
    P: Array
    gamma: float
    status: Status
    seconds: float


def move(subject: Subject, rig: Rig, x: Array, **options: Any) -> Move:
    """``options`` go to a named controller's step."""
    centre: Array = np.zeros(len(rig.repeat))
    readings = rig.readings(x)
    if isinstance(subject, NamedDesign):
        centre = rig.repeat @ subject.centre
        subject = subject.design
    began = time.perf_counter()
    if isinstance(subject, Design):
        u = rig.unscaled_input(centre[len(x) :] + subject.K @ (x - centre[: len(x)]))
        seconds = time.perf_counter() - began
        return Move(u, centre, subject.K, subject.P, subject.gamma, Status.HELD, seconds)
    if isinstance(subject, MovingHorizon):
        step = subject.step(x)
        seconds = time.perf_counter() - began
        return Move(step.u, centre, step.K, step.P, step.gamma, step.status, seconds)
    named = subject.step(readings, **options)
    seconds = time.perf_counter() - began
    centre = rig.at_rest(np.array(list(named.centre.values())))
    return Move(named.u, centre, named.K, named.P, named.gamma, named.status, seconds)
