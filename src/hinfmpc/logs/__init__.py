"""Read measured logs into unbroken, evenly sampled runs."""

from hinfmpc.logs.formats import read_log
from hinfmpc.logs.log import Log, Recording

__all__ = ["Log", "Recording", "read_log"]
