"""Take each hardware log through the commands, with limits; see docs/benchmarks/trials.md.

Advice of a longer step, or of no limits, is followed. Every log must be plotted and exported.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from real_logs import LOGS
from tables import print_table

STATED = {  # the limits and the set-point
    "cascaded_tanks_Tank2.mat": ("u=0:2.4,y:1=0:6,y:2=0:7", "y:2=7"),
    "tclab_mimo.txt": ("Heater 1=0:100,Heater 2=0:100,Temperature 1=:50", "Temperature 1=45"),
    "tclab_step.xlsx": ("2=0:150,3=:330", "3=320"),
    "qube_pendulum_excerpt.csv": ("plant_input=-10:10,alpha=-0.3:0.3", "theta=0.2"),
    "cascaded_tanks_overflow.csv": ("uEst=0:7,yEst=0:9", "yEst=7"),
    "emps.mat": ("vir=-5:5,qm=0:0.25", "qm=0.2"),
    "daisy_robot_arm.mat": ("1=-0.5:0.5,2=-0.8:0.8", "2=0"),
}


def command(folder, *words, check=False):
    words = [sys.executable, "-m", "hinfmpc", *map(str, words)]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=check)
    return done.stdout + done.stderr


def designed(folder, log, *step, limited=True):
    """What `design` prints, and the seconds that it takes with a report."""
    (outputs, inputs, clock, _), (limits, setpoint) = LOGS[log.name], STATED[log.name]
    flags = {"outputs": ",".join(outputs), "inputs": ",".join(inputs), "time": clock}
    flags |= {"limits": limited and limits, "setpoint": setpoint}
    stated = (f"--{key}={value}" for key, value in flags.items() if value)
    command(folder, "init", log, *stated, *step, "--force", check=True)
    start = time.perf_counter()
    text = command(folder, "design", "problem.toml", "--report=report.html")
    return text, f"{time.perf_counter() - start:.0f}"


def row(log):
    with tempfile.TemporaryDirectory() as folder:
        text, *seconds = designed(folder, log)
        advice = "-"
        if step := re.search(r"give (--\S+ \S+) to `hinfmpc init`", text):
            advice, (text, again) = f"`{step[1]}`", designed(folder, log, *step[1].split())
            seconds.append(again)
        elif "a certified controller without any limits" in text:
            advice, (text, again) = "no limits", designed(folder, log, limited=False)
            seconds.append(again)
        run = json.loads(command(folder, "simulate", "problem.toml", "--plot=run.png", "--json"))
        assert Path(folder, "run.png").exists()
        command(folder, "export", "problem.toml", "c", check=True)
    return (
        log.name,
        f"`{STATED[log.name][0]}`",
        advice,
        re.search(r"verdict, after simulated runs: ([^.]*)", text)[1],
        f"{1 - run['status'].get('uncertified', 0) / run['steps']:.0%}",
        ", ".join(seconds),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds the logs")
    logs = parser.parse_args().folder.resolve()
    header = "log", "limits", "advice followed", "verdict", "certified steps", "seconds"
    print_table(None, header, (row(logs / name) for name in STATED))
