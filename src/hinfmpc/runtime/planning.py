"""Python's way into the C planner."""

import enum

import numpy as np

from hinfmpc.runtime.structs import Fields, packed, sparse_rows
from hinfmpc.specification.tube import Tube

try:
    from hinfmpc.runtime import _plan as compiled
except ImportError:
    AVAILABLE = False
else:
    AVAILABLE = True

__all__ = ["AVAILABLE", "Found", "SideKind", "compiled", "tube_fields"]


class Found(enum.IntEnum):
    """What a search for a plan ended with, as in ``planner.h``."""

    WANTED = 0
    NEAREST = 1
    HELD = 2
    UNFINISHED = 3
    NONE = 4


class SideKind(enum.IntEnum):
    INPUT_LEVEL = 0
    INPUT_RATE = 1
    OUTPUT = 2


def tube_fields(tube: Tube) -> Fields:
    """An ``hm_tube``."""
    system = tube.system
    m, n = system.gain.shape
    return {
        "n": n,
        "m": m,
        "known": system.dynamics.shape[1] - n - m,
        "moves": tube.moves,
        "steps": tube.steps,
        "gain": sparse_rows(system.gain),
        "dynamics": sparse_rows(system.dynamics),
        "excitation": sparse_rows(system.excitation),
        "sides": sparse_rows(system.sides),
        "steady": tube.steady,
        "tail": packed(tube.tail),
        "tail_gain": tube.tail_gain,
        "error_sum": tube.error_sum,
        "per_persistent": tube.per_persistent,
        "per_gust": tube.per_gust,
        "per_change": np.zeros(0) if tube.per_change is None else tube.per_change,
        "error": tube.error[:, ::-1],
        "envelope": tube.envelope[:, ::-1],
    }
