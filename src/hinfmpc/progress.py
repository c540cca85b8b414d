"""A progress bar for work that turns out to be long."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
SECONDS_BEFORE_SHOWING = 2.0


def progress(items: Iterable[Item], description: str) -> Iterable[Item]:
    """The same items. After 2 s a bar appears, but only on a terminal, and it leaves no trace."""
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(
        items, description, delay=SECONDS_BEFORE_SHOWING, disable=None, leave=False
    )
    return bar
