"""What a file may hold. These names and their fields are the format: changes need a migration."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.control.deadline import Deadline
from hinfmpc.control.decision import Decision
from hinfmpc.control.design import Design
from hinfmpc.control.forecast import Refilling
from hinfmpc.control.moving_horizon import Memory, MovingHorizon
from hinfmpc.control.preparation import Prepared
from hinfmpc.control.step import Status
from hinfmpc.control.watch import Watch
from hinfmpc.data.lagged import LaggedState
from hinfmpc.errors import DataError
from hinfmpc.lmi.formulation import Candidate, Conditioning, Task
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.lmi.situation import Situation
from hinfmpc.lmi.spec import Spec
from hinfmpc.named.aim import Aim
from hinfmpc.named.controller import Controller, NamedMemory
from hinfmpc.named.disturbances import Disturbances
from hinfmpc.named.goals import Goals, Limit
from hinfmpc.named.governor import Course
from hinfmpc.named.model import Model
from hinfmpc.named.observer import Belief
from hinfmpc.named.problem import NamedDesign
from hinfmpc.named.resting import Rest
from hinfmpc.plants.confidence import Confidence
from hinfmpc.plants.noise import EnergyBound, QuadraticBound
from hinfmpc.plants.plant_set import PlantSet, require_size
from hinfmpc.plants.sample_bound import SampleBound
from hinfmpc.plants.sample_constraints import SampleConstraints

ROOTS = (Controller, Design, MovingHorizon, NamedDesign)


class Record(NamedTuple):
    kind: type
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def _attributes(kind: Any, names: str = "", build: Callable[..., Any] | None = None) -> Record:
    """A class that its constructor rebuilds; by default from all its declared fields."""
    keys = names.split() or getattr(kind, "_fields", None)
    keys = keys or [field.name for field in dataclasses.fields(kind)]
    return Record(kind, lambda item: {key: getattr(item, key) for key in keys}, build or kind)


def _stateful(kind: Any) -> Record:
    def build(**state: Any) -> Any:
        item = kind.__new__(kind)
        item.__setstate__(state)
        return item

    return Record(kind, kind.__getstate__, build)


def _plant_set(**fields: Any) -> PlantSet:
    plants: PlantSet = _stateful(PlantSet).build(**fields)
    n = plants.n_states
    require_size(n, plants.n_inputs)
    if np.linalg.norm(plants.shape, 2) > 1 + 1e-12:
        raise DataError("the shape of its disturbance has an axis longer than 1")
    if len(plants.whitener):
        first = -np.eye(n + len(plants.whitener))
        first[:n, :n] = plants.spread
        # A spread that is not positive would make the set empty, and every claim about it true.
        if not (np.array_equal(plants.forms[0], first) and plants.spread_factor.size):
            raise DataError("its plant set disagrees with itself")
    return plants


def _certificate(task: Task, claims: Candidate, point: Any) -> Certificate:
    certificate = certify(task, claims, point)
    if certificate is None:
        raise DataError("a certificate in it fails the check")
    return certificate


def _verified(kind: type[Design | NamedDesign]) -> Record:
    def build(**fields: Any) -> Design | NamedDesign:
        design = kind(**fields)
        if not design.verify():
            raise DataError("its certificate fails the check")
        return design

    return _attributes(kind, build=build)


_PLAIN = (
    Deadline, Aim, Belief, Course, Decision, NamedMemory, Refilling, Rest, Watch,
    Candidate, Conditioning, Disturbances, Goals, LaggedState, Limit, Memory, Model,
    Prepared, SampleConstraints, Scaling, Situation, Task,
)  # fmt: skip
_PLANT_SET = (
    "centre spread whitener measured_centre measured_whitener E shape scale forms constraints "
    "noise samples names"
)

RECORDS: dict[str, Record] = {
    record.kind.__name__: record
    for record in (
        *map(_attributes, _PLAIN),
        _attributes(Certificate, "task claims point", _certificate),
        _attributes(Confidence, "level"),
        *map(_verified, (Design, NamedDesign)),
        _attributes(EnergyBound, "bound"),
        _attributes(PlantSet, _PLANT_SET, _plant_set),
        _attributes(QuadraticBound, "phi11 phi12 phi22"),
        _attributes(SampleBound, "eps units"),
        _attributes(Spec, "C1 D1 C2 D2 y_max limit_names"),
        _attributes(Status, "value"),
        *map(_stateful, (Controller, MovingHorizon)),
    )
}
