"""Rename an export's identifiers and files, so that one program can hold several exports."""

import re
from collections.abc import Mapping

from hinfmpc.errors import DataError

USUAL = "hinfmpc"
_INNER = "hm", "lmi"  # the stems of the names that are not public
_TAKEN = {
    "a standard header": "alloca assert complex ctype endian errno features fenv float inttypes "
    "iso646 limits locale malloc math memory pthread sched setjmp signal stdalign stdarg "
    "stdatomic stdbool stddef stdint stdio stdlib string strings tgmath threads time uchar "
    "unistd wchar wctype",
    "a file or a target of the build": "all clean example help install main package test",
    "a device on Windows": "aux con nul prn",
}
_ENDINGS = "config", "data", "design", "example", "fixed", "run", "selftest", "state", "types"
_TOKEN = re.compile(
    r"""\#\s*include\s*"(?P<file>[^"]+)"|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'"""
    r"|(?P<comment>/\*.*?\*/)|(?P<word>\w+)",
    re.DOTALL,
)


def check_prefix(prefix: object) -> str:
    """The prefix, if it makes valid names. Capitals would give two prefixes the same macros."""
    if not isinstance(prefix, str) or not re.fullmatch(r"[a-z](_?[a-z0-9]){1,30}", prefix):
        raise DataError(
            f"prefix {prefix!r} must be a short name such as 'oven' or 'tank_2': 2 or more "
            "lower-case letters and digits, with a letter first and only single underscores between"
        )
    if prefix != USUAL and (own := {USUAL, *_INNER} & set(prefix.split("_"))):
        raise DataError(f"prefix {prefix!r} holds {min(own)!r}, which the export's own names use")
    if "_" in prefix and (ending := prefix.rpartition("_")[2]) in _ENDINGS:
        raise DataError(f"prefix {prefix!r} ends in {ending!r}, as files of other exports do")
    for owner, names in _TAKEN.items():
        if prefix in names.split():
            raise DataError(f"prefix {prefix!r} is the name of {owner}; choose another")
    return prefix


def file_name(path: str, prefix: str) -> str:
    """Inner files are renamed too, for builds that put all headers or objects in one folder."""
    folder, slash, name = path.rpartition("/")
    if prefix == USUAL or name in ("main.c", "CMakeLists.txt"):
        return path
    stem = name.removeprefix(USUAL) if name.startswith(USUAL) else f"_hm_{name}"
    return folder + slash + prefix + stem


def renamed(source: str, prefix: str) -> str:
    """C source under a prefix. Strings, which hold the user's signal names, stay as they are."""

    def replace(token: re.Match[str]) -> str:
        if token["file"]:
            return f'#include "{file_name(token["file"], prefix)}"'
        if token["comment"]:
            return re.sub(r"\w+", lambda word: _identifier(word[0], prefix), token[0])
        return _identifier(token[0], prefix) if token["word"] else token[0]

    return source if prefix == USUAL else _TOKEN.sub(replace, source)


def with_prefix(sources: Mapping[str, str], prefix: str) -> dict[str, str]:
    """All the C files of an export, renamed."""
    if prefix == USUAL:
        return dict(sources)
    words = {token["word"] or "" for text in sources.values() for token in _TOKEN.finditer(text)}
    made = {new for word in words if (new := _identifier(word, prefix)) != word}
    if clashes := made & words:
        raise DataError(f"prefix {prefix!r} makes the name {min(clashes)}, which is in use already")
    return {file_name(name, prefix): renamed(text, prefix) for name, text in sources.items()}


def _identifier(word: str, prefix: str) -> str:
    stem, joint, rest = word.partition("_")
    if not joint or stem.lower() not in (USUAL, *_INNER):
        return word
    start = prefix.upper() if stem.isupper() else prefix
    return f"{start}_{rest if stem.lower() == USUAL else word}"
