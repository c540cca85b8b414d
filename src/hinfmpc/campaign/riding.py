"""Bring a named controller to rest on a limit, where noise has its best chance to break it."""

import copy
from collections.abc import Iterator

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.campaign.assumptions import nearest_sides
from hinfmpc.campaign.black_box import black_box
from hinfmpc.campaign.rig import LinearPlant, Rig
from hinfmpc.campaign.settling import settle, window_for
from hinfmpc.controllers.protocol import Adapter

PAST_THE_LIMIT = 1.0  # where the set-point lies, in standard deviations of the log


def on_limits(adapter: Adapter, home: Array) -> Iterator[tuple[str, Adapter, Array, Array]]:
    """For each limit nearest to ``home``: a scenario, a copy there, its state and its past."""
    loop, model = adapter.loop, adapter.controller.model
    rest = Rig(loop, black_box(adapter), LinearPlant.of_set(loop), home)
    rest.wait(1)
    if rest.stopped:
        return
    point = rest.signals[-1]
    for name, outward, room in nearest_sides(loop, point):
        aim = loop.unscaled(point[loop.outputs] + (room + PAST_THE_LIMIT) * outward, loop.outputs)
        rig = rest.fork()
        rig.wait(1, {loop.names[i]: float(aim[i]) for i in np.flatnonzero(outward)})
        settle(rig, window_for(model.layout.depth), model.residual_rms)
        if not rig.stopped:
            side = "upper" if outward[np.abs(outward).argmax()] > 0 else "lower"
            yield f"{name} at its {side} limit", *_handed_back(adapter, rig)


def settled(adapter: Adapter, start: Array) -> tuple[Adapter, Array, Array]:
    """A copy that has come from the state ``start`` to rest at its target, its state and past."""
    loop, model = adapter.loop, adapter.controller.model
    rig = Rig(loop, black_box(adapter), LinearPlant.of_set(loop), start)
    settle(rig, window_for(model.layout.depth), model.residual_rms)
    return _handed_back(adapter, rig)


def _handed_back(adapter: Adapter, rig: Rig) -> tuple[Adapter, Array, Array]:
    twin = copy.copy(adapter)
    twin.controller = rig.controller
    return twin, rig.x, adapter.loop.unscaled(rig.signals[-1])
