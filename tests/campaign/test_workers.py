"""A campaign gives one result, wherever it runs and however it is interrupted."""

import codecs
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.campaign import journal, workers
from hinfmpc.campaign.trial import Trial
from hinfmpc.cli.main import main
from tests.campaign.test_stress import PROBLEM

OPTIONS = {"runs": 40, "x0": paper.X0, "steps": 15, "seed": 3}
TRIALS = 40 + 18


@pytest.fixture(scope="module")
def moving():
    return hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)


@pytest.fixture(scope="module")
def alone(moving):
    return hm.stress(moving, **OPTIONS, workers=1)


@pytest.fixture
def played(monkeypatch):
    trials, run_trial = [], workers.run_trial
    monkeypatch.setattr(workers, "run_trial", lambda p, t: trials.append(t) or run_trial(p, t))
    return trials


def after_runs(monkeypatch, count, action):
    add, seen = journal.Journal.add, []

    def add_then_act(self, outcome):
        add(self, outcome)
        seen.append(outcome)
        if len(seen) == count:
            action()

    monkeypatch.setattr(journal.Journal, "add", add_then_act)
    return seen


def test_only_the_seed_changes_the_result(moving, alone):
    assert hm.stress(moving, **OPTIONS, workers=3) == alone
    assert hm.stress(moving, **{**OPTIONS, "seed": 4}, workers=1).gain != alone.gain


def test_a_killed_local_worker_loses_nothing(moving, alone, tmp_path, monkeypatch):
    import loky

    pools, make = [], loky.ProcessPoolExecutor
    monkeypatch.setattr(
        loky, "ProcessPoolExecutor", lambda *a, **k: pools.append(make(*a, **k)) or pools[-1]
    )
    after_runs(monkeypatch, 5, lambda: os.kill(next(iter(pools[0]._processes)), signal.SIGKILL))
    assert hm.stress(moving, **OPTIONS, workers=2, checkpoint=tmp_path) == alone
    assert len(pools) == 2


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing(moving, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {**OPTIONS, "runs": 120}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = min(client.run(os.getpid).values())
        seen = after_runs(monkeypatch, 5, lambda: os.kill(victim, signal.SIGKILL))
        found = hm.stress(moving, **options, cluster=cluster.scheduler_address, checkpoint=tmp_path)
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    assert len(seen) == 120 + 24
    assert found == hm.stress(moving, **options, workers=1)


def test_a_missing_dask_is_named(moving, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hm.Error, match=r"hinfmpc\[dask\]"):
        hm.stress(moving, cluster="unused")


def test_an_interrupted_campaign_does_only_the_rest(moving, alone, tmp_path, monkeypatch, played):
    def interrupt():
        raise KeyboardInterrupt

    after_runs(monkeypatch, 17, interrupt)
    with pytest.raises(KeyboardInterrupt):
        hm.stress(moving, **OPTIONS, workers=1, checkpoint=tmp_path)
    assert hm.stress(moving, **OPTIONS, workers=1, checkpoint=tmp_path) == alone
    assert len(played) == len(set(played)) == TRIALS
    assert list(tmp_path.iterdir()) == []


def test_damaged_runs_are_done_again(moving, alone, tmp_path, played):
    path = tmp_path / "runs.jsonl"
    hm.stress(moving, **OPTIONS, workers=1, checkpoint=path)
    lines = path.read_bytes().splitlines()
    lines[3] = lines[3].replace(b'"uncertified":0', b'"uncertified":7')
    lines[-1] = lines[-1][:50]
    path.write_bytes(codecs.BOM_UTF8 + b"\r\n".join(lines))
    for expected in ([Trial(2), Trial(2, 10.0)], []):
        played.clear()
        assert hm.stress(moving, **OPTIONS, workers=1, checkpoint=path) == alone
        assert played == expected
    hm.stress(moving, **{**OPTIONS, "runs": 42}, workers=1, checkpoint=path)
    assert played == [Trial(40), Trial(41)]


def test_another_file_is_left_alone(moving, tmp_path):
    path = tmp_path / "runs.jsonl"
    hm.stress(moving, **{**OPTIONS, "runs": 1}, workers=1, checkpoint=path)
    before, other = path.read_bytes(), hm.MovingHorizon(moving.plants, paper.SPEC, 0.009)
    for subject, change in ((moving, {"seed": 0}), (moving, {"corrupt_gain": 2}), (other, {})):
        with pytest.raises(hm.DataError, match="another campaign"):
            hm.stress(subject, **{**OPTIONS, **change}, checkpoint=path)
    assert path.read_bytes() == before
    path.write_text("Time,T1\n")
    with pytest.raises(hm.DataError, match="not a campaign's checkpoint"):
        hm.stress(moving, **OPTIONS, checkpoint=path)
    assert path.read_text() == "Time,T1\n"


def test_a_checkpoint_of_version_1_opens_whole(tmp_path):
    path = tmp_path / "runs.jsonl"
    path.write_bytes((Path(__file__).parents[1] / "saved_v1" / "checkpoint.jsonl").read_bytes())
    header, *runs = map(json.loads, path.read_text().splitlines())
    with closing(journal.Journal(path, header["campaign"])) as opened:
        assert [each.margins for each in opened.done.values()] == [
            r["run"]["margins"] for r in runs
        ]


@pytest.mark.slow
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_the_command_resumes_after_a_signal(tmp_path, capsys, played, sign):
    write_lab_log(tmp_path / "lab.csv")
    (tmp_path / "problem.toml").write_text(PROBLEM)
    command = ["stress", str(tmp_path / "problem.toml"), "--runs=150", "--steps=30"]
    command += ["--fixed-gain", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "hinfmpc", *command, "--workers=2"],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while sum(p.read_bytes().count(b"\n") for p in tmp_path.glob("*.jsonl")) < 10:
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(sign)
    assert process.returncode in (130, -signal.SIGKILL)
    (checkpoint,) = tmp_path.glob("*.jsonl")
    kept = checkpoint.read_bytes().count(b"\n") - 1
    results = []
    for _ in range(2):
        assert main([*command, "--workers=1"]) == 0
        results.append({**json.loads(capsys.readouterr().out), "step_times": None})
    assert results[0] == results[1]
    assert len(played) == 2 * 180 - kept
