"""Resampling a log whose inputs were not held."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import hinfmpc as hm
from hinfmpc.problem.reading import read_experiments


def warned(u, rows):
    log = {"y": lfilter([0, 0.1], [1, -0.9], u), "u": u}
    notes = read_experiments(hm.Settings(log, "y", "u", rows_per_step=rows)).notes
    return any(note.startswith("Warning: u moves smoothly") for note in notes)


@pytest.mark.parametrize("rows", [2, 3, 5])
@pytest.mark.parametrize("seed", range(3))
def test_only_an_input_that_its_averages_determine_is_warned_of(rows, seed):
    rng = np.random.default_rng(seed)
    white = rng.normal(size=3000)
    smooth = lfilter(*butter(6, 0.5 / rows), white)  # by the sampling theorem, they determine it
    assert warned(smooth, rows)
    assert not warned(smooth, 1)
    assert not warned(white, rows)
    assert not warned(white.repeat(rows), rows)
    for longest in (3, 10, 50):
        assert not warned(white.repeat(rng.integers(1, longest, 3000))[:3000], rows)
