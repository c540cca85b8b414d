"""A progress bar for work that turns out to be long. It shows only on a terminal."""

import shutil
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TextIO, TypeVar

Item = TypeVar("Item")
SECONDS_BEFORE_SHOWING = 2.0
SECONDS_BETWEEN_DRAWINGS = 0.2


@dataclass(eq=False)
class Stage:
    description: str
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)


_stages: ContextVar[list[Stage] | None] = ContextVar("stages", default=None)


@contextmanager
def working(description: str, total: int | None = None) -> Iterator[Stage]:
    """A stage of work. Stages within it share its line, which appears after 2 s.

    A thread draws the line, so that it also shows during one long call. It leaves no trace.
    """
    stage, stages = Stage(description, total), _stages.get()
    if stages is not None:
        stages.append(stage)
        try:
            yield stage
        finally:
            stages.remove(stage)
    elif getattr(sys.stderr, "isatty", bool)():
        stages, finished = [stage], threading.Event()
        drawer = threading.Thread(target=_draw, args=(stages, finished, sys.stderr), daemon=True)
        drawer.start()
        _stages.set(stages)
        try:
            yield stage
        finally:
            _stages.set(None)
            finished.set()
            drawer.join()
    else:
        yield stage


@contextmanager
def hidden() -> Iterator[None]:
    """No line is drawn for the stages within."""
    token = _stages.set([])
    try:
        yield
    finally:
        _stages.reset(token)


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """The same items, counted as a stage."""
    with working(description, len(items) if isinstance(items, Collection) else total) as stage:
        for item in items:
            yield item
            stage.done += 1


def _draw(stages: list[Stage], finished: threading.Event, terminal: TextIO) -> None:
    pause, width = SECONDS_BEFORE_SHOWING, 0
    while not finished.wait(pause):
        pause, width = SECONDS_BETWEEN_DRAWINGS, max(shutil.get_terminal_size().columns - 1, 1)
        # The cursor is left at the start, so that a warning writes over the line.
        print(_line(stages[:], width)[:width].ljust(width), end="\r", file=terminal, flush=True)
    if width:
        print(" " * width, end="\r", file=terminal, flush=True)


def _line(stages: list[Stage], width: int) -> str:
    """The innermost stage that is counted; or else the innermost, with the whole time so far."""
    from tqdm import tqdm

    now = time.monotonic()
    for stage in reversed(stages):
        if stage.total:
            counts = stage.done, stage.total, now - stage.began
            return str(tqdm.format_meter(*counts, width, stage.description, ascii=True))
    return f"{stages[-1].description} [{tqdm.format_interval(now - stages[0].began)}]"
