"""The advice after a log gives no certified controller, followed to the letter."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hinfmpc as hm
from hinfmpc.cli.main import main
from hinfmpc.report.way_out import way_out

SIGNALS = "--outputs y --inputs u"


def write_log(path, rows, hold, pole, curved=False):
    rng = np.random.default_rng(0)
    u = rng.uniform(0, 100, rows // hold).repeat(hold)
    push = 0.4 * (10 * np.sqrt(u) - 66 if curved else u - 50)
    y = lfilter([0, 0.1 * (1 - pole)], np.poly([pole, 0.9]), push)
    table = np.c_[40 + y + rng.normal(0, 0.2, rows), u]
    np.savetxt(path, table, "%.4f", ",", header="y,u", comments="")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(words):
        code, printed = main(shlex.split(words)), capsys.readouterr()
        return code, printed.out + printed.err

    monkeypatch.chdir(tmp_path)
    return run


def follow_to_a_certified_run(command, init):
    assert command(f"init {init}")[0] == 0
    code, text = command("design problem.toml")
    assert code == 1
    flag = re.search(r"give (--\S+ \S+) to `hinfmpc init`", text)[1]
    assert command(f"init {init} {flag} --force")[0] == 0
    assert command("design problem.toml")[1].startswith("Certified")
    assert command("simulate problem.toml --steps 100")[0] == 0


@pytest.mark.parametrize("timed", [False, True])
def test_the_longer_step_that_is_advised_is_certified(tmp_path, timed):
    write_log(tmp_path / "log.csv", 4000, 100, 0.95)
    log = pd.read_csv(tmp_path / "log.csv")
    log = log.assign(time=0.5 * log.index) if timed else log
    settings = hm.Settings(log, "y", "u", limits={"u": (0, 100), "y": (30, 50)})
    (advice,) = way_out(hm.Problem(settings))
    key, value = re.search(r"put (\w+) = (\d+) under", advice).groups()
    assert (key, value) == (("sample_time", "5") if timed else ("rows_per_step", "10"))
    controller = hm.Problem(replace(settings, **{key: int(value)})).controller()
    assert hm.simulate_named(controller, steps=50, seed=1).certified.all()


def test_a_measured_step_test_leads_to_a_longer_step(command, shared):
    signals = "--outputs 'column 3' --inputs 'column 2' --setpoint 'column 3=320'"
    limits = "--limits 'column 2=0:150,column 3=:330'"
    follow_to_a_certified_run(command, f"{shared / 'logs/tclab_step.xlsx'} {signals} {limits}")


def test_a_log_that_no_step_mends_still_runs_and_exports(command, tmp_path):
    write_log("log.csv", 600, 100, 0.98, curved=True)
    command(f"init log.csv {SIGNALS} --limits u=20:80,y=35:45 --setpoint y=42")
    code, text = command("design problem.toml --report r.html")
    assert (code, text.partition(":")[0]) == (1, "Not certified")
    for words in (text, (tmp_path / "r.html").read_text("utf-8")):
        assert "Next: log again" in words
        assert "oversampled" not in words
    code, text = command("export problem.toml out")
    assert (code, "no step will be certified" in text) == (0, True)


def test_a_design_is_not_called_certified_if_no_step_would_be(command, shared):
    log = shared / "logs/cascaded_tanks_overflow.csv"
    command(f"init {log} --outputs yEst --inputs uEst --limits uEst=0:7,yEst=0:9")
    said = command("design problem.toml")[1].startswith("Certified")
    assert said == ("solved" in command("simulate problem.toml --steps 5")[1])


def test_a_design_is_not_called_certified_if_noise_soon_ends_that(command, shared):
    log, limits = shared / "logs/cascaded_tanks_Tank2.mat", "u=0:2.4,y:1=0:6,y:2=0:7"
    stated = f"{log} --outputs y --inputs u --limits {limits} --setpoint y:2=5"
    follow_to_a_certified_run(command, stated)


def test_no_step_is_advised_that_destabilises_the_fit_at_the_logs_own_rate(command, shared):
    log = shared / "logs/daisy_robot_arm.mat"
    command(f"init {log} --outputs 2 --inputs 1 --limits 1=-0.4:0.4,2=-0.8:0.8")
    code, text = command("design problem.toml")
    assert (code, "--rows-per-step" in text) == (1, False)
    assert "there is a certified controller without" in text
