import csv
import io
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc.cli.main import main
from hinfmpc.experiment import excitation
from hinfmpc.logs import read_log

KINDS = ["prbs", "multisine"]
THREE = {"a": (0, 100), "b": (-1, 1), "c": (5, 6)}


def written(capsys, *flags):
    assert main(["excite", *map(str, flags)]) == 0
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    return header, rows


@pytest.mark.parametrize("kind", KINDS)
def test_written_values_keep_awkward_limits(capsys, kind):
    rng = np.random.default_rng(0)
    for seed in range(40):
        unit = 10.0 ** rng.integers(-9, 9)
        low = rng.normal() * unit * 100
        exact = (low, low + unit * rng.uniform(1, 9), unit * rng.uniform(0.01, 3))
        low, high, rate = (f"{value:.{rng.choice([5, 17])}g}" for value in exact)
        if seed < 3:
            low, high, rate = "0.1", "0.7", f"0.{seed + 1}"
        flags = [f"--limits=u={low}:{high}", f"--rate-limits=u={rate}", "--seed", seed]
        _, rows = written(capsys, *flags, "--kind", kind, "--samples", 120)
        for number in (Decimal, float):
            values = [number(cell) for (cell,) in rows]
            assert number(low) <= min(values) < max(values) <= number(high)
            assert max(abs(b - a) for a, b in pairwise(values)) <= number(rate)


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_holds_the_array(tmp_path, kind):
    path = tmp_path / "u.csv"
    flags = ["--inputs", "a=0:100,b=-1:1,c=5:6", "--duration", "30", "--sample-time", "0.1"]
    assert main(["excite", *flags, "--kind", kind, "-o", str(path)]) == 0
    recording = read_log(path).select(list(THREE))
    assert recording.sample_time == pytest.approx(0.1)
    assert np.array_equal(recording.segments[0], excitation(THREE, 300, kind=kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("samples", [200, 600, 1023, 5000])
def test_inputs_are_uncorrelated_and_fill_their_ranges(kind, samples):
    for seed in range(3):
        u = excitation(THREE, samples, kind=kind, seed=seed)
        allowed = 1e-3 if kind == "multisine" or samples == 1023 else 1.2 / samples**0.5
        assert np.abs(np.corrcoef(u.T) - np.eye(3)).max() < allowed
        assert list(zip(u.min(axis=0), u.max(axis=0), strict=True)) == list(THREE.values())


def test_a_whole_prbs_period_has_a_flat_spectrum():
    u = excitation({"u": (-1, 1)}, 255)[:, 0]
    assert np.abs(np.fft.rfft(u))[1:] == pytest.approx(16)


def test_hold_band_and_seed():
    u = excitation(THREE, 800, hold=4)
    assert np.gcd.reduce(np.flatnonzero(np.diff(u[:, 0])) + 1) == 4
    assert np.array_equal(u, excitation(THREE, 800, band=(0, 1.1), sample_time=0.1))
    assert not np.array_equal(u, excitation(THREE, 800, hold=4, seed=1))


def test_a_multisine_stays_in_its_band_with_a_low_crest_factor():
    u = excitation(THREE, 1000, kind="multisine", band=(0.5, 2), sample_time=0.1)
    u = (u - u.mean(axis=0)) / u.std(axis=0)
    excited = np.abs(np.fft.rfft(u, axis=0)) > 1
    assert np.flatnonzero(excited.any(axis=1)).tolist() == list(range(50, 201))
    assert excited.sum(axis=1).max() == 1
    assert np.abs(u).max() < 1.9  # random phases give about 3


@pytest.mark.parametrize("kind", KINDS)
def test_it_excites_a_plant_enough_for_a_certificate(kind):
    A, B = np.array([[1.0, 0.2], [0.0, 0.9]]), np.array([[0.1, 0.0], [0.05, 0.2]])
    spec = hm.Spec(np.eye(4, 2), 0.1 * np.eye(4, 2, -2))

    def design_from(u):
        x = [np.zeros(2)]
        for row, noise in zip(u, np.random.default_rng(1).normal(0, 0.02, u.shape), strict=True):
            x.append(A @ x[-1] + B @ row + noise)
        return hm.design(hm.PlantSet(hm.Data.from_trajectory(x, u), hm.Confidence(0.99)), spec)

    u = excitation({"a": (-1, 1), "b": (-1, 1)}, 300, kind=kind, rate_limits={"a": 0.5})
    result = design_from(u)
    assert result.verify()
    assert np.abs(np.linalg.eigvals(A + B @ result.K)).max() < 1
    with pytest.raises(hm.Infeasible):
        design_from(np.ones_like(u))


PROBLEM = """
[data]
files = ["not yet logged.csv"]
outputs = ["T1", "T2"]
inputs = ["Q1", "Q2"]
sample_time = 10
[rate_limits]
q1 = 20
[limits]
Q2 = [10, 30]
"Q1 (%)" = [0, 100]
T1 = [-inf, 50]
"T1 - T2" = [-5, 5]
"""


def test_a_problem_file_gives_the_limits_and_flags_override_them(tmp_path, capsys):
    path = tmp_path / "problem.toml"
    path.write_text(PROBLEM)
    header, rows = written(capsys, path, "--duration", 3000, "--limits", "Q2=10:20")
    table = np.array(rows, dtype=float)
    assert header == ["time (s)", "Q1", "Q2"]
    assert (table.min(axis=0).tolist(), table.max(axis=0).tolist()) == ([0, 0, 10], [2990, 100, 20])
    assert np.abs(np.diff(table[:, 1])).max() == 20
    assert main(["excite", str(path)]) == 0
    assert "Watch T1 - T2, T1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("q1 =", "Q11 =", "Did you mean 'Q1'"),
        ("T1 - T2", "Q1 + Q2", "joint limit"),
        ("[10, 30]", "[10, inf]", "finite"),
        ("Q2 = [10, 30]", "", "'Q2' has no limits"),
    ],
)
def test_no_limit_of_a_problem_file_is_dropped(tmp_path, capsys, old, new, cause):
    path = tmp_path / "problem.toml"
    path.write_text(PROBLEM.replace(old, new))
    assert main(["excite", str(path)]) == 2
    assert cause in capsys.readouterr().err


def test_formulas_stay_text(capsys):
    header, _ = written(capsys, '--limits==1+1=0:1,@a=0:1,-b=0:1,+c=0:1,d;=e=0:1,f"g=0:1')
    assert header == ["'=1+1", "'@a", "'-b", "'+c", "d;'=e", 'f"g']


def test_overwriting_needs_force(tmp_path):
    path = tmp_path / "u.csv"
    path.write_text("precious")
    command = ["excite", "--limits", "u=0:1", "-o", str(path)]
    assert main(command) == main([*command, "--force", "--samples", "2"]) == 2
    assert path.read_text() == "precious"
    assert main([*command, "--force"]) == 0
    assert read_log(path).rows == 1023


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "range"),
        ("--limits u", "NAME=LOW:HIGH"),
        ("--limits u=1", "LOW:HIGH"),
        ("--limits u=1:1", "below"),
        ("--limits u=0:inf", "finite"),
        ("--limits u=nan:1", "finite"),
        ("--limits u=0:1e300", "15 digits"),
        ("--limits u=0:1,u=0:2", "twice"),
        ("--inputs u,v --limits u=0:1", "'v' has no limits"),
        ("--limits u=0:1 --rate-limits v=1", "'v' has a rate limit"),
        ("--limits u=0:1 --rate-limits u=0", "above 0"),
        ("--limits u=0:1 --samples 1000001", "1,000,000"),
        ("--limits u=0:1 --duration 1e99 --sample-time 1e-300", "1,000,000"),
        ("--limits u=0:1 --duration 10", "sample time"),
        ("--limits u=0:1 --duration 0.1 --sample-time 1", "at least 1"),
        ("--limits u=0:1 --samples 5", "too short"),
        ("--limits u=0:1 --samples 4 --kind multisine", "too short"),
        ("--limits u=0:1 --band 0:0.6", "0.5"),
        ("--limits u=0:1 --band 0:0.1 --hold 2", "not both"),
        ("--limits u=0:1 --hold 0", "hold"),
        ("--limits u=0:1 --seed -1", "seed"),
        ("--limits time=0:1 --sample-time 1", "first column"),
    ],
)
def test_bad_requests_name_their_cause(capsys, flags, cause):
    assert main(["excite", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out
