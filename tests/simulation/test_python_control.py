import json

import control
import numpy as np
import pandas as pd
import pytest
from lab_log import AMBIENT, A, B, advance, write_lab_log

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.cli.main import main
from tests.controllers.test_governor import make

RIG = control.nlsys(
    lambda t, x, u, _: advance(x, u), None, inputs=["Q1", "Q2"], outputs=["T1", "T2"],
    states=2, dt=10, name="rig",
)  # fmt: skip


def test_interconnect_agrees_with_stepping_by_hand():
    controller = make()
    loop = control.interconnect(
        [RIG, hm.io_system(controller, setpoints=True)],
        inputs=["T1_setpoint", "T2_setpoint"],
        outputs=["T1", "T2", "Q1", "Q2", "certified"],
        check_unused=False,
    )
    time, wanted = 10.0 * np.arange(20), np.repeat([[45, 30], [35, 30]], 10, axis=1)
    runs = [control.input_output_response(loop, time, wanted, [AMBIENT, AMBIENT, 0]) for _ in "ab"]
    direct = hm.simulate_named(controller, RIG, 20, setpoints={10: [30, 30]}, x0=[AMBIENT] * 2)
    for run in runs:
        assert np.array_equal(run.outputs[:4].T, direct.signals)
        assert run.outputs[4].all()


def test_a_moving_horizon_as_a_system_and_a_system_as_its_plant():
    plant = control.ss(paper.A, paper.B, np.eye(3), 0, dt=1, outputs=[f"x[{i}]" for i in range(3)])
    controller = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)
    run = hm.simulate(controller, plant, paper.X0, 10)
    controller.reset()
    response = control.input_output_response(hm.io_system(controller), np.arange(10), run.states.T)
    assert np.array_equal(response.outputs[0], run.to_pandas()["u[0]"])
    with pytest.raises(hm.DataError, match="continuous time"):
        hm.simulate(controller, control.ss(paper.A, paper.B, np.eye(3), 0), paper.X0, 1)


def test_a_plant_at_another_sample_time_is_refused():
    with pytest.raises(hm.DataError, match="steps by 1 s"):
        hm.simulate_named(make(), control.ss(A, B, np.eye(2), 0, dt=1), 1)


def test_the_simulate_command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = write_lab_log(tmp_path / "lab.csv")
    log.write_text(log.read_text().replace("T2", "=T2"))
    (tmp_path / "p.toml").write_text(
        '[data]\nfiles = ["lab.csv"]\noutputs = ["T1", "=T2"]\ninputs = ["Q1", "Q2"]\nlags = 1\n'
        "[limits]\nQ1 = [0, 100]\n[setpoint]\nT1 = 45\n"
    )
    assert main(["simulate", "p.toml", "--json", "--csv", "run.csv", "--plot", "run.png"]) == 0
    facts, table = json.loads(capsys.readouterr().out), pd.read_csv("run.csv")
    assert facts["final"]["T1"] == pytest.approx(45, abs=0.2)
    assert facts["margins"]["Q1"] == pytest.approx(min(table.Q1.min(), 100 - table.Q1.max()))
    assert list(table)[:3] == ["time", "T1", "'=T2"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert main(["simulate", "p.toml", "--noise", "20", "--steps", "30"]) == 1
    assert main(["simulate", "p.toml", "--csv", "lab.csv"]) == 2
