"""The report's view of the fitted plant, and of what it leaves unexplained."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification import validation
from hinfmpc.identification.experiments import Experiments
from hinfmpc.identification.model import Model
from hinfmpc.identification.scaled_log import ScaledLog
from hinfmpc.report import drawing
from hinfmpc.report.log_section import time_axis
from hinfmpc.report.markup import Html, counted, paragraph, section

MOST_LAGS = 25
NORMAL_99 = 2.576


def fit_section(model: Model, experiments: Experiments, log: ScaledLog) -> Html:
    layout, fit = model.layout, model.prediction
    inputs = zip(model.names[layout.outputs :], layout.delays, strict=True)
    delays = "".join(f" {name} acts {counted(k, 'step')} late." for name, k in inputs if k)
    whiteness = (
        "They pass a test of whiteness: they show no pattern that a better model could use."
        if model.white
        else "They fail a test of whiteness, so the model misses something that has a pattern."
    )
    return section(
        "The fit and the residuals",
        paragraph(
            f"The model predicts the outputs from the last {counted(layout.lags, 'sample')}."
            f"{delays} On parts of the log that were left out of the fit, its worst output scores "
            f"{fit['one_step']:.1%} one step ahead, and {fit['multi_step']:.1%} at step "
            f"{fit['horizon']}. A perfect prediction scores 100%, and the mean scores 0%. The "
            "guarantee is not for this one model, but for all that the log cannot rule out."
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
    figure, grid = drawing.panels(count, height=1.8, sharex=True)
    for i, axes in enumerate(grid.flat):
        logged, ahead = (log.offset[i] + log.scale[i] * v[:, i] for v in (log.table, predicted))
        drawing.trace(axes, time, logged, linewidth=3, alpha=0.35, label="logged")
        drawing.trace(axes, time, ahead, color=drawing.ORANGE, label=f"{horizon} steps ahead")
        axes.set_ylabel(drawing.label(model.names[i]))
    grid[-1, 0].set_xlabel(unit)
    caption = f"Each output, and what the fit to the whole log predicted {horizon} steps before."
    caption += drawing.shown_of(count, "outputs")
    return drawing.embedded(figure, "Logged and predicted outputs", caption)


def _residual_plot(model: Model, experiments: Experiments, log: ScaledLog) -> Html:
    count, (time, unit) = model.layout.outputs, time_axis(experiments)
    errors = validation.residuals(log, model.layout, model.plants)[0] * log.scale[:count]
    placed = np.full((len(time), count), np.nan)
    placed[model.layout.times(log.lengths) + 1] = errors
    lags = np.arange(1, max(min(MOST_LAGS, len(errors) // 4), 1) + 1)
    band = NORMAL_99 / np.sqrt(len(errors))
    figure, grid = drawing.panels(count, 2, 1.7, sharex="col", width_ratios=(2, 1))
    for i, (left, right) in enumerate(grid):
        drawing.trace(left, time, placed[:, i], linewidth=0.6)
        left.set_ylabel(drawing.label(model.names[i]))
        right.axhspan(-band, band, color=drawing.GREY, alpha=0.25, label="99% band of white noise")
        right.bar(lags, _autocorrelation(errors[:, i], lags.tolist()), color=drawing.BLUE)
        right.set_ylabel("correlation")
    grid[-1, 0].set_xlabel(unit)
    grid[-1, 1].set_xlabel("samples apart")
    caption = "The residuals in the outputs' units, and their correlation with their own past."
    caption += drawing.shown_of(count, "outputs")
    return drawing.embedded(figure, "Residuals and their autocorrelation", caption)


def _autocorrelation(values: Array, lags: list[int]) -> list[float]:
    return [float(values[lag:] @ values[:-lag] / (values @ values or 1.0)) for lag in lags]
