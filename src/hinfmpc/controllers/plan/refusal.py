"""Why a regulator has no plan from its start, and what would work."""

import math
from collections.abc import Sequence

from hinfmpc.controllers.plan.rung_planner import Outlook, RungPlanner
from hinfmpc.errors import Infeasible
from hinfmpc.rounding import round_down
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.diagnosis import ADVICE_MARGIN

RESOLUTION = 1.005
SMALLEST = 1e-12


def no_plan(
    planners: Sequence[RungPlanner], outlook: Outlook, spec: Spec, papers: Exception
) -> Exception:
    """``papers`` is the refusal of the paper's method. It stands if that comes nearer."""
    fraction, best = 0.0, None
    for planner in planners:
        if (found := _largest_fraction(planner, outlook, fraction)) > fraction:
            fraction, best = found, planner
    if best is None or fraction < (getattr(papers, "fraction", None) or 0.0):
        papers.add_note("No plan comes nearer than that fixed gain.")
        return papers

    search = best.binding(outlook.scaled(min(RESOLUTION**2 * fraction, 1.0)))
    fraction, culprit, rows = round_down(ADVICE_MARGIN * fraction), "the limits", tuple[int, ...]()
    if search.side >= 0:
        rows = (best.problem.rows[search.side][not search.upper],)
        when = f"at step {search.step}" if search.step < best.tube.steps else "in the long run"
        culprit = (
            f"the limit {spec.limit_names[rows[0]]} <= {spec.y_max[rows[0]]:g}, which binds {when}"
        )
    sizes = {
        "x0": (outlook.x.any(), fraction),
        "the energy": (outlook.energy, round_down(fraction**2)),
        "the persistent bound": (outlook.persistent, fraction),
    }
    present = {name: factor for name, (size, factor) in sizes.items() if size}
    advice = ", with ".join(f"{factor:g} times {name}" for name, factor in present.items())
    message = f"no plan is certified for {' and '.join(present)} within {culprit}"
    return Infeasible(f"{message}. This would work: {advice}", "limits", fraction, rows)


def _largest_fraction(planner: RungPlanner, outlook: Outlook, above: float) -> float:
    """The factor on the start and the disturbances that has a plan; 0 unless it is ``above``."""

    def works(factor: float) -> bool:
        return planner.binding(outlook.scaled(factor)).certified

    low, high = max(RESOLUTION * above, SMALLEST), 1.0
    if low >= high or not works(low):
        return 0.0
    while high > RESOLUTION * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if works(middle) else (low, middle)
    return low
