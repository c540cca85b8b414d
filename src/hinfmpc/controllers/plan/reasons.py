"""What the default controller tells the user, of its design and of a step."""

import math
from collections.abc import Mapping, Sequence

from hinfmpc.arrays import Array
from hinfmpc.controllers.plan.memory import Fault
from hinfmpc.controllers.step import NO_READING
from hinfmpc.estimation.budget import CONTRADICTED
from hinfmpc.rounding import round_up
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.wanted_law import SPEEDS

NOT_FOR_EVER = (
    "the set-point may be unreachable: model error could break a limit there in time, so the plan "
    "goes only as near as it can still retreat from"
)
OFFSET_MAY_REMAIN = (
    "an offset may remain: the load estimate is frozen, as no speed of it is proved stable for "
    "every plant that fits the log. A log with longer holds of each input pins down the "
    "steady-state gain; `hinfmpc excite` plans one"
)
REASONS = {
    Fault.NO_PLAN: "no plan keeps the limits under this forecast; passing them as little as it can",
    Fault.CONTRADICTED: CONTRADICTED,
    Fault.NO_READING: NO_READING,
    Fault.STUCK_SENSOR: "the reading of {} seems to be stuck",
    Fault.WILD_READING: f"{CONTRADICTED}: a wild reading was replaced by a prediction",
    Fault.LASTING_MISFIT: (
        f"{CONTRADICTED}, and have done for long: the model no longer explains the readings, so a "
        "refit is due"
    ),
    Fault.INPUT_MISFIT: (
        f"{CONTRADICTED}, and the errors follow the inputs: the plant's gain is not the model's, "
        "so a refit is due"
    ),
    Fault.WIDE_SET: "the log is too poor to certify the limits for every plant that fits it",
    Fault.NEW_LIMIT: (
        "the new limit on {} cannot be met at once; the plan meets it {}, and is certified for the "
        "earlier limits meanwhile"
    ),
    Fault.FAILED_ACTUATOR: "{} does not follow its commands, so the other inputs do what they can",
}


def load_premise(baseline: Mapping[str, float], notable: Sequence[float]) -> str:
    """An estimate that is within the noise is left to ``step.baseline``."""
    loads = zip(baseline.items(), notable, strict=True)
    sizes = [f"{load:+.4g} to {name}" for (name, load), least in loads if abs(load) > least]
    return f"a load goes on adding {', '.join(sizes)} in each step" if sizes else ""


def measured_premise(
    names: Sequence[str],
    values: Sequence[float],
    seen: Sequence[float],
    later: Array | None,
    share: float,
) -> str:
    """``share`` is that of the log's unannounced changes which the step bears."""
    if not all(seen):
        unread = " and ".join(name for name, read in zip(names, seen, strict=True) if not read)
        return f"the effect of {unread}, which is not read, is within the disturbance"
    courses = [
        f"{name} stays at {value:.4g}"
        if later is None or math.isnan(later[0, i])
        else f"{name} follows its preview"
        for i, (name, value) in enumerate(zip(names, values, strict=True))
    ]
    sizes = "like" if share == 1 else f"up to {share:.2g} times"
    return " and ".join(courses) + f", but for changes {sizes} those in the log" * (share > 0)


def design_notes(design: PlanDesign, goals: Goals) -> tuple[str, ...]:
    law, notes = design.tuning.law, []
    if (covered := design.tuning.covered) < 1:
        notes.append(
            "Warning: no step will be certified. The loop is proved stable away from the limits, "
            f"but the limits have room for only {covered:.0%} of the model's uncertainty. The "
            "controller still runs and exports, and keeps the limits on inputs. A longer or "
            "livelier log would mend that; `hinfmpc excite` plans one."
        )
    if not law.speed:
        notes.append(f"Warning: {OFFSET_MAY_REMAIN}.")
    elif law.speed < SPEEDS[0]:
        notes.append(
            f"The load estimate has a time constant of {1 / law.speed:.0f} samples in place of "
            f"{1 / SPEEDS[0]:.0f}, so that the whole loop is proved stable with a margin."
        )
    if law.caution == math.inf:
        notes.append(
            "Warning: the plants that fit the log differ so much that the gain is chosen for "
            "stability alone, and control will be slow. `hinfmpc excite` plans a better log."
        )
    elif law.caution > 1:
        notes.append(
            f"The move weights are {law.caution:g} times those asked for, so that the whole loop "
            "is proved stable with a margin."
        )
    least = design.tuning.shares.min(initial=1.0)
    raised = {name: risk for name, risk in design.risks.items() if risk > goals.risk}
    if raised or (least < 1 and is_hard(goals)):
        risks = ", ".join(f"{round_up(risk, 2):g} for {name}" for name, risk in raised.items())
        borne = f"a risk at each step of {risks}, in place of {goals.risk:g}"
        if not raised:
            borne = f"{least:.2g} times the size that the log suggests for what was not stated"
        notes.append(
            "Warning: the limits leave too little room for the noise in the log. They bear "
            f"{borne}. Wider limits, a better sensor or a longer log would mend that."
        )
    elif least < 1:
        notes.append(
            f"Limits on inputs keep room for {least:.2g} times the noise, and those on outputs for "
            "all of it."
        )
    return tuple(notes)
