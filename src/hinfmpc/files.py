"""Writing files, and users' text, safely."""

import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path

from hinfmpc.errors import DataError

PathName = str | os.PathLike[str]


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


def check_outputs(targets: Mapping[str, PathName | None], sources: Iterable[object] = ()) -> None:
    """Before the work: each file can be written, and is neither a source nor another target.

    The keys name the targets in messages.
    """
    given = {label: path for label, path in targets.items() if path is not None}
    read = [os.path.expanduser(each) for each in sources if isinstance(each, str | os.PathLike)]
    for path in given.values():
        _require_writable(path)
        for source in read:
            if _same_file(source, path):
                raise DataError(f"that would overwrite {source}; name another file")
    for first, second in combinations(given, 2):
        if _same_file(given[first], given[second]):
            raise DataError(f"{first} and {second} name the same file")


def check_folder(folder: PathName) -> None:
    """Before the work: files can be written in this folder, once it is made."""
    full = Path(os.path.realpath(folder))
    _try_writing(next(each for each in (full, *full.parents) if each.exists()), folder)


def _require_writable(path: PathName) -> None:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"cannot write {os.fspath(path)!r}: it is a folder; name a file")
    if target.is_file() or not os.path.exists(path):  # a device or a pipe is written in place
        _try_writing(target.parent, path)


def _try_writing(folder: Path, path: PathName) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise type(error)(f"cannot write {os.fspath(path)}: {error.strerror}: {folder}") from None


def _same_file(first: PathName, second: PathName) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    names = [os.path.realpath(path) for path in (first, second)]
    if sys.platform in ("darwin", "win32"):  # their disks usually ignore case
        names = [name.casefold() for name in names]
    return names[0] == names[1]


def without_folders(sentence: str, paths: Iterable[PathName]) -> str:
    """Saved files and pages are sent to others, who need not learn where the logs are kept."""
    given = list(dict.fromkeys(os.fspath(path) for path in paths))
    names, short = [Path(path).name for path in given], dict[str, str]()
    for number, (path, name) in enumerate(zip(given, names, strict=True), 1):
        label = f"{name} (log {number})" if names.count(name) > 1 else name
        short |= dict.fromkeys((path, str(Path(os.path.expanduser(path)))), label)
    spellings = "|".join(map(re.escape, sorted(short, key=len, reverse=True)))
    return re.sub(spellings, lambda found: short[found[0]], sentence) if short else sentence
