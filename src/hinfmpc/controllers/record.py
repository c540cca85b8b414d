"""How one class is written to a saved file, and built again from it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple


class Record(NamedTuple):
    kind: type
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def by_attributes(kind: Any, names: str = "", build: Any = None, **renamed: str) -> Record:
    """A class that its constructor rebuilds. ``renamed`` maps a file's key to its attribute."""
    keys = names.split() or getattr(kind, "_fields", None)
    keys = keys or [field.name for field in dataclasses.fields(kind)]
    stored = {attribute: key for key, attribute in renamed.items()}
    return Record(
        kind,
        lambda item: {stored.get(key, key): getattr(item, key) for key in keys},
        lambda **fields: (build or kind)(**{renamed.get(k, k): v for k, v in fields.items()}),
    )


def by_state(kind: Any) -> Record:
    """A class that has ``__getstate__`` and ``__setstate__``."""

    def build(**state: Any) -> Any:
        item = kind.__new__(kind)
        item.__setstate__(state)
        return item

    return Record(kind, kind.__getstate__, build)
