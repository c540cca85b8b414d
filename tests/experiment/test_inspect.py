import json
import re

import numpy as np
import pytest
from scipy import io, optimize, signal

import hinfmpc as hm
from hinfmpc.cli.main import main
from hinfmpc.experiment import excitation, inspect_log
from hinfmpc.problem.problem import load_problem

N = 400


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def save(tmp_path):
    def save(**columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        path = tmp_path / "log.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    return save


def respond(drive, rng, pole=0.8):
    noise = rng.uniform(-0.05, 0.05, len(drive))
    return 20 + signal.lfilter([0, 1], [1, -pole], drive + noise)


def by_name(result):
    return {summary.name: summary for summary in result.summaries}


def test_each_planted_fault_is_found(save, rng, capsys):
    y = respond(rng.normal(size=N), rng)
    spiked = y.copy()
    spiked[[50, 300]] += [40, -40]
    path = save(
        time=0.5 * np.r_[0:200, 210 : N + 10],
        y=y,
        spiked=spiked,
        clipped=np.minimum(y, 21),
        stepped=np.round(y * 4) / 4,
        copy=y,
        flat=[3] * N,
        mode=["auto"] * N,
        sparse=[k if k % 50 == 0 else "" for k in range(N)],
    )
    result = inspect_log(path)
    found = by_name(result)
    assert (result.rows, result.time, result.sample_time) == (N, "time", pytest.approx(0.5))
    assert [(gap.row, gap.seconds) for gap in result.gaps] == [("row 202", 5.5)]
    assert (found["y"].minimum, found["y"].spread) == pytest.approx((y.min(), y.std()))
    assert found["spiked"].outlier_rows == ("row 52", "row 302")
    assert found["clipped"].saturated_high == (y >= 21).sum()
    assert (found["stepped"].quantum, found["y"].quantum) == (0.25, None)
    assert found["copy"].duplicate_of == "y"
    assert (found["flat"].kind, found["mode"].kind) == ("constant", "text")
    assert found["sparse"].missing == N - 8
    assert main(["inspect", str(path)]) == 0
    assert "'clipped' looks saturated" in capsys.readouterr().out
    assert main(["inspect", str(path), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["signals"], document["rows"]) == (list(found), N)


@pytest.mark.parametrize("seed", range(10))
def test_healthy_signals_raise_no_finding(save, seed):
    rng = np.random.default_rng(seed)
    prbs = excitation({"u": (0, 100)}, N, hold=1 + seed, seed=seed)[:, 0]
    path = save(
        prbs=prbs,
        ramped=excitation({"u": (0, 100)}, N, rate_limits={"u": 9}, seed=seed)[:, 0],
        response=respond(prbs, rng),
        white=rng.normal(size=N),
        sine=np.round(np.sin(np.arange(N) / 9.1), 2),
        stairs=np.repeat(rng.uniform(size=20), N // 20),
        decay=0.5 ** np.arange(N) + rng.normal(0, 1e-3, N),
    )
    assert inspect_log(path).findings == ()


def test_unequal_lengths_and_a_broken_clock_are_findings(tmp_path, save, rng):
    io.savemat(tmp_path / "a.mat", {"t": np.arange(50) / 10, "y": rng.random(50), "z": np.ones(9)})
    result = inspect_log(tmp_path / "a.mat")
    assert result.sample_time == pytest.approx(0.1)
    assert "from 9 to 50 rows" in result.findings[-1]
    result = inspect_log(save(time=np.arange(50)[::-1], y=rng.random(50)))
    assert result.sample_time is None
    assert "backwards" in result.findings[0]


def test_the_largest_float_is_an_outlier(save, rng):
    y = rng.normal(size=N)
    y[7] = np.finfo(float).max
    path = save(y=y, u=rng.normal(size=N))
    assert by_name(inspect_log(path))["y"].outlier_rows == ("row 9",)
    with pytest.raises(hm.DataError, match="y holds values above"):
        inspect_log(path, "y", "u")


def test_inputs_are_judged_by_name(save, rng):
    good, twin, idle = rng.normal(size=(3, N))
    y = respond(good + twin, rng)
    inputs = {"good": good, "flat": [0.1] * N, "a": twin, "b": 2 * twin + 1, "idle": idle}
    result = inspect_log(save(y=y, **inputs), ["y"], list(inputs))
    verdicts = [check.verdict for check in result.model.inputs]
    assert verdicts == ["excited", *["not excited"] * 3, "barely excited"]
    assert set(result.model.unexcited) == {"flat", "a combination of a, b"}
    assert result.model.sample_bound < 0.05


@pytest.mark.parametrize(("dither", "verdict"), [(0, "not excited"), (1e-4, "barely excited")])
def test_feedback_alone_does_not_excite(save, rng, dither, verdict):
    y = respond(np.zeros(N), rng)
    model = inspect_log(save(y=y, u=-2 * y + dither * rng.normal(size=N)), "y", "u").model
    assert model.inputs[0].verdict == verdict
    assert model.unexcited + model.weak == ("a combination of y, u",)


def test_bounds_match_a_linear_program_and_least_squares(save, rng):
    u = rng.normal(size=N)
    y = 1000 * respond(u, rng)
    model = inspect_log(save(y=y, u=u), "y", "u", lags=2).model
    D, target = np.column_stack([y[1:-1], y[:-2], u[1:-1], u[:-2], np.ones(N - 2)]), y[2:]
    energy = np.linalg.lstsq(D, target, rcond=None)[1][0]
    sides = np.column_stack([np.vstack([D, -D]), -np.ones(2 * len(D))])
    worst = optimize.linprog(np.eye(6)[5], sides, np.r_[target, -target], bounds=(None, None)).fun
    assert energy < model.energy_bound < 1.011 * energy
    assert worst < model.sample_bound < 1.011 * worst


def test_bounds_are_accepted_as_printed_and_not_much_lower(save, rng):
    u = rng.normal(size=N)
    y = np.column_stack([30 * respond(u, rng), respond(u, rng, 0.3)])
    model = inspect_log(save(a=y[:, 0], b=y[:, 1], u=u), ["a", "b"], ["u"]).model
    assert model.time_constant == pytest.approx(-1 / np.log(0.8), rel=0.02)
    data = hm.Data(y[:-1], u[:-1], y[1:], np.ones(N - 1))
    for kind, bound in ((hm.EnergyBound, model.energy_bound), (hm.SampleBound, model.sample_bound)):
        assert hm.PlantSet(data, kind(bound)).samples == model.samples
        with pytest.raises(hm.DataError, match="contradict"):
            hm.PlantSet(data, kind(0.98 * bound))


@pytest.mark.parametrize("key", ["energy_bound", "sample_bound"])
def test_printed_bounds_can_be_pasted_into_a_problem_file(save, rng, capsys, key):
    u = rng.normal(size=N)
    path = save(a=30 * respond(u, rng), b=20 * respond(u, rng, 0.3), u=u)
    assert main(["inspect", str(path), "--outputs", "a,b", "--inputs", "u"]) == 0
    line = re.search(rf"{key} = .*", capsys.readouterr().out)[0]
    problem = path.with_name("problem.toml")
    data = 'files = ["log.csv"]\noutputs = ["a", "b"]\ninputs = ["u"]\nlags = 1'
    problem.write_text(f"[data]\n{data}\n[noise]\n{line}\n")
    assert load_problem(problem).model.plants.samples == N - 1


def test_the_advised_experiment_needs_no_other(save, rng):
    u = rng.normal(size=25)
    advice = inspect_log(save(y=respond(u, rng), u=u), "y", "u").advice
    samples, hold = map(int, re.search(r"--samples (\d+) --hold (\d+)", advice[-1]).groups())
    u = excitation({"u": (-1, 1)}, samples + 1, hold=hold)[:, 0]
    assert inspect_log(save(y=respond(u, rng), u=u), "y", "u").advice[0].startswith("Nothing")


def test_a_log_in_which_nothing_moves(save):
    model = inspect_log(save(y=[1] * 30, u=[2] * 30), "y", "u").model
    assert (model.unexcited, model.energy_bound, model.sample_bound) == (("y", "u"), 0, 0)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--outputs y", "both"),
        ("--outputs y --inputs v", "no signal 'v'"),
        ("--time clock", "no signal 'clock'"),
        ("--outputs y --inputs u --lags 0", "lags"),
        ("--outputs y --inputs u --lags 9", "too few samples"),
    ],
)
def test_bad_requests_name_their_cause(save, rng, capsys, flags, cause):
    assert main(["inspect", str(save(y=rng.random(20), u=rng.random(20))), *flags.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "sample_time", "saturated"),
    [
        ("cascaded_tanks_overflow.csv", 4, "yEst"),
        ("cascaded_tanks_Tank2.mat", None, None),
        ("daisy_robot_arm.mat", None, None),
        ("emps.mat", 0.001, None),
        ("qube_pendulum_excerpt.csv", 0.002, None),
        ("tclab_mimo.txt", 1, None),
        ("tclab_step.xlsx", None, None),
    ],
)
def test_published_logs_need_no_flags(shared, name, sample_time, saturated):
    result = inspect_log(shared / "logs" / name)
    assert result.sample_time == (sample_time and pytest.approx(sample_time, rel=0.05))
    assert saturated is None or by_name(result)[saturated].saturated_high


@pytest.mark.parametrize("sample_time", [None, 1.0])
def test_a_dead_time_is_found_as_a_design_finds_it(save, rng, sample_time):
    u = np.repeat(rng.choice([-1.0, 1.0], N), 2)
    y = respond(np.r_[np.zeros(30), u[:-30]], rng)
    path = save(time=0.5 * np.arange(2 * N), y=y, u=u)
    result = inspect_log(path, "y", "u", sample_time=sample_time)
    layout = hm.Problem(hm.Settings(path, "y", "u", sample_time=sample_time)).model.layout
    assert (result.model.lags, result.model.delays["u"]) == (layout.lags, *layout.delays)
    assert result.model.delays == {"u": 15 if sample_time else 30}
    assert result.model.inputs[0].verdict == "excited"
    assert result.advice[0].startswith("Nothing")


def test_the_advised_step_is_the_designs_and_cures_oversampling(save, rng):
    u = np.repeat(rng.choice([-1.0, 1.0], 15), 200)
    path = save(y=respond(u, rng, 0.995), u=u)
    flag = re.search(r"--rows-per-step (\d+)", " ".join(inspect_log(path, "y", "u").advice))
    assert flag[0] in " ".join(hm.Problem(hm.Settings(path, "y", "u")).model.notes)
    coarse = inspect_log(path, "y", "u", rows_per_step=int(flag[1]))
    assert coarse.model.samples == pytest.approx(len(u) / int(flag[1]), rel=0.1)
    assert "oversampled" not in " ".join(coarse.advice)
