import json

import announced_bump
import building
import numpy as np
import pytest
import quadruple_tank
import safety_filter
import thermal_lab
from endurance import hostile_steps

from hinfmpc import paper_example as paper


def test_thermal_lab(tmp_path):
    run = thermal_lab.control(thermal_lab.prepare(tmp_path).controller())
    assert run.T1.max() <= 55
    assert run[["Q1", "Q2"]].stack().between(0, 100).all()
    assert np.abs(np.diff(run.Q1, prepend=0)).max() <= 20
    assert max(thermal_lab.offsets(run)) < 0.3
    assert run.certified.mean() >= 0.9


@pytest.mark.parametrize("point", quadruple_tank.POINTS)
def test_quadruple_tank(point):
    run = quadruple_tank.run(point)
    assert min(run.margins().values()) >= 0
    assert run.outputs[-50:].mean(axis=0) == pytest.approx(run.goals.setpoint, abs=0.02)
    assert run.certified.mean() >= 0.9


def test_an_announced_bump_costs_performance_only_for_a_while():
    warned, surprised = announced_bump.run(True), announced_bump.run(False)
    assert warned.certified.all()
    assert warned.audit().passed
    assert warned.audit().forecast_held
    assert warned.gamma[announced_bump.ANNOUNCED] > 1.2 * warned.gamma[0]
    assert warned.gamma[-1] < 1.01 * warned.gamma[0]
    assert not surprised.certified.all()


def test_the_building_stays_in_its_band_and_saves_with_a_forecast():
    band, steady = building.problems()
    plain, forecast = building.heat(band, False), building.heat(band, True)
    for run in (plain, forecast):
        assert run.room.between(run.low, run.high).all() and run.certified.mean() > 0.99
    assert forecast.heater.sum() < 0.995 * plain.heater.sum()
    assert (
        building.error_at_a_setpoint(steady, True) < building.error_at_a_setpoint(steady, False) / 2
    )
    assert building.figure({"forecast": forecast}).axes


@pytest.mark.parametrize("steps", [2000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_the_filter_keeps_bad_policies_to_the_risk(steps):
    runs = safety_filter.compare(steps)
    for alone, filtered in runs.values():
        assert safety_filter.broken(alone) > 0.2 * steps
        assert safety_filter.broken(filtered) <= 1e-4 * steps
    assert safety_filter.figure(runs).axes


def test_the_examples_use_the_published_plants(shared):
    plants = json.loads((shared / "plants/benchmarks.json").read_text())
    np.testing.assert_allclose(announced_bump.DYNAMICS, plants["quarter_car_mathworks"]["A"])
    for point, name in zip(quadruple_tank.POINTS, ("min", "nonmin"), strict=True):
        feed = quadruple_tank.Tanks(point, 0).feed / quadruple_tank.AREAS[:, None]
        np.testing.assert_allclose(feed, plants[f"quadruple_tank_{name}_phase"]["B"])


def test_hostile_persistent_disturbances():
    for step, limited in hostile_steps(1500):
        assert step.certified
        assert (np.abs(limited) <= paper.SPEC.y_max).all()
