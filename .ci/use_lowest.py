"""Use each library that hinfmpc depends on once, in the current folder."""

from pathlib import Path

import control
import numpy as np
import pandas as pd
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.cli.main import main

frame = pd.read_csv(write_lab_log("lab.csv", rows=300))
frame.to_excel("lab.xlsx", index=False)
frame.to_parquet("lab.parquet")
Path("lab.toml").write_text(
    '[data]\nfiles = ["lab.xlsx"]\noutputs = ["T1", "T2"]\ninputs = ["Q1", "Q2"]\nlags = 1\n'
    "[limits]\nQ1 = [0, 100]\nQ2 = [0, 100]\n[setpoint]\nT1 = 45\nT2 = 38\n"
)
for command in (
    "inspect lab.parquet --outputs T1,T2 --inputs Q1,Q2",
    "excite lab.toml -o next.csv",
    "design lab.toml --save lab.hinfmpc",
    "simulate lab.hinfmpc --steps 20 --csv run.csv --plot run.svg",
    "stress lab.hinfmpc --fixed-gain --runs 2 --steps 5 --workers 2",
    "export lab.hinfmpc c",
):
    assert main(command.split()) == 0, command

fixed = hm.design(paper.make_plants(), paper.SPEC, paper.X0, paper.ENERGY, solver="clarabel")
assert fixed.verify()
plant = control.ss(paper.A, paper.B, np.eye(3), 0, dt=True)
assert hm.simulate(fixed, plant, paper.X0, steps=5).audit().passed
