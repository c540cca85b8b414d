"""The plant's frequency response, with a band of plants from the edge of the set."""

import math

import numpy as np

from hinfmpc.identification.model import Model
from hinfmpc.models.frequency import frequency_response
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.markup import Html, paragraph, section
from hinfmpc.report.style import BLUE, PALE_BLUE

EDGE_PLANTS = 30
MOST_OUTPUTS, MOST_INPUTS = 3, 2
FITTED, EDGE = Pen("fitted plant", BLUE), Pen("edge plants", PALE_BLUE, "area")


def frequency_section(model: Model) -> Html:
    plants, rng, count = model.plants, np.random.default_rng(0), model.layout.outputs
    family = [(plants.A, plants.B), *(plants.sample(rng) for _ in range(EDGE_PLANTS))]
    poles = np.linalg.eigvals(plants.A)
    slowest = float(np.clip(np.abs(1 - poles).min() / 10, 1e-5, 1e-2))
    # Just beside each pole, since a fit may have one on the unit circle itself.
    peaks = np.clip(np.abs(np.angle(poles)) * (1 - 1e-6), slowest, math.pi)
    angles = np.unique([*np.geomspace(slowest, math.pi, 150), *peaks])
    picked = np.eye(min(count, MOST_OUTPUTS), plants.n_states)
    gains = np.abs([frequency_response(A, B[:, :MOST_INPUTS], picked, angles) for A, B in family])
    period, panels = model.sample_time, []
    decades = np.log10(angles / (2 * math.pi * (period or 1)))
    for i, j in np.ndindex(gains.shape[2:]):
        title = f"from {model.names[count + j]} to {model.names[i]}"
        panels.append(panel := Panel(title, " Hz" if period else "", x_base=10, y_base=10))
        sizes = np.maximum(gains[:, :, i, j], 1e-12) * model.scale[i] / model.scale[count + j]
        panel.trace(decades, np.log10(sizes[0]), FITTED)
        panel.band(decades, np.log10(sizes.min(axis=0)), np.log10(sizes.max(axis=0)), EDGE)
    caption = "The gain from each input to each output, in their own units, against frequency"
    caption += "." if period else " in cycles a sample."
    caption += drawing.shown_of(count, "outputs", MOST_OUTPUTS)
    caption += drawing.shown_of(plants.n_inputs, "inputs", MOST_INPUTS)
    return section(
        "The plant's frequency response",
        paragraph(
            f"Each band spans {EDGE_PLANTS} plants drawn from the edge of the set that fits the "
            "log. Where it is wide, the log says little. It is a sample, so other plants of the "
            "set may lie outside it."
        ),
        drawing.gallery(panels, caption),
    )
