"""The report's words on what is guaranteed, under what premises, and by what gain."""

import math

import numpy as np

from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.models.frequency import peak_gain
from hinfmpc.problem.designs import Designs
from hinfmpc.report.markup import Html, bullets, counted, joined, paragraph, section, table, tag
from hinfmpc.rounding import round_down, round_up


def verdict(found: Designs, notes: list[str], failed_runs: int) -> Html:
    model, count = found.either.model, found.either.model.layout.outputs
    warnings = [note for note in notes if note.startswith("Warning")]
    if failed_runs:
        warnings.insert(0, f"Warning: {failed_runs} simulated runs failed. Do not use this design.")
    caveat = "Read the warnings below: if a premise fails, the proof may not cover the real plant."
    summary = tag(
        "p",
        tag(
            "b",
            "Certified. "
            if found.controller_is_certified
            else "Only the fixed gain is certified. ",
        ),
        f"The controller sets {', '.join(model.names[count:])} from readings of "
        f"{', '.join(model.names[:count])}. The proof is for every linear plant that fits the log, "
        "under the premises stated here. ",
        "There is no fixed gain; the notes at the end say why." if found.fixed is None else "",
        tag("b", f" {caveat}") if warnings else "",
        kind="warning" if warnings else "verdict",
    )
    return joined([summary, *(tag("p", note, kind="warning") for note in warnings)])


def _gamma_words(design: NamedDesign) -> Html:
    plants, spec, K = design.model.plants, design.design.spec, design.design.K
    free = peak_gain(plants.A, plants.E, spec.C1)
    fitted = peak_gain(plants.A + plants.B @ K, plants.E, spec.C1 + spec.D1 @ K)
    without = f"{free:.3g}" if math.isfinite(free) else "is unstable"
    return paragraph(
        "A fixed gain is a simpler controller, for holding one operating point. It is certified "
        f"with gamma = {round_up(design.gamma, 4):g}. Gamma is a bound on how much the loop "
        "amplifies a disturbance, so less is better. The best-fitting plant has a gain of "
        f"{fitted:.3g} with this controller, and {without} with no control."
    )


def guarantee_section(design: NamedDesign) -> Html:
    model, goals, sizes = design.model, design.goals, design.disturbances
    noise, count = model.plants.noise, model.layout.outputs
    assert noise is not None
    limits: list[tuple[str | float, ...]] = [
        (name, _side(low), _side(high)) for name, _, low, high in goals.limits
    ]
    rates = zip(model.names, goals.rates.tolist(), strict=True)
    limits += [(f"rate of {name}, in a step", -r, r) for name, r in rates if math.isfinite(r)]
    # The reach of the ellipsoid along each output's own axis, and not its shadow on that axis.
    widths = model.scale[:count] / np.linalg.norm(np.linalg.inv(sizes.shape), axis=0)
    pushes = [
        (name, round_down(width * sizes.persistent), round_down(width * sizes.energy**0.5))
        for name, width in zip(model.names, widths, strict=False)
    ]
    timing = f"every {model.sample_time:.6g} s" if model.sample_time else "at the log's rate"
    promises = [
        "The closed loop is stable.",
        "From steady state, the energy of the response is less than gamma squared times that "
        "of the disturbance. Energy is a sum of squares. The response is each signal's distance "
        "from the operating point, in its standard deviation in the log, times its weight. Any "
        "error in the operating point counts as a steady disturbance.",
        "These limits hold at every step, for all time:"
        if limits
        else "No limits were stated, so none is guaranteed. A problem file can state them.",
    ]
    premises = [
        "The plant is linear, does not change, and has a memory of "
        f"{counted(model.layout.lags, 'sample')}, after any delays. A log cannot prove this.",
        f"The plant fits the log. The guarantee is {noise.kind}: it holds if {noise.premise}.",
        f"The outputs are read {timing}, and the inputs act as they were computed.",
    ]
    if limits:
        premises += [
            "The plant starts at rest at the operating point. That is for the fixed gain of this "
            "page; the running controller certifies its own way there.",
            "What the model does not explain, such as sensor noise and loads, stays within a part "
            "that may act at every step, plus gusts: passing pushes of limited total energy. On "
            "one output alone, in its own units, that allows:",
        ]
    return section(
        "What is guaranteed of the fixed gain",
        _gamma_words(design),
        bullets(promises),
        table(("limit on", "lowest", "highest"), limits) if limits else "",
        tag("h3", "The premises"),
        paragraph("If one of these fails, nothing is promised."),
        bullets(premises),
        table(("output", "at every step", "on top, as a single gust"), pushes) if limits else "",
        paragraph(f"On all outputs together, the limit is {sizes}.") if limits else "",
    )


def controller_section(design: NamedDesign) -> Html:
    model, count = design.model, design.model.layout.outputs
    point = zip(design.operating_point.items(), model.scale, design.goals.weights, strict=True)
    gains = zip(design.states, design.K.T, strict=True)
    return section(
        "The fixed gain",
        paragraph(
            "Each input is its operating value, plus each gain times that signal's distance from "
            "its own operating value. A name such as y(t-1) is the sample before the newest. "
            "These figures are rounded; the saved design and the export hold the certified ones."
        ),
        table(
            ("signal", "operating point", "standard deviation", "weight"),
            [(name, value, spread, weight) for (name, value), spread, weight in point],
        ),
        table(
            ("gain from", *(f"to {u}" for u in model.names[count:])), [(s, *k) for s, k in gains]
        ),
    )


def notes_section(notes: list[str]) -> Html:
    notes = [note for note in notes if not note.startswith("Warning")]
    return section("What was chosen or assumed", bullets(notes)) if notes else Html()


def _side(bound: float) -> str | float:
    return bound if math.isfinite(bound) else "none"
