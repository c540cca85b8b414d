"""Stress controllers that plan, honestly and with their tubes halved, and print a Markdown table.

It fails unless every honest campaign passes with no uncertified step, some run comes within 2 % of
a limit on a state, and the halved tubes let limits break.
"""

import argparse
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from tables import print_table

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.synthesis import ladder

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from plant_tools import random_plant, regular_outputs, transitions

STEPS, HORIZON, SAMPLES, NOISE = 15, 10, 100, 0.03
SIZES = (2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (6, 3)
HALVED_SHARE, NEAR = 0.04, 0.02
WIDTHS = "per_gust", "per_persistent", "error", "envelope", "error_sum"


def halved_tubes():
    """Within this context, a new controller believes in tubes of half the true width."""
    honest = ladder.tube_of

    def halved(*arguments):
        tube = honest(*arguments)
        return tube._replace(**{name: getattr(tube, name) / 2 for name in WIDTHS})

    return patch.object(ladder, "tube_of", halved)


def random_subject(number):
    """Lopsided limits on one state and on each input, and the largest start that they allow."""
    (n, m), rng = SIZES[number], np.random.default_rng(number)
    A, B = random_plant(rng, n, m)
    noise = hm.EnergyBound(SAMPLES * NOISE**2), hm.SampleBound(NOISE), hm.Confidence(0.99), None
    if noise := noise[number % 4]:
        plants = hm.PlantSet(hm.Data(*transitions(rng, A, B, SAMPLES, NOISE)), noise)
    else:
        plants = hm.PlantSet.from_model(A, B)
    rows = np.kron([[1], [-1]], np.eye(n + m)[[0, *range(n, n + m)]])
    bounds = rng.uniform(0.5, 1.5, len(rows))
    spec = hm.Spec(*regular_outputs(n, m), rows[:, :n], rows[:, n:], bounds)
    x0, persistent = 3 * np.r_[0, rng.standard_normal(n - 1)], number // 2 % 2 * 0.05
    name = f"`{type(noise).__name__}`" if noise else "known"
    name = f"random, {name}" + ", persistent" * bool(persistent)
    return name, plants, spec, *hardest(plants, spec, 1.0, persistent, x0)


def hardest(plants, spec, energy, persistent, x0):
    """The disturbances and the start, scaled together to the most that is certified."""
    factor = 10.0
    options = {"persistent": factor * persistent, "horizon": HORIZON}
    try:
        hm.MovingHorizon(plants, spec, factor**2 * energy, **options).step(factor * x0)
    except hm.Infeasible as refusal:
        factor *= refusal.fraction
    return factor**2 * energy, factor * persistent, factor * x0


def subjects():
    for factor in (1.2, -1.2):
        setting = paper.make_plants(), paper.SPEC, paper.ENERGY, 0.0
        yield f"the paper's, {factor:g} x0", *setting, factor * paper.X0
    yield from map(random_subject, range(len(SIZES)))


def campaign(runs, plants, spec, energy, persistent, x0):
    controller = hm.MovingHorizon(plants, spec, energy, persistent=persistent, horizon=HORIZON)
    return within_premises(controller, runs, x0)


def within_premises(controller, runs, x0, steps=STEPS):
    """Without the sweep of larger disturbances, which would take most of the time."""
    with patch("hinfmpc.campaign.run.SWEEP_SIZES", ()):
        return hm.stress(controller, runs, x0=x0, steps=steps, workers=1)


def attack(runs, name, plants, spec, *premises):
    honest, fewer = campaign(runs, plants, spec, *premises), max(round(HALVED_SHARE * runs), 12)
    with halved_tubes():
        halved = campaign(fewer, plants, spec, *hardest(plants, spec, *premises))
    # A plan rides on its inputs' limits with no help from the disturbance, so they show little.
    shares = np.array([honest.margins[limit] for limit in spec.limit_names]) / spec.y_max
    nearest = shares[spec.C2.any(axis=1)].min()
    row = [
        name, plants.n_states, runs, honest.violations, honest.uncertified, f"{1 - nearest:.2%}",
        f"{honest.gain['ratio']:.0%}", f"{halved.violations} of {fewer}",
    ]  # fmt: skip
    print(*row, sep=", ", file=sys.stderr, flush=True)
    return row, honest.passed and not honest.uncertified, nearest < NEAR, halved.violations > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="for each plant")
    runs = parser.parse_args().runs
    rows, passed, near, caught = zip(*(attack(runs, *each) for each in subjects()), strict=True)
    print_table(
        f"{sum(row[3] for row in rows)} violations in {sum(row[2] for row in rows)} runs.",
        ["plant", "states", "runs", "violations", "uncertified", "state limit used", "gamma used",
         "violations, tube halved"],
        rows,
    )  # fmt: skip
    sys.exit(not (all(passed) and any(near) and any(caught)))


if __name__ == "__main__":
    main()
