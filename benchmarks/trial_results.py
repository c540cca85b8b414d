"""The trials' tables and plots. ``results[length][method][plant]`` has a score for each seed."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from tables import figure, print_table
from trial_methods import HINFMPC, METHODS

STYLES = {
    method: {
        "color": colour,
        "marker": marker,
        "linestyle": "",
        "markersize": size,
        "label": method,
    }
    for method, colour, marker, size in zip(
        METHODS, ("k", "C0", "C9", "C2", "C1", "C4", "C3"), "*ovsD^P", (13, *[6] * 6), strict=True
    )
}


def given(scores):
    return [score for score in scores if score]


def mean(scores, field):
    return float(np.mean([getattr(score, field) for score in given(scores)]))


def median_error(scores):
    return float(np.median([score.error for score in given(scores)]))


def percent(share):
    return f"{100 * share:.0f} %" if share == 0 or share >= 0.01 else f"{100 * share:.1f} %"


def relative(by_plant, own, field):
    """Over hinfmpc's on the same log: the median for each plant, and their geometric mean."""
    medians = []
    for plant, scores in by_plant.items():
        pairs = zip(scores, own[plant], strict=False)
        if ratios := [getattr(a, field) / getattr(b, field) for a, b in pairs if a and b]:
            medians.append(np.median(ratios))
    return float(np.exp(np.mean(np.log(medians))))


def on_common_logs(by_plant, own):
    """Those that hinfmpc took too, or its refusals would spare it alone the worst logs."""
    pairs = (pair for plant in own for pair in zip(by_plant[plant], own[plant], strict=False))
    return [score for score, ours in pairs if score and ours]


def overview(method, by_plant, own):
    runs = [score for scores in by_plant.values() for score in scores]
    common = on_common_logs(by_plant, own)
    shares = (np.mean([bool(getattr(s, f)) for s in common]) for f in ("lost", "quiet", "loaded"))
    return (
        method,
        len(runs),
        *map(percent, (1 - len(given(runs)) / len(runs), *shares)),
        f"{mean(common, 'broken'):.1f}",
        *(f"{relative(by_plant, own, field):.2f}" for field in ("error", "travel")),
    )


def own_row(plant, scores):
    if not (kept := given(scores)):
        return plant, len(scores), "-", "-", "-", "-"
    return (
        plant,
        len(scores) - len(kept),
        percent(mean(kept, "certified")),
        sum(score.quiet for score in kept),
        sum(score.unexcused for score in kept),
        figure(round(float(np.median([score.room for score in kept])), 2)),
    )


def cell(scores):
    return f"{median_error(scores):.2f} / {mean(scores, 'broken'):.1f}" if given(scores) else "-"


def print_results(results):
    for length, by_method in results.items():
        plants, own = list(next(iter(by_method.values()))), by_method.get(HINFMPC)
        print(f"## {length.capitalize()} logs\n")
        if own:
            header = "method", "runs", "refused", "lost", "broke, quiet", "broke, loaded"
            rows = (overview(*each, own) for each in by_method.items())
            print_table(None, (*header, "broken steps", "error", "travel"), rows)
        rows = ((p, *(cell(each[p]) for each in by_method.values())) for p in plants)
        print_table("Error / broken steps, by plant:", ("plant", *by_method), rows)
        if own:
            header = "plant", "refused", "certified", "broken, quiet", "after a certificate", "room"
            print_table("hinfmpc alone:", header, (own_row(*each) for each in own.items()))


def draw(results, folder):
    """For each length of log, error against broken steps: on all plants, and on each."""
    for length, by_method in results.items():
        plants, own = list(next(iter(by_method.values()))), by_method.get(HINFMPC)
        rows = math.ceil((len(plants) + 1) / 4)
        page = Figure(figsize=(10, 0.9 + 2.1 * rows), layout="constrained")
        overall, *panels = page.subplots(rows, 4, sharex=True).flat
        overall.set(title="all, over hinfmpc's error", facecolor="#f3f3e8")
        for method, by_plant in by_method.items():
            if own:
                broken = mean(on_common_logs(by_plant, own), "broken")
                overall.plot(broken, relative(by_plant, own, "error"), **STYLES[method])
            for axes, (plant, scores) in zip(panels, by_plant.items(), strict=False):
                axes.set_title(plant)
                if given(scores):
                    axes.plot(mean(scores, "broken"), median_error(scores), **STYLES[method])
        for axes in (overall, *panels):
            _scale(axes)
        page.supxlabel("steps beyond a limit, of 300: mean of the seeds", fontsize="medium")
        page.supylabel("RMS error: median of the seeds", fontsize="medium")
        keys = [overall.plot([], **STYLES[method])[0] for method in by_method]
        page.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False)
        page.savefig(folder / f"trials_{length}.png", dpi=90)


def _scale(axes):
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set_xlim(-0.25, 400)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_ylim(0, 1.12 * axes.dataLim.y1 if axes.has_data() else 1)
    axes.title.set_fontsize("medium")
    axes.grid(alpha=0.3)
