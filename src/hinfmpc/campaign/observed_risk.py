"""How often noise broke the limits on outputs, beside the risk that the controller stated."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hinfmpc.arrays import Array, Flags
from hinfmpc.campaign.rig import output_limits
from hinfmpc.controllers.loop import Loop
from hinfmpc.specification.goals import limit_rooms

STANDARD_ERRORS = 3.0  # by which a rate must pass the stated one, to be more than chance
NEVER_CHANCE = 1000  # times the stated rate; by Markov's inequality, however the breaks cluster
EXPECTED = 10  # breaks at the stated rate, for a row to tell anything of that rate

Counts = dict[str, list[int]]
"""For each limit on outputs: the readings beyond it, and those of them after a certified step."""


def count_beyond(loop: Loop, signals: Array, certified: Flags) -> Counts:
    """``signals`` and ``certified`` have a row for each step. The first reading is not counted."""
    rates = np.where(np.arange(len(loop.names)) < loop.outputs.stop, loop.rates, np.inf)
    counts = {}
    for name, room in limit_rooms(output_limits(loop), rates, loop.names, signals).items():
        beyond = ~(room[1:] >= 0)
        counts[name] = [int(beyond.sum()), int((beyond & certified[:-1]).sum())]
    return counts


def risk_row(
    name: str, runs: Sequence[Counts], steps: int, risks: Mapping[str, float]
) -> dict[str, Any]:
    """Readings beyond a limit come in clusters, so the standard error is taken over whole runs."""
    beyond, promised = np.array([run[name] for run in runs]).T
    stated = risks.get(name, risks.get(f"the {name}"))
    error = beyond.std() / math.sqrt(len(runs) - 1) if len(runs) > 1 else math.inf
    surely = max(beyond.mean() - STANDARD_ERRORS * error, beyond.mean() / NEVER_CHANCE) / steps
    return {
        "limit": name,
        "stated": stated,
        "readings": len(runs) * steps,
        "beyond": int(beyond.sum()),
        "after_certified": int(promised.sum()),
        "observed": float(beyond.mean() / steps),
        "exceeded": stated is not None and bool(surely > stated),
    }


def risk_notes(rows: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    """What the counts leave unjudged."""
    stated = [row for row in rows if row["stated"]]
    if not stated:
        return ("This controller states no risk, so its limits on outputs were not judged.",)
    if (short := EXPECTED / min(row["stated"] * row["readings"] for row in stated)) <= 1:
        return ()
    return (
        "These runs can show only a rate far above the stated risk. To test the risk itself takes "
        f"{math.ceil(short)} times as many.",
    )
