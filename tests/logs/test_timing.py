import numpy as np
import pytest

from hinfmpc.logs.timing import analyse

# period, jitter as a part of the period, and the digit that the stamps are cut to
CLOCKS = [
    (0.1, 0, 1e-9),
    (0.1, 0.1, 1e-9),
    (0.1, 0.24, 1e-9),
    (0.1, 0, 1),
    (0.1, 0.1, 1),
    (0.25, 0, 1),
    (0.3, 0, 1),
    (0.5, 0, 1),
    (0.8, 0, 1),
    (0.002, 0, 0.01),
    (0.0125, 0, 0.01),
    (0.015, 0, 0.01),
    (1 / 60, 0, 0.01),
    (0.025, 0, 0.01),
    (1 / 30, 0, 0.001),
]


def stamps(period, jitter, digit, seed):
    rng = np.random.default_rng(seed)
    exact = period * (np.arange(600) + rng.uniform(-jitter, jitter, 600)) + rng.uniform(0, 100)
    return np.floor(exact / digit) * digit


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_unbroken_clock_gives_its_period(clock):
    for seed in range(20):
        timing = analyse(stamps(*clock, seed))
        assert timing.period == pytest.approx(clock[0], rel=2e-3)
        assert not timing.breaks.any()
        assert timing.uneven_at is None


@pytest.mark.parametrize("lost", [3, 40])
@pytest.mark.parametrize("clock", CLOCKS)
def test_lost_samples_are_never_bridged(clock, lost):
    for seed in range(20):
        timing = analyse(np.delete(stamps(*clock, seed), range(300, 300 + lost)))
        assert timing.breaks[299]
        assert timing.breaks.sum() <= 2 + 2 * clock[2] / clock[0]
        assert timing.period == pytest.approx(clock[0], rel=5e-3)


@pytest.mark.parametrize("clock", [CLOCKS[k] for k in (0, 1, 2, 3, 5, 7, 9, 14)])
def test_one_lost_sample_is_found(clock):
    for seed in range(20):
        assert analyse(np.delete(stamps(*clock, seed), 300)).breaks[299]


def test_regular_losses_are_not_taken_for_rounding():
    kept = np.flatnonzero(np.arange(600) % 10 != 9)
    timing = analyse(0.1 * kept)
    np.testing.assert_array_equal(timing.breaks, np.diff(kept) > 1)
    assert timing.period == 0.1


def test_a_late_stamp_is_not_a_gap_but_a_restart_and_a_repeat_are():
    times = np.concatenate([np.arange(50.0), np.arange(30.0), np.arange(29.0, 70)])
    times[20] += 0.7
    assert np.flatnonzero(analyse(times).breaks).tolist() == [49, 79]


@pytest.mark.parametrize("second", [0.1, 0.5, 0.7, 1.3, 2, 10])
@pytest.mark.parametrize("count", [100, 300])
def test_a_change_of_rate_is_never_one_run(second, count):
    steps = np.concatenate([np.ones(400), np.full(count, second)])
    timing = analyse(np.cumsum(steps))
    assert timing.uneven_at is not None or timing.breaks[400:].all()


def test_a_variable_step_solver_is_uneven():
    steps = np.random.default_rng(0).exponential(size=500)
    assert analyse(np.cumsum(steps)).uneven_at is not None
