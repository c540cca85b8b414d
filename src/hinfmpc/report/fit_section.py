"""The report's view of the fitted plant, and of what it leaves unexplained."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification import validation
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.model import Model
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.report import drawing
from hinfmpc.report.drawing import Panel, Pen
from hinfmpc.report.log_section import time_axis
from hinfmpc.report.markup import Html, counted, paragraph, section
from hinfmpc.report.style import BLUE, ORANGE, PALE_BLUE, PALE_GREY

MOST_OUTPUTS = 4
MOST_LAGS = 25
NORMAL_99 = 2.576
LOGGED, RESIDUAL = Pen("logged", PALE_BLUE), Pen("residual", BLUE)
WHITE = Pen("99% band of white noise", PALE_GREY, "area")


def fit_section(model: Model, experiments: Experiments, log: ScaledLog) -> Html:
    layout, fit = model.layout, model.prediction
    inputs = zip(model.names[layout.outputs :], layout.delays, strict=True)
    delays = "".join(f" {name} acts {counted(k, 'step')} late." for name, k in inputs if k)
    whiteness = (
        "They pass a test of whiteness: they show no pattern that a better model could use."
        if model.white
        else "They fail a test of whiteness, so the model misses something that has a pattern. "
        "The notes say how the set of plants allows for that."
    )
    return section(
        "The fit and the residuals",
        paragraph(
            f"The model predicts the outputs from the last {counted(layout.lags, 'sample')}."
            f"{delays} On parts of the log that were left out of the fit, its worst output scores "
            f"{fit['one_step']:.1%} one step ahead, and {fit['multi_step']:.1%} at step "
            f"{fit['horizon']}. A perfect prediction scores 100%, and the mean scores 0%. The "
            "proof is not for this one model, but for all that the log cannot rule out."
        ),
        _prediction_plot(model, experiments, log),
        paragraph(f"The residuals are the errors one step ahead. {whiteness}"),
        _residual_plot(model, experiments, log),
    )


def _prediction_plot(model: Model, experiments: Experiments, log: ScaledLog) -> Html:
    layout, plants, count = model.layout, model.plants, model.layout.outputs
    horizon, (time, unit) = int(model.prediction["horizon"]), time_axis(experiments)
    errors = validation.residuals(log, layout, plants)[0]
    misses = validation.errors_ahead(log, layout, plants.centre[:count], errors, horizon)
    predicted = log.table[:, :count] - misses
    panels = [Panel(name, unit) for name in model.names[: min(count, MOST_OUTPUTS)]]
    for i, panel in enumerate(panels):
        logged, ahead = (log.offset[i] + log.scale[i] * v[:, i] for v in (log.table, predicted))
        panel.trace(time, logged, LOGGED, 3)
        panel.trace(time, ahead, Pen(f"{counted(horizon, 'step')} ahead", ORANGE), 0.8)
    caption = "Each output, and what the fit to the whole log predicted for it."
    return drawing.gallery(panels, caption + drawing.shown_of(count, "outputs", MOST_OUTPUTS))


def _residual_plot(model: Model, experiments: Experiments, log: ScaledLog) -> Html:
    count, (time, unit) = model.layout.outputs, time_axis(experiments)
    errors = validation.residuals(log, model.layout, model.plants)[0] * log.scale[:count]
    placed = np.full((len(time), count), np.nan)
    placed[model.layout.times(log.lengths) + 1] = errors
    lags = np.arange(1, max(min(MOST_LAGS, len(errors) // 4), 1) + 1)
    band = NORMAL_99 / np.sqrt(len(errors))
    edges, panels = np.array([0.0, lags[-1] + 1]), []
    for i, name in enumerate(model.names[: min(count, MOST_OUTPUTS)]):
        panels += [Panel(f"residual of {name}", unit), Panel("its correlation, by samples apart")]
        panels[-2].trace(time, placed[:, i], RESIDUAL, 0.5)
        panels[-1].band(edges, np.full(2, -band), np.full(2, band), WHITE)
        correlations = _autocorrelation(errors[:, i], lags.tolist())
        panels[-1].axes.vlines(lags, 0, correlations, color=BLUE, linewidth=4)
    caption = "The residuals in the outputs' units, and their correlation with their own past."
    return drawing.gallery(panels, caption + drawing.shown_of(count, "outputs", MOST_OUTPUTS))


def _autocorrelation(values: Array, lags: list[int]) -> list[float]:
    return [float(values[lag:] @ values[:-lag] / (values @ values or 1.0)) for lag in lags]
