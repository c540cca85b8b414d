"""Everything that decides the runs of a campaign, made once and sent to each worker."""

import copy
import hashlib
import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array
from hinfmpc.campaign.noise import Noise
from hinfmpc.campaign.riding import on_limits, settled
from hinfmpc.campaign.rig import output_limits
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.protocol import JUMPS, Adapter, Move
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.errors import DataError, Infeasible
from hinfmpc.storage.codec import Encoder
from hinfmpc.storage.records import NEW_IN_VERSION_2
from hinfmpc.version import __version__


class Opening(NamedTuple):
    """A scenario's first step, which may take long, and is the same in each run.

    ``adapter`` is pickled after that step, so that each run has its own copy. ``before`` are the
    signals just before it, from which a rate limit counts.
    """

    scenario: str
    x: Array
    move: Move
    adapter: bytes
    before: Array | None


@dataclass(frozen=True, eq=False)
class Plan:
    """With ``noise``, that takes the attacks' place, and ``risks`` are what was stated of it."""

    loop: Loop
    openings: tuple[Opening, ...]
    steps: int
    seed: int
    corrupt_gain: float
    notes: tuple[str, ...]
    version: str
    noise: Noise | None = None
    risks: dict[str, float] = field(default_factory=dict)

    def fingerprint(self) -> str:
        """The same for two plans only if their runs are the same."""
        return self._digest(Encoder(), self.version)

    def first_releases_fingerprint(self) -> str:
        """That which 0.1.0 gave this campaign, if it was one that 0.1.0 could run."""
        return self._digest(Encoder(NEW_IN_VERSION_2), "0.1.0")

    def _digest(self, encoder: Encoder, version: str) -> str:
        starts = [[o.scenario, o.x, pickle.loads(o.adapter).controller] for o in self.openings]
        noise = [self.noise.deviations] if self.noise else []
        root = encoder.encode([version, self.steps, self.seed, self.corrupt_gain, starts, *noise])
        digest = hashlib.sha256(json.dumps([root, encoder.records]).encode())
        for array in encoder.arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


def make_plan(
    subject: AnyController,
    x0: ArrayLike | None,
    steps: int,
    seed: int,
    corrupt_gain: float,
    sensor_noise: Mapping[str, float] | None = None,
) -> Plan:
    if (adapter := adapt(subject)) is None:
        raise DataError(
            f"a campaign needs a Problem, a design or a controller, not {type(subject).__name__}"
        )
    if adapter.online and callable(adapter.controller.forecast):
        raise DataError("a forecast that is a function states no one size to test; give a number")
    if sensor_noise is not None and not (adapter.named and adapter.online):
        raise DataError(
            "sensor noise is for a problem's running controller. A fixed gain, or a controller "
            "from matrices, is handed the exact state"
        )
    if sensor_noise is not None and not _limits_an_output(adapter.loop):
        raise DataError("no output has a limit, so there is nothing to count under sensor noise")
    notes: list[str] = []
    loop, openings = adapter.loop, list[Opening]()
    for scenarios, x, before in adapter.starts(adapter.start_state(x0), notes):
        fresh = copy.deepcopy(adapter)
        fresh.reset()
        applied = None if before is None else before[loop.inputs]
        first = fresh.move(x, loop.readings(x), applied=applied)
        if not first.step.certified and JUMPS in scenarios and openings and adapter.named:
            # A target on a limit may be certified only for a plant that has come there.
            fresh, x, before = settled(adapter, openings[0].x)
            first = fresh.move(x, loop.readings(x))
        openings += _opened(scenarios, fresh, x, first, before, notes)
    if not openings:
        raise Infeasible("the controller certifies no first step, so there is no promise to test")
    noise, risks = None, dict[str, float]()
    if sensor_noise is not None:
        noise = Noise.of(adapter.controller.model, loop, sensor_noise)
        if riding := _riding(adapter, openings[-1].x, notes):
            openings = [*riding, *(each for each in openings if each.scenario == JUMPS)]
        risks = getattr(adapter.controller, "risks", {})
    elif not (loop.energy or loop.persistent):
        if len(loop.bounds):
            notes.append("No disturbance is stated, so none was applied.")
        else:  # gamma holds at any size
            loop = replace(loop, energy=1.0)
    return Plan(
        loop, tuple(openings), steps, seed, corrupt_gain, tuple(notes), __version__, noise, risks
    )


def _limits_an_output(loop: Loop) -> bool:
    return bool(output_limits(loop)) or bool(np.isfinite(loop.rates[loop.outputs]).any())


def _opened(
    scenarios: Sequence[str],
    adapter: Adapter,
    x: Array,
    first: Move,
    before: Array | None,
    notes: list[str],
) -> list[Opening]:
    """``adapter`` has taken the step ``first``. If that is not certified, only notes are added."""
    if first.step.certified:
        return [Opening(each, x, first, pickle.dumps(adapter), before) for each in scenarios]
    notes += (f"No run is of the kind '{each}': nothing is certified there." for each in scenarios)
    return []


def _riding(adapter: Adapter, home: Array, notes: list[str]) -> list[Opening]:
    openings = []
    for scenario, riding, x, before in on_limits(adapter, home):
        first = riding.move(x, adapter.loop.readings(x))
        openings += _opened([scenario], riding, x, first, before, notes)
    return openings
