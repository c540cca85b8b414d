from dataclasses import replace

import numpy as np
import pytest
from lab_log import AMBIENT, A, B, lab_rows, write_lab_log
from plant_tools import worst_outputs

import hinfmpc as hm


@pytest.fixture
def problem(tmp_path):
    write_lab_log(tmp_path / "lab.csv")

    def make(text):
        head = (
            '[data]\nfiles = ["lab.csv"]\noutputs = ["T1", "T2"]\ninputs = ["Q1", "Q2"]\nlags = 1\n'
        )
        (tmp_path / "p.toml").write_text(head + "[limits]\nQ1 = [0, 100]\nQ2 = [0, 100]\n" + text)
        return hm.load_problem(tmp_path / "p.toml")

    return make


def test_limits_hold_on_the_true_plant_in_the_users_units(problem):
    design = problem(
        'T1 = [-inf, 46]\n"T1 - T2" = [-12, 12]\n[setpoint]\nT1 = 45\nT2 = 35'
    ).design()
    point = design.operating_point
    assert (point["T1"], point["T2"]) == pytest.approx((45, 35), abs=1e-4)
    heaters = np.linalg.solve(B, (np.eye(2) - A) @ (np.array([45, 35]) - AMBIENT))
    assert [point["Q1"], point["Q2"]] == pytest.approx(heaters, abs=0.3)
    rows = np.vstack([[1, 0], [1, -1], design.K])
    sizes, E = design.disturbances, np.diag(design.model.scale[:2]) @ design.disturbances.shape
    swing = worst_outputs(A + B @ design.K, E, rows, np.zeros(2), sizes.energy, sizes.persistent)
    assert (swing < [1, 2, *heaters]).all()


@pytest.mark.parametrize(("text", "highest"), [("T1 = [-inf, 50]\n", 50), ("", 92.4)])
def test_an_unreachable_setpoint_goes_to_the_nearest_and_says_so(problem, text, highest):
    design = problem(text + "[setpoint]\nT1 = 120").design()
    assert highest - 3 < design.operating_point["T1"] < highest
    assert "unreachable" in design.notes[-1]


def test_a_band_that_is_too_narrow_is_named(problem):
    with pytest.raises(hm.Infeasible, match=r"'T1 [<>]= 4") as refusal:
        problem("T1 = [44.99, 45.01]").design()
    assert refusal.value.fraction < 0.2


def test_the_advice_for_a_fixed_gain_works_the_first_time(problem):
    band = "T1 = [44.5, 45.5]\n[disturbance]\n"
    with pytest.raises(hm.Infeasible, match="This would work: ") as refusal:
        problem(f"{band}persistent = 0.2\nenergy = 1").design()
    advice = str(refusal.value).split("This would work: ")[1].replace(" with ", "\n")
    assert problem(band + advice).design().verify()


def test_limits_with_no_steady_state(problem):
    with pytest.raises(hm.Infeasible, match="no steady state"):
        problem("T1 = [200, 300]").design()


def test_a_named_design_is_saved_whole(problem, tmp_path):
    design = problem("[rate_limits]\nQ1 = 5\n[setpoint]\nT1 = 45").design()
    hm.save(design, tmp_path / "design")
    loaded = hm.load(tmp_path / "design")
    assert np.array_equal(loaded.K, design.K)
    assert (loaded.operating_point, loaded.notes) == (design.operating_point, design.notes)
    assert loaded.model.index("t2") == 1


def test_verify_ties_the_certificate_to_what_the_design_says(problem):
    design = problem("T1 = [-inf, 46]\n[setpoint]\nT1 = 45").design()
    tighter = tuple(limit._replace(high=min(limit.high, 45.01)) for limit in design.goals.limits)
    assert design.verify()
    assert not replace(design, centre=design.centre + 1).verify()
    assert not replace(design, goals=replace(design.goals, limits=tighter)).verify()
    assert not replace(design, disturbances=design.disturbances._replace(persistent=5)).verify()


def test_a_wrong_operating_point_is_refused(problem):
    point = "[operating_point]\nT1 = 21\nT2 = 21\nQ2 = 0\nQ1 = "
    assert problem(point + "0").design().verify()
    with pytest.raises(hm.DataError, match=r"not an equilibrium.*T1 would move by 0\.(5|49)"):
        problem(point + "10").design()


def test_a_gross_outlier_and_a_useless_input_are_warned_of():
    rows = lab_rows()
    noise = np.random.default_rng(0).standard_normal(len(rows))
    log = {
        "T1": rows[:, 1].copy(),
        "T2": rows[:, 2],
        "Q1": rows[:, 3],
        "Q2": rows[:, 4],
        "n": noise,
    }
    log["T1"][200] = -9999
    settings = hm.Settings(log, ["T1", "T2"], ["Q1", "Q2"], lags=1)
    assert any(
        "T1 has an outlier near sample 200" in note for note in hm.Problem(settings).model.notes
    )
    idle = hm.Problem(hm.Settings(log, ["T2"], ["n"], measured=["Q2"], lags=1)).design()
    assert "weaker than the fitted plant with no control" in idle.notes[-1]


def test_a_copy_of_a_log_is_no_new_evidence(tmp_path):
    files = [write_lab_log(tmp_path / name) for name in ("a.csv", "b.csv")]
    with pytest.raises(hm.DataError, match="overstate"):
        hm.Problem(hm.Settings(files, ["T1"], ["Q1"])).design()
