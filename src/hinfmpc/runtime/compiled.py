"""Python's way into the C runtime."""

import warnings
import weakref

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.lmi.formulation import Formulation
from hinfmpc.runtime.tables import Table, formulation_table, plants_table
from hinfmpc.solvers import native_available
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.task import Candidate, Task

try:
    from hinfmpc.runtime import _runtime
except ImportError as error:
    AVAILABLE = False
    if native_available():  # if nothing is built, the solver's own warning says so
        warnings.warn(
            f"hinfmpc's compiled runtime cannot be loaded ({error}), so slower Python checks each "
            "step. Reinstall with a C compiler at hand.",
            RuntimeWarning,
            stacklevel=1,
        )
else:
    AVAILABLE = True
    weigh = _runtime.weigh

_PLANT_TABLES: weakref.WeakKeyDictionary[Task, object] = weakref.WeakKeyDictionary()


def loaded(table: Table) -> object:
    return _runtime.table(table.ints, table.numbers, tuple(part.tobytes() for part in table.arrays))


class CompiledFormulation:
    """``parameters`` and ``candidate`` of a `Formulation` that minimises gamma."""

    def __init__(self, formulation: Formulation) -> None:
        task, program = formulation.task, formulation.program
        self._table = loaded(formulation_table(formulation))
        self._limits, self._decay = len(task.spec.y_max), task.decay or 1.0
        self._parameters, self._scalars = program.parameter_count, len(program.objective)
        self._shape, self._forms = program.shape, len(task.plants.forms)

    def parameters(self, situation: Situation) -> Array:
        x, energy, persistent, y_max, ceiling = situation
        values = np.empty(self._parameters)
        return _runtime.parameters(
            self._table, self._limits, values, x, energy, persistent, y_max, ceiling
        )

    def candidate(self, matrix: Array, scalars: Array) -> Candidate | None:
        (width, n), forms = self._shape, self._forms
        end = 2 + width * n
        proposal = np.empty(end + 2 * forms)
        found = _runtime.propose(self._table, self._scalars, matrix, scalars, proposal)
        if found is None:
            return None
        proposal.setflags(write=False)
        both = proposal[2:end].reshape(width, n)
        multipliers, decay_multipliers = proposal[end : end + forms], proposal[end + forms :]
        return Candidate(
            both[:-n], both[-n:], found[0], multipliers, self._decay, found[1], decay_multipliers
        )


def checked_reach(task: Task, candidate: Candidate) -> Array | None:
    table = _PLANT_TABLES.get(task)
    if table is None:
        table = _PLANT_TABLES[task] = loaded(plants_table(task))
    reach = np.empty(len(task.spec.y_max))
    return reach if _runtime.check(table, reach, *candidate) else None
