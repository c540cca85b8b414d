"""The flag ``--delays``."""

from collections.abc import Sequence

from hinfmpc.cli.options import comma_list
from hinfmpc.errors import DataError

DELAYS_HELP = "in steps, such as Q1=2,Q2=0, or one number for all (default: chosen)"


def parse_delays(text: str, inputs: Sequence[str]) -> dict[str, int]:
    items = comma_list(text)
    if inputs and not any("=" in item for item in items) and len(items) in (1, len(inputs)):
        steps = items * (len(inputs) // len(items))
        items = [f"{name}={step}" for name, step in zip(inputs, steps, strict=True)]
    delays: dict[str, int] = {}
    for item in items:
        name, _, step = (part.strip() for part in item.rpartition("="))
        if not (name and step.isdecimal() and len(step) < 10) or name in delays:
            raise DataError(f"--delays needs NAME=STEPS once for each input, but has {item!r}")
        delays[name] = int(step)
    return delays
