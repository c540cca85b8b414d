import numpy as np
import trials
from trial_rigs import RIGS
from trial_risk import ride

MOTOR = RIGS[0]


def test_the_default_controller_keeps_the_limits_and_tracks_like_the_mpc():
    default, backed_off, _ = trials.trial(MOTOR, ["set-points"], seed=0)["set-points"]
    assert default.broken == backed_off.broken == 0
    assert default.certified > 0.9
    assert 0.8 < default.error / backed_off.error < 1.25


def test_a_break_is_excused_only_by_a_load_or_by_steps_with_no_certificate():
    y, u = np.full((trials.STEPS, 1), 200.0), np.full((trials.STEPS, 1), 12.0)
    y[[50, 100, 152, 200]] = 270
    certified = np.ones(trials.STEPS, dtype=bool)
    certified[95:100] = False
    score = trials.score(MOTOR, "gust", np.array([20.0, 1.0]), y, u, certified)
    assert (score.broken, score.unexcused, score.excess) == (4, 2, 0.5)


def test_a_limit_is_ridden_at_no_more_than_the_stated_risk():
    beyond, certified, _ = ride("white", delay=0, risk=0.05, steps=2000)
    assert 0 < beyond <= 0.05 * 2000
    assert certified > 0.9
