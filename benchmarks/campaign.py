"""Stress 13 plants, honestly and with a corrupted gain, and print a Markdown table.

It fails unless every honest campaign passes and every corrupted one finds violations.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from speed_problems import snug_spec
from tables import print_table

import hinfmpc as hm
from hinfmpc import paper_example as paper

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "examples")]
import quadruple_tank  # noqa: E402
import thermal_lab  # noqa: E402
from plant_tools import random_plant, regular_outputs, transitions  # noqa: E402

STEPS, SAMPLES, NOISE = 60, 100, 0.01
SIZES = (2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (6, 3), (8, 3)
NAMED_SHARE, CORRUPT_SHARE = 0.04, 0.1  # of the runs; a named plant's run takes seconds
CORRUPTION = 3.0


def random_subject(number):
    """The noise model and the kind of disturbance change from plant to plant."""
    (n, m), rng = SIZES[number], np.random.default_rng(number)
    A, B = random_plant(rng, n, m)
    noise = (hm.EnergyBound(SAMPLES * NOISE**2), hm.SampleBound(NOISE), hm.Confidence(0.99))
    plants = hm.PlantSet(hm.Data(*transitions(rng, A, B, SAMPLES, NOISE)), noise[number % 3])
    x0, energy, persistent = rng.standard_normal(n), 1.0, 0.1 * (number % 2)
    one_sided = np.eye(n + m)[[0, *range(n, n + m)]]
    rows = np.vstack([one_sided, -one_sided])
    outputs = (*regular_outputs(n, m), rows[:, :n], rows[:, n:])
    spec = snug_spec(plants, outputs, x0, energy, persistent)
    name = f"random, `{type(plants.noise).__name__}`" + ", persistent" * bool(persistent)
    return name, hm.MovingHorizon(plants, spec, energy, persistent=persistent), x0


def subjects():
    yield "the paper's", hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY), paper.X0
    yield from map(random_subject, range(len(SIZES)))
    for point in quadruple_tank.POINTS:
        yield (
            f"quadruple tank, {point}",
            quadruple_tank.problem(point).controller(method="governor"),
            None,
        )
    with tempfile.TemporaryDirectory() as folder:
        yield "thermal lab", thermal_lab.prepare(Path(folder)).controller(method="governor"), None


def attack(name, controller, x0, runs):
    """A row of the table, and whether both campaigns ended as they should."""
    named = isinstance(controller, hm.Controller)
    runs = math.ceil(runs * NAMED_SHARE) if named else runs
    honest = hm.stress(controller, runs, x0=x0, steps=STEPS)
    fewer = max(math.ceil(runs * CORRUPT_SHARE), 12)
    corrupt = hm.stress(controller, fewer, x0=x0, steps=STEPS, corrupt_gain=CORRUPTION)
    plants = controller.model.plants if named else controller.plants
    used = "-"
    if not named:
        shares = np.array(list(honest.margins.values())) / controller.spec.y_max
        used = f"{1 - shares.min():.0%}"
    row = [
        name, plants.n_states, runs, honest.violations, honest.uncertified, used,
        f"{honest.gain['ratio']:.1%}", f"{honest.breaks_at:g}" if honest.breaks_at else "over 10",
        f"{corrupt.violations} of {fewer}",
    ]  # fmt: skip
    print(*row, sep=", ", file=sys.stderr, flush=True)
    return row, honest.passed and corrupt.violations > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="for each small plant")
    runs = parser.parse_args().runs
    rows, sound = zip(*(attack(*subject, runs) for subject in subjects()), strict=True)
    print_table(
        f"{sum(row[3] for row in rows)} violations in {sum(row[2] for row in rows)} runs.",
        ["plant", "states", "runs", "violations", "uncertified", "limit used", "gamma used",
         "breaks at", f"violations, gain times {CORRUPTION:g}"],
        rows,
    )  # fmt: skip
    sys.exit(not all(sound))


if __name__ == "__main__":
    main()
