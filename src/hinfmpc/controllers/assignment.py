"""A setting that is assigned either takes effect or raises."""

from collections.abc import Container
from typing import Any

BUILT_IN = frozenset(
    ("model", "goals", "geometry", "loop", "disturbances", "home", "load_gains", "method")
) | {"forecast", "deadline"}


def is_ignored(item: object, name: str, built_in: Container[str]) -> bool:
    """Whether assigning to this name would have no effect, or only a part of one."""
    kind = type(item)
    found = getattr(kind, name, None)
    if isinstance(found, property):
        return found.fset is None
    if name.startswith("_") or callable(found):
        return False
    # A user's subclass may keep attributes of its own.
    return name in built_in or kind.__module__.startswith("hinfmpc.")


class FixedSettings:
    """A controller whose certificate rests on the settings that it was built with."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and is_ignored(self, name, BUILT_IN):
            raise AttributeError(
                f"{name!r} cannot be assigned, since a controller is certified for the settings "
                "that it was built with. Build a new one, or see what step() takes"
            )
        object.__setattr__(self, name, value)

    def _build_in(self, **settings: Any) -> None:
        vars(self).update(settings)
