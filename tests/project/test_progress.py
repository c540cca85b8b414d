import io
import sys
import threading

import pytest

from hinfmpc import progress as bars


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.counted = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "1/2" in text:
            self.counted.set()
        return super().write(text)


def test_long_work_draws_one_line_and_clears_it(monkeypatch):
    monkeypatch.setattr(bars, "SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with bars.working("Outer"):
        for item in bars.progress([0, 1], "Inner"):
            assert not item or terminal.counted.wait(60)
    assert "\n" not in terminal.getvalue()
    assert terminal.getvalue().split("\r")[-2].isspace()


@pytest.mark.parametrize(("stream", "seconds"), [(io.StringIO, 0), (Terminal, 1000)])
def test_a_pipe_or_short_work_shows_nothing(monkeypatch, stream, seconds):
    monkeypatch.setattr(bars, "SECONDS_BEFORE_SHOWING", seconds)
    monkeypatch.setattr(sys, "stderr", stream())
    assert list(bars.progress("ab", "Letters")) == ["a", "b"]
    assert not sys.stderr.getvalue()
