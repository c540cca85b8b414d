"""What a file may hold. These names and their fields are the format: changes need a migration."""

from typing import Any

import numpy as np

from hinfmpc.certificate.certificate import Certificate, certify
from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.decision import Decision
from hinfmpc.controllers.record import Record, by_attributes, by_state
from hinfmpc.controllers.registry import ADAPTERS
from hinfmpc.controllers.step import Status
from hinfmpc.errors import DataError
from hinfmpc.estimation.budget import EnergyBudget
from hinfmpc.estimation.forecast import Refilling
from hinfmpc.estimation.past import Past
from hinfmpc.identification.model import MeasuredSignals, Model
from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.confidence import Confidence, ReshapedConfidence
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import EnergyBound, QuadraticBound
from hinfmpc.models.plant_set import MAX_LAGGED_STATES, PlantSet, require_size
from hinfmpc.models.sample_bound import SampleBound
from hinfmpc.models.sample_constraints import SampleConstraints
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Candidate, Task
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.preparation import Prepared


def _plant_set(**fields: Any) -> PlantSet:
    plants: PlantSet = by_state(PlantSet).build(**fields)
    n = plants.n_states
    require_size(n, plants.n_inputs, MAX_LAGGED_STATES)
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


_PLANT_SET = (
    "centre spread whitener measured_centre measured_whitener E shape scale forms constraints "
    "noise samples names"
)
RECORDS: dict[str, Record] = {
    "Candidate": by_attributes(Candidate),
    "Certificate": by_attributes(Certificate, "task claims point", _certificate),
    "Conditioning": by_attributes(Conditioning),
    "Confidence": by_attributes(Confidence, "level"),
    "Deadline": by_attributes(Deadline),
    "Decision": by_attributes(Decision, ledger="dissipation_slack"),
    "Disturbances": by_attributes(Disturbances),
    "EnergyBound": by_attributes(EnergyBound, "bound"),
    "Goals": by_attributes(Goals),
    "LaggedState": by_attributes(LaggedState),
    "Limit": by_attributes(Limit),
    "MeasuredSignals": by_attributes(MeasuredSignals),
    "Model": by_attributes(Model),
    "Past": by_attributes(Past),
    "PlantSet": by_attributes(PlantSet, _PLANT_SET, _plant_set),
    "Prepared": by_attributes(Prepared),
    "QuadraticBound": by_attributes(QuadraticBound, "phi11 phi12 phi22"),
    "Refilling": by_attributes(Refilling),
    "ReshapedConfidence": by_attributes(ReshapedConfidence, "level"),
    "SampleBound": by_attributes(SampleBound, "eps units"),
    "SampleConstraints": by_attributes(SampleConstraints),
    "Scaling": by_attributes(Scaling),
    "Situation": by_attributes(Situation),
    "Spec": by_attributes(Spec, "C1 D1 C2 D2 y_max limit_names"),
    "Status": by_attributes(Status, "value"),
    "Task": by_attributes(Task),
    "Watch": by_attributes(EnergyBudget, budget="remaining", calm="consistent_steps"),
    **{name: record for adapter in ADAPTERS for name, record in adapter.records.items()},
}
NEW_IN_VERSION_2 = {
    "Belief": ("made_up",),
    "Controller": ("past", "fixed_load_gains"),
    "Goals": ("move_weights", "horizon", "risk", "method", "input_setpoint"),
    "LaggedState": ("input_lags", "reflection", "measured_delays"),
    "Model": ("disturbance_record", "measured", "time_name"),
    "Prepared": ("table",),
}
