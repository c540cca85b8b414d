import numpy as np
import pytest
import trial_run
from long_ride import ride
from trial_methods import HINFMPC, LOOP, UNTUNED, USUAL_MARGIN, Runs, build
from trial_results import draw, print_results
from trial_rigs import RIGS, Plant
from trial_tuning import search

MOTOR = RIGS[0]
PID_KNOBS = {"gain": 1.0, "integral": 10.0, "derivative": 0.0, "back_off": 0.02}


@pytest.mark.parametrize("rig", RIGS, ids=lambda rig: rig.name)
def test_each_plant_starts_at_rest(rig):
    plant = Plant(rig, np.random.default_rng(0))
    for _ in range(5):
        plant.advance(rig.u0)
    ranges = np.ptp(rig.bounds(rig.outputs), axis=0)
    assert (plant.outputs - rig.x0[: len(ranges)]) / ranges == pytest.approx(0, abs=1e-3)


def test_the_default_controller_keeps_the_limits_and_tracks_like_the_mpc(tmp_path, capsys):
    runs, knobs = Runs(tmp_path / "runs"), {HINFMPC: {}, UNTUNED: {"margin": USUAL_MARGIN}}
    default, mpc = (runs.score(name, MOTOR, "long", 0, knobs[name]) for name in knobs)
    assert default.quiet == mpc.quiet == 0
    assert default.certified > 0.9
    assert 0.8 < default.error / mpc.error < 1.25
    assert Runs(tmp_path / "runs").done == runs.done

    results = {"long": {HINFMPC: {"motor": [default, None]}, UNTUNED: {"motor": [mpc, mpc]}}}
    print_results(results)
    assert (
        f"| hinfmpc | 2 | 50 % | 0 % | 0 % | {100 * bool(default.loaded)} %"
        in capsys.readouterr().out
    )
    draw(results, tmp_path)
    assert (tmp_path / "trials_long.png").exists()


def test_the_pid_loop_removes_the_offset_of_a_load():
    scale = np.array([20.0, 3.0])
    y, _, _ = trial_run.run(MOTOR, build(LOOP, MOTOR, None, PID_KNOBS), scale, 0)
    assert y[-10:].mean() == pytest.approx(260 * 0.98, abs=0.5)


def test_a_break_is_excused_only_by_the_load_or_by_steps_with_no_certificate():
    y, u = np.full((trial_run.STEPS, 1), 200.0), np.full((trial_run.STEPS, 1), 12.0)
    y[[50, 100, 200, 240]] = 270
    certified = np.ones(trial_run.STEPS, dtype=bool)
    certified[95:100] = False
    score = trial_run.score(MOTOR, np.array([20.0, 1.0]), y, u, certified)
    assert (score.quiet, score.loaded, score.unexcused, score.excess) == (3, 1, 2, 0.5)


def test_the_tuning_finds_a_known_optimum():
    def cost(knobs, seed):
        return 1 + np.log(knobs["a"] / 20) ** 2 + np.log(knobs["b"] / 0.1) ** 2

    best = search(cost, [{"a": 1.0, "b": 1.0}], most_tried=100, seeds=[0])
    assert best == pytest.approx({"a": 20, "b": 0.1}, rel=0.15)


def test_a_limit_is_ridden_at_no_more_than_the_stated_risk():
    beyond, certified, _ = ride("white", delay=0, risk=0.05, steps=2000)
    assert 0 < beyond <= 0.05 * 2000
    assert certified > 0.9
