"""Print the table of docs/guides/models.md: a design for each published hardware log.

Each log is tried as it is, and at any other sample time listed here. All else is the default.
The exit status is 1 if a log is certified at none of them.
"""

import argparse
import math
import sys
from pathlib import Path

from tables import print_table

from hinfmpc.errors import Error
from hinfmpc.models.frequency import peak_gain
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.settings import Settings

# Outputs, inputs, the time column and the sample times to try.
LOGS = {
    "cascaded_tanks_Tank2.mat": (["y"], ["u"], None, [None]),
    "tclab_mimo.txt": (
        ["Temperature 1", "Temperature 2"],
        ["Heater 1", "Heater 2"],
        None,
        [None, 10],
    ),
    "tclab_step.xlsx": (["3"], ["2"], "1", [None, 10]),
    "qube_pendulum_excerpt.csv": (["theta", "alpha"], ["plant_input"], None, [None, 0.02]),
    "cascaded_tanks_overflow.csv": (["yEst"], ["uEst"], None, [None]),
    "emps.mat": (["qm"], ["vir"], None, [None, 0.01]),
    "daisy_robot_arm.mat": (["2"], ["1"], None, [None]),
}
HEADING = [
    "log",
    "sample time",
    "lags",
    "noise lags",
    "delays",
    "gamma",
    "no control",
    "fit, 1 step",
    "fit, 10 steps",
    "white",
]


def cells(settings):
    design = Problem(settings).design()
    if not design.verify():
        raise Error("the certificate fails its check")
    model = design.model
    free = peak_gain(model.plants.A, model.plants.E, design.design.spec.C1)
    return [
        f"{model.sample_time:.3g} s" if model.sample_time else "not logged",
        str(model.layout.lags),
        str(model.layout.noise_lags),
        ", ".join(map(str, model.layout.delays)),
        f"{design.gamma:.4g}",
        f"{free:.4g}" if math.isfinite(free) else "unstable",
        *(f"{100 * model.prediction[key]:.1f} %" for key in ("one_step", "multi_step")),
        "yes" if model.white else "no",
    ]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds the logs")
    folder = parser.parse_args(argv).folder
    rows, refusals, certified = [], [], set()
    for name, (outputs, inputs, time, periods) in LOGS.items():
        for period in periods:
            settings = Settings(folder / name, outputs, inputs, time=time, sample_time=period)
            try:
                rows.append([name, *cells(settings)])
                certified.add(name)
            except Error as error:
                asked = f"{period:g} s" if period else "as logged"
                rows.append([name, asked, "", "", "", "none", "", "", "", ""])
                advice = [n for n in getattr(error, "__notes__", []) if n.startswith("Next")]
                refusals.append(" ".join([f"- {name}, {asked}: {error}.", *advice]))
    print_table(None, HEADING, rows)
    print(*refusals, f"{len(certified)} of {len(LOGS)} logs are certified.", sep="\n")
    return int(len(certified) < len(LOGS))


if __name__ == "__main__":
    sys.exit(main())
