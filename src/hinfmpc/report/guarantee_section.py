"""The report's words on what is proved of the controller, and under what premises."""

import math

import numpy as np

from hinfmpc.identification.model import Model
from hinfmpc.report.evidence import Evidence
from hinfmpc.report.markup import Html, bullets, counted, joined, paragraph, section, table, tag
from hinfmpc.rounding import round_down, round_up
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.plan_design import is_hard


def guarantee_section(evidence: Evidence) -> Html:
    controller, summary = evidence.controller, evidence.summary
    model, limited = controller.model, bool(len(controller.loop.bounds))
    bounded = controller.method != "plan" or is_hard(controller.goals)
    provable = limited and (summary is None or summary.certified)
    promises = [_stability(evidence)]
    if provable:
        promises.append(
            "A certified step has a way to keep every limit for all time, against the disturbances "
            "that the premises allow. Each step says whether it is certified. One that is not "
            "promises nothing of the outputs, and still keeps the limits on inputs."
        )
    else:
        promises.append(
            "Nothing is proved of the limits on outputs. Those on inputs are still kept."
            if limited
            else "No limits were stated, so none is guaranteed."
        )
    premises = premises_on_the_plant(model)
    if provable and bounded:
        premises.append("The disturbances stay within the bounds below, beside a steady load.")
    elif provable:
        premises.append(
            "The noise stays like the log's. The risks at the top are statistical: they are "
            "estimated from the log's residuals, and are not proved. A sudden load that nobody "
            "announced can break a limit that is near."
        )
    if model.measured_names and controller.method == "plan":
        premises.append(f"{', '.join(model.measured_names)}: read, and changing as in the log.")
    return section(
        "What is proved, and what it rests on",
        bullets(promises),
        tag("h3", "The premises"),
        paragraph("If one of these fails, nothing is promised."),
        bullets(premises),
        disturbance_bounds(model, controller.disturbances) if provable and bounded else "",
    )


def premises_on_the_plant(model: Model) -> list[str]:
    noise = model.plants.noise
    assert noise is not None
    timing = (
        f"every {model.sample_time:.6g} s"
        if model.sample_time
        else "at the rate of the model's samples"
    )
    return [
        "The plant is linear, does not change, and has a memory of "
        f"{counted(model.layout.lags, 'sample')}, after any delays. A log cannot prove this.",
        f"The plant fits the log. That is {noise.kind}: it holds if {noise.premise}.",
        f"The outputs are read {timing}, and the inputs act as they were computed.",
    ]


def disturbance_bounds(model: Model, sizes: Disturbances) -> Html:
    # The reach of the ellipsoid along each output's own axis, and not its shadow on that axis.
    widths = model.scale[: len(sizes.shape)] / np.linalg.norm(np.linalg.inv(sizes.shape), axis=0)
    pushes = [
        (name, round_down(width * sizes.persistent), round_down(width * sizes.energy**0.5))
        for name, width in zip(model.names, widths, strict=False)
    ]
    return joined(
        [
            paragraph(
                "A disturbance is what the model does not explain, such as sensor noise. It may "
                "have a part that acts at every step, plus gusts: passing pushes of limited total "
                "energy. On one output alone, in its own units, the bounds allow:"
            ),
            table(("output", "at every step", "on top, as a single gust"), pushes),
            paragraph(f"On all outputs together, the bound is {sizes}."),
        ]
    )


def _stability(evidence: Evidence) -> str:
    controller, summary = evidence.controller, evidence.summary
    if not math.isfinite(controller.gamma):
        return "The whole loop, with its estimator, is not proved stable."
    words = (
        "Away from the limits, the whole loop is stable for every linear plant that fits the log. "
        f"The controller's gamma is {round_up(controller.gamma, 4):g}. Gamma bounds how much the "
        "loop amplifies a disturbance, so less is better. It counts each signal in its standard "
        "deviation in the log, times its weight."
    )
    if summary is None:
        return f"{words} The governor retunes as it moves, and this is its gamma at the target."
    free = summary.uncontrolled_gamma
    without = f"by {free:.4g}" if math.isfinite(free) else "is unstable"
    return (
        f"{words} The fitted plant alone amplifies by {summary.fitted_gamma:.4g} with the "
        f"controller, and {without} with no control."
    )
