"""The report's frequency responses, with a band of plants from the edge of the set."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from hinfmpc.arrays import Array
from hinfmpc.controllers.registry import NamedDesign
from hinfmpc.models.frequency import frequency_gain, frequency_response
from hinfmpc.report import drawing
from hinfmpc.report.markup import Html, paragraph, section

EDGE_PLANTS = 60
MOST_SIGNALS = 4


def frequency_section(design: NamedDesign) -> Html:
    plants, rng = design.model.plants, np.random.default_rng(0)
    family = [(plants.A, plants.B), *(plants.sample(rng) for _ in range(EDGE_PLANTS))]
    closed = plants.A + plants.B @ design.design.K
    poles = np.concatenate([np.linalg.eigvals(plants.A), np.linalg.eigvals(closed)])
    slowest = float(np.clip(np.abs(1 - poles).min() / 10, 1e-5, 1e-2))
    # Just beside each pole, since a fit may have one on the unit circle itself.
    peaks = np.clip(np.abs(np.angle(poles)) * (1 - 1e-6), slowest, math.pi)
    angles = np.unique([*np.geomspace(slowest, math.pi, 200), *peaks])
    return section(
        "Frequency response",
        paragraph(
            f"Each band spans {EDGE_PLANTS} plants drawn from the edge of the set that fits the "
            "log. Where it is wide, the log says little. It is a sample, so other plants of the "
            "set may lie outside it. In the closed loop, gamma bounds them all."
        ),
        _plant_plot(design, family, angles),
        _loop_plot(design, family, angles),
    )


def _plant_plot(design: NamedDesign, family: list[tuple[Array, Array]], angles: Array) -> Html:
    model, count = design.model, design.model.layout.outputs
    picked = np.eye(min(count, MOST_SIGNALS), model.plants.n_states)
    gains = np.abs([frequency_response(A, B[:, :MOST_SIGNALS], picked, angles) for A, B in family])
    frequencies, unit = _frequencies(design, angles)
    figure, grid = drawing.panels(gains.shape[2], gains.shape[3], 2.0, sharex=True)
    for (i, j), axes in np.ndenumerate(grid):
        _band(axes, frequencies, gains[:, :, i, j] * model.scale[i] / model.scale[count + j])
        output, source = (drawing.label(model.names[k]) for k in (i, count + j))
        axes.set_ylabel(f"to {output}" if j == 0 else "")
        axes.set_title(f"from {source}" if i == 0 else "", fontsize="medium")
        axes.set_xlabel(unit if i == len(grid) - 1 else "")
    caption = "The plant: the gain from each input to each output, in their own units."
    caption += drawing.shown_of(count, "outputs", MOST_SIGNALS)
    caption += drawing.shown_of(model.plants.n_inputs, "inputs", MOST_SIGNALS)
    return drawing.embedded(figure, "The plant's gain over frequency, with its band", caption)


def _loop_plot(design: NamedDesign, family: list[tuple[Array, Array]], angles: Array) -> Html:
    plants, spec, K = design.model.plants, design.design.spec, design.design.K
    output = spec.C1 + spec.D1 @ K
    gains = np.array([frequency_gain(A + B @ K, plants.E, output, angles) for A, B in family])
    frequencies, unit = _frequencies(design, angles)
    figure, ((axes,),) = drawing.panels(1, height=3.0)
    _band(axes, frequencies, gains)
    if np.abs(np.linalg.eigvals(plants.A)).max() < 1:
        free = frequency_gain(plants.A, plants.E, spec.C1, angles)
        axes.plot(frequencies, free, ":", color=drawing.GREY, label="with no control")
    axes.axhline(design.gamma, color=drawing.RED, linestyle="--", linewidth=1, label="gamma")
    axes.set(xlabel=unit, ylabel="gain")
    caption = (
        "The fixed gain's loop: how much it amplifies a disturbance of each frequency, at worst."
    )
    return drawing.embedded(figure, "The closed loop's gain over frequency, below gamma", caption)


def _frequencies(design: NamedDesign, angles: Array) -> tuple[Array, str]:
    period = design.model.sample_time
    return angles / (2 * math.pi * (period or 1)), "frequency, Hz" if period else "cycles a sample"


def _band(axes: Axes, frequencies: Array, gains: Array) -> None:
    """The first row is the fit's."""
    low, high = gains.min(axis=0), gains.max(axis=0)
    axes.fill_between(frequencies, low, high, color=drawing.BLUE, alpha=0.25, label="edge plants")
    axes.loglog(frequencies, gains[0], color=drawing.BLUE, linewidth=1.1, label="fitted plant")
    if high.max() > 10 * low.min():  # there is a major label, and minor ones would crowd it
        axes.yaxis.set_minor_formatter(NullFormatter())
