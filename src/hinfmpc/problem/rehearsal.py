"""Try a plan's design on the fitted plant. It shows only that some steady state has room."""

import numpy as np

from hinfmpc.controllers.deadline import Deadline
from hinfmpc.controllers.plan.adapter import PlanAdapter
from hinfmpc.controllers.plan.controller import PlanController
from hinfmpc.errors import Infeasible
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard

STEPS = 60
SELDOM = "Warning: most steps will not be certified"


def rehearse(model: Model, goals: Goals, design: PlanDesign) -> tuple[str, ...]:
    """A warning if the log's own noise soon ends the certificates. `Infeasible` if none begins."""
    adapter = PlanAdapter(PlanController(model, goals, design, None, Deadline()))
    loop = adapter.loop
    for signals in (adapter.steady_start(), loop.unscaled(adapter.home())):
        adapter.reset()
        x = loop.steady_state(signals)
        step = adapter.move(x, signals[loop.outputs], applied=signals[loop.inputs]).step
        if step.certified:
            break
    else:
        raise Infeasible(
            "no plan is certified even from rest: model error fills the limits", "limits"
        )
    if is_hard(goals) or not len(loop.bounds):
        return ()
    record, certified = design.plant.model.disturbance_record, 0
    assert record is not None
    for w in np.linalg.solve(loop.plants.shape, record[-STEPS:].T).T:
        x = loop.fitted_step(x, step.u, w)
        step = adapter.move(x, loop.readings(x)).step
        certified += step.certified
    if 2 * certified >= (count := min(STEPS, len(record))):
        return ()
    return (
        f"{SELDOM}. On the fitted plant with the log's own noise, {certified} of {count} were. "
        "A longer or livelier log would mend that; `hinfmpc excite` plans one.",
    )
