"""A controller's summary as words and tables, for the terminal and for the page."""

import math
from typing import NamedTuple

from hinfmpc.controllers.summary import BAND, Clearance, Summary
from hinfmpc.rounding import round_down, round_up


class Table(NamedTuple):
    """The first row is the heading."""

    title: str
    rows: list[list[str]]


def response_tables(summary: Summary) -> list[Table]:
    unit = "s" if summary.sample_time else "steps"
    settling = [[name, _time(time, unit)] for name, time in summary.settling.items()]
    margins = [
        [name, _gains(least, most), _time(delay if math.isinf(delay) else round_down(delay), unit)]
        for name, (least, most, delay) in summary.margins.items()
    ]
    return [
        Table(
            f"Settling time, to {100 * BAND:g} % of a set-point step that meets no limit:",
            [["output", "settles in"], *settling],
        ),
        Table(
            "Margins at each input, one at a time, on the fitted plant:",
            [["input", "stable for a gain times", "or an extra delay of"], *margins],
        ),
    ]


def summary_tables(summary: Summary) -> list[Table]:
    tables = response_tables(summary)
    if summary.clearances:
        heading = [
            "limit",
            "off by at most",
            "risk a step",
            "with 4x the log",
            "with half the noise",
        ]
        title = (
            "How near each limit it will run at rest, in the limit's own units. On the way, "
            "inputs may use their whole range:"
        )
        tables.insert(
            0,
            Table(
                title,
                [heading, *(_clearance(each, summary.certified) for each in summary.clearances)],
            ),
        )
    return tables


def _clearance(each: Clearance, certified: bool) -> list[str]:
    risk = "none within the bounds" if certified else "not certified"
    more_data, better_sensor = (
        "-" if distance is None else f"{distance:.3g}"
        for distance in (each.with_four_times_the_log, each.with_half_the_noise)
    )
    if each.risk is not None:
        risk = f"{round_up(each.risk, 2):g}"
        if (lowered := each.risk_with_half_the_noise) and lowered < 0.99 * each.risk:
            better_sensor += f", at risk {round_up(lowered, 2):g}"
    return [
        f"{each.limit} {'>=' if each.side == 'low' else '<='} {each.bound:g}",
        f"{each.distance:.3g}",
        risk,
        more_data,
        better_sensor,
    ]


def _time(time: float, unit: str) -> str:
    return f"{time:.6g} {unit}" if math.isfinite(time) else "unbounded"


def _gains(least: float, most: float) -> str:
    return f"{round_up(least):g} to {f'{round_down(most):g}' if math.isfinite(most) else 'any'}"
