"""Refusals that the readers of binary formats share."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hinfmpc.errors import DataError
from hinfmpc.logs import limits


class MissingExtra(DataError, ImportError):
    """A file's format needs an extra that is not installed."""


def require(module: str, extra: str, what: str) -> Any:
    """Import an optional module, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{what}: install hinfmpc with its extra {extra!r} (hinfmpc[{extra}]) to read it."
        ) from error


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a DataError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (DataError, PermissionError):
        raise
    except Exception as error:  # Each library raises a dozen different types.
        raise DataError(f"{path} is truncated or damaged, or is not {kind} ({error}).") from error


def check_unpacked(name: object, size: int) -> None:
    """Refuse a file that would take more bytes than the limit."""
    if size > limits.MAX_BYTES:
        raise DataError(f"{name} unpacks to {size:,} bytes; the limit is {limits.MAX_BYTES:,}.")


def check_shape(name: object, rows: int, columns: int) -> None:
    """Refuse too many samples or too many channels."""
    if rows > limits.MAX_ROWS or columns > limits.MAX_COLUMNS:
        raise DataError(
            f"{name} is past the limit of {limits.MAX_ROWS:,} samples or "
            f"{limits.MAX_COLUMNS:,} channels."
        )
