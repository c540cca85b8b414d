"""Everything that decides the runs of a campaign, made once and sent to each worker."""

from __future__ import annotations

import copy
import hashlib
import json
import pickle
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array
from hinfmpc.campaign.pilot import Move, Subject, move
from hinfmpc.campaign.rig import Rig
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError, Infeasible
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.storage.codec import Encoder
from hinfmpc.synthesis.operating_point import REACHED
from hinfmpc.synthesis.steady_state import SteadyState
from hinfmpc.version import __version__

START, REST, JUMPS = "start", "rest", "set-point jumps"


class Opening(NamedTuple):
    """A scenario's first step, which may take long, and is the same in each run.

    ``subject`` is pickled after that step, so that each run has its own copy. ``before`` are the
    signals just before it, from which a rate limit counts.
    """

    scenario: str
    x: Array
    move: Move
    subject: bytes
    before: Array | None


@dataclass(frozen=True, eq=False)
class Plan:
    rig: Rig
    openings: tuple[Opening, ...]
    steps: int
    seed: int
    corrupt_gain: float
    notes: tuple[str, ...]
    version: str

    def fingerprint(self) -> str:
        """The same for two plans only if their runs are the same."""
        encoder = Encoder()
        starts = [[o.scenario, o.x, pickle.loads(o.subject)] for o in self.openings]
        root = encoder.encode([self.version, self.steps, self.seed, self.corrupt_gain, starts])
        digest = hashlib.sha256(json.dumps([root, encoder.records]).encode())
        for array in encoder.arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


def make_plan(
    subject: Subject, x0: ArrayLike | None, steps: int, seed: int, corrupt_gain: float
) -> Plan:
    if not isinstance(subject, Subject):
        raise DataError(
            f"a campaign needs a Problem, a design or a controller, not {type(subject).__name__}"
        )
    if x0 is not None and not isinstance(subject, MovingHorizon):
        raise DataError("x0 is for a MovingHorizon; any other subject has a start of its own")
    forecast = getattr(subject, "forecast", Refilling(0, 0))
    if not isinstance(forecast, Refilling):
        raise DataError("a forecast that is a function states no one size to test; give a number")
    notes: list[str] = []
    if isinstance(subject, (Controller, NamedDesign)):
        rig = Rig.of_model(subject.model, subject.goals)
        openings = _named_openings(subject, rig, notes)
    else:
        energy = subject.energy if isinstance(subject, Design) else forecast.capacity
        rig = Rig.of_matrices(subject.plants, subject.spec, energy, subject.persistent)
        origin = np.zeros(rig.plants.n_states)
        x0 = subject.x0 if isinstance(subject, Design) else x0
        x = origin if x0 is None else arrays.state("x0", x0, len(origin))
        starts = {START: x, REST: origin} if x.any() else {REST: origin}
        openings = [_opening(name, subject, rig, start) for name, start in starts.items()]
    if not (rig.energy or rig.persistent):
        if len(rig.bounds):
            notes.append("No disturbance is stated, so none was applied.")
        else:  # gamma holds at any size
            rig = replace(rig, energy=1.0)
    return Plan(rig, tuple(openings), steps, seed, corrupt_gain, tuple(notes), __version__)


def _named_openings(subject: Controller | NamedDesign, rig: Rig, notes: list[str]) -> list[Opening]:
    def resting(scenario: str, signals: Array) -> Opening:
        return _opening(
            scenario, subject, rig, rig.at_rest(signals)[: rig.plants.n_states], signals
        )

    if isinstance(subject, NamedDesign):
        return [resting(REST, rig.offset + rig.scale * subject.centre)]
    away = _away_from_home(subject)
    rest = resting(REST, rig.offset + rig.scale * subject.home.centre)
    starts = [] if away is None else [resting(START, rig.offset + rig.scale * away)]
    if not starts:
        notes.append(f"No run is of the kind '{START}': the limits leave no other place to rest.")
    openings = []
    for opening in (*starts, rest, rest._replace(scenario=JUMPS)):
        if opening.move.status is Status.UNCERTIFIED:
            notes.append(f"No run is of the kind '{opening.scenario}': nothing is certified there.")
        else:
            openings.append(opening)
    if not openings:
        raise Infeasible("the controller certifies no first step, so there is no promise to test")
    return openings


def _away_from_home(controller: Controller) -> Array | None:
    """A rest well within the limits, from which the governor has some way to go."""
    home, count = controller.home.centre, len(controller.outputs)
    steady = SteadyState(controller.geometry, np.ones(count))
    wanted = (np.zeros(count), home[:count] - 1, home[:count] + 1)
    rests = [steady.well_inside(outputs) for outputs in wanted]

    def distance(rest: Array | None) -> float:
        return 0.0 if rest is None else float(np.linalg.norm((rest - home)[:count]))

    farthest = max(rests, key=distance)
    return farthest if distance(farthest) > REACHED else None


def _opening(
    scenario: str, subject: Subject, rig: Rig, x: Array, before: Array | None = None
) -> Opening:
    if isinstance(subject, (Controller, MovingHorizon)):
        subject = copy.deepcopy(subject)
        subject.reset()
    first = move(subject, rig, x, applied=None if before is None else before[rig.outputs :])
    return Opening(scenario, x, first, pickle.dumps(subject), before)
