"""Writing files, and users' text, safely."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from hinfmpc.errors import DataError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """A crash leaves the old file or the new one, never a part. Text is written as UTF-8."""
    target = Path(os.path.realpath(path))
    data = content.encode("utf-8") if isinstance(content, str) else content
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        target.write_bytes(data)
        return
    draft = target.with_name(f".hinfmpc-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_text(name: str) -> str:
    # An apostrophe keeps a formula as text. Some spreadsheets start a cell at each semicolon.
    return re.sub(r"(^|;)(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])", r"\1'", name)


def printable(text: str) -> str:
    """Names come from a file, and must not steer the terminal."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def require_new(target: str | os.PathLike[str] | None, sources: Iterable[object]) -> None:
    """Refuse to write a result over one of the files that it was made from."""
    if not (target and os.path.exists(target)):
        return
    for source in sources:
        is_file = isinstance(source, (str, os.PathLike)) and os.path.exists(source)
        if is_file and os.path.samefile(str(source), target):
            raise DataError(f"that would overwrite {source}; name another file")
