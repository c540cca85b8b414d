"""What a file may hold. These names and their fields are the format: changes need a migration."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.controller import Controller, NamedMemory
from hinfmpc.controllers.governor.reference import Reference
from hinfmpc.controllers.governor.target import Target
from hinfmpc.controllers.paper.moving_horizon import Memory, MovingHorizon
from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError
from hinfmpc.estimation.budget import EnergyBudget
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.estimation.observer import Estimate
from hinfmpc.identification.model import Model
from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import EnergyBound, QuadraticBound
from hinfmpc.models.plant_set import PlantSet, require_size
from hinfmpc.models.sample_bound import SampleBound
from hinfmpc.models.sample_constraints import SampleConstraints
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.operating_point import OperatingPoint
from hinfmpc.synthesis.preparation import Prepared

ROOTS = (Controller, Design, MovingHorizon, NamedDesign)


class Record(NamedTuple):
    kind: type
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def _attributes(kind: Any, names: str = "", build: Any = None, **renamed: str) -> Record:
    """A class that its constructor rebuilds. ``renamed`` maps a file's key to its attribute."""
    keys = names.split() or getattr(kind, "_fields", None)
    keys = keys or [field.name for field in dataclasses.fields(kind)]
    stored = {attribute: key for key, attribute in renamed.items()}
    return Record(
        kind,
        lambda item: {stored.get(key, key): getattr(item, key) for key in keys},
        lambda **fields: (build or kind)(**{renamed.get(k, k): v for k, v in fields.items()}),
    )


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


_PLANT_SET = (
    "centre spread whitener measured_centre measured_whitener E shape scale forms constraints "
    "noise samples names"
)
RECORDS: dict[str, Record] = {
    "Aim": _attributes(Target, witness="certificate"),
    "Belief": _attributes(Estimate),
    "Candidate": _attributes(Candidate),
    "Certificate": _attributes(Certificate, "task claims point", _certificate),
    "Conditioning": _attributes(Conditioning),
    "Confidence": _attributes(Confidence, "level"),
    "Controller": _stateful(Controller),
    "Course": _attributes(Reference, stride="step_size"),
    "Deadline": _attributes(Deadline),
    "Decision": _attributes(Decision, ledger="dissipation_slack"),
    "Design": _verified(Design),
    "Disturbances": _attributes(Disturbances),
    "EnergyBound": _attributes(EnergyBound, "bound"),
    "Goals": _attributes(Goals),
    "LaggedState": _attributes(LaggedState),
    "Limit": _attributes(Limit),
    "Memory": _attributes(Memory, watch="budget"),
    "Model": _attributes(Model),
    "MovingHorizon": _stateful(MovingHorizon),
    "NamedDesign": _verified(NamedDesign),
    "NamedMemory": _attributes(
        NamedMemory, belief="estimate", watch="budget", aim="selection", course="reference"
    ),
    "PlantSet": _attributes(PlantSet, _PLANT_SET, _plant_set),
    "Prepared": _attributes(Prepared),
    "QuadraticBound": _attributes(QuadraticBound, "phi11 phi12 phi22"),
    "Refilling": _attributes(Refilling),
    "Rest": _attributes(OperatingPoint),
    "SampleBound": _attributes(SampleBound, "eps units"),
    "SampleConstraints": _attributes(SampleConstraints),
    "Scaling": _attributes(Scaling),
    "Situation": _attributes(Situation),
    "Spec": _attributes(Spec, "C1 D1 C2 D2 y_max limit_names"),
    "Status": _attributes(Status, "value"),
    "Task": _attributes(Task),
    "Watch": _attributes(EnergyBudget, budget="remaining", calm="consistent_steps"),
}
