"""Save designs and running controllers as plain data, and load them with their checks."""

from hinfmpc.storage.archive import load, save

__all__ = ["load", "save"]
