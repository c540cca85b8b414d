"""Gather the generated data and the C sources into one folder."""

import hashlib
import os
import re
from pathlib import Path

from numpy.typing import ArrayLike

from hinfmpc.arrays import Array
from hinfmpc.controllers.c_source import BANNER
from hinfmpc.controllers.protocol import Adapter
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.errors import DataError
from hinfmpc.export.prefix import USUAL, check_prefix, file_name, renamed, with_prefix
from hinfmpc.export.recording import recorded_run
from hinfmpc.files import check_folder, check_outputs, write_atomically
from hinfmpc.progress import working

PACKAGE = Path(__file__).parent.parent
# Files of older exports, and words from their first lines. Left in place, they break `cc *.c`.
RETIRED = {"aim.c": b"/* Bisect for the least distance", "watch.c": b"/* Keep the energy budget"}
RELEASED_EXAMPLES = (  # the SHA-256 of each main.c of 0.1.0
    "53899fb2d447f28b2ee7904e71547cd698351e37d4f0b1e40fc441390fc47bb1",
    "f856061f9cac8cf3e468d8162f43fc9e9d1d7aa65c942e997a39afd4c6fd935e",
)
DESIGN_FILE = "hinfmpc_design.bin"
GENERATED = "hinfmpc_config.h", "hinfmpc_data.h", "hinfmpc_data.c", "selftest/hinfmpc_run.h"
MOST_SPARE = 1000  # per cent
CMAKE = """\
cmake_minimum_required(VERSION 3.13)
project({name} C)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# Never add -ffast-math: the checks rely on NaN.
add_library({name} STATIC
  {sources})
target_compile_features({name} PUBLIC c_std_99)
target_include_directories({name} PUBLIC ${{CMAKE_CURRENT_SOURCE_DIR}})
if(NOT MSVC)
  target_link_libraries({name} PUBLIC m)
endif()

add_library({name}_selftest STATIC selftest/{name}_selftest.c)
target_include_directories({name}_selftest PUBLIC selftest)
target_link_libraries({name}_selftest PUBLIC {name})

add_executable({program}example main.c)
target_link_libraries({program}example {name})
add_executable({program}run_selftest selftest/main.c)
target_link_libraries({program}run_selftest {name}_selftest)
"""


@working("Exporting")
def export_c(
    item: AnyController,
    folder: str | os.PathLike[str],
    *,
    x0: ArrayLike | None = None,
    overwrite: bool = False,
    prefix: str = USUAL,
    spare: int | None = None,
) -> list[Path]:
    """Write a controller, or a design's fixed gain, as C99.

    Parameters
    ----------
    item : design or controller
        A controller is written as it would be before its first step.
    folder : path
        Where to write. It is made if need be.
    x0 : array_like, shape (n,), optional
        For a `MovingHorizon`, the start that its offline tuning and the example use, in the
        units of the data; by default the origin.
    overwrite : bool
        Whether to replace a file that is there already, with other content. The sources of an
        earlier export that this one does not need are then removed. A ``main.c`` that is
        not one of the examples is yours, and is always kept.
    prefix : str
        Replaces ``hinfmpc`` in the names of files, functions, types and macros, so that one
        program can hold several exports.
    spare : int, optional
        For the default controller, the RAM to keep for a larger design after a refit, in per
        cent of what this one needs; by default none.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    DataError
        If a design fails its check, the forecast is a function, the compiled solver is
        missing, ``x0`` or ``spare`` does not apply, the prefix is not valid, or a file would be
        replaced without ``overwrite``.
    Infeasible, SolverFailure
        If a `MovingHorizon` has no design at ``x0``.
    """
    if (adapter := adapt(item)) is None:
        raise DataError(f"export takes a controller or a design, not {type(item).__name__}")
    check_folder(folder)
    files = _files(adapter, adapter.start_state(x0), check_prefix(prefix), spare)
    if has_own_main(folder, prefix):
        del files["main.c"]

    targets = {Path(folder) / name: content for name, content in sorted(files.items())}
    for path in targets:  # a failure half-way would leave a mixture of two exports
        check_folder(path.parent)
        check_outputs({path.name: path if path.exists() else None})
    for path, content in () if overwrite else targets.items():
        if path.exists() and path.read_bytes() != content:
            raise DataError(f"{path} has other content; use a new folder, --force or overwrite=")
    stale = _stale(Path(folder), prefix) - set(targets) if overwrite else set()
    for path, content in targets.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    for path in stale:
        path.unlink()
    return list(targets)


def _files(adapter: Adapter, x0: Array, prefix: str, spare: int | None) -> dict[str, bytes]:
    if spare is not None and (type(spare) is not int or not 0 <= spare <= MOST_SPARE):
        raise DataError(f"spare must be a whole per cent from 0 to {MOST_SPARE}, not {spare!r}")
    sources, files = adapter.c_sources(x0), {}
    if sources.design_file is not None:
        sources.define("HM", spare=spare or 0)
        files[file_name(DESIGN_FILE, prefix)] = sources.design_file
    elif spare is not None:
        raise DataError("spare is only for the default controller; no other can load a design")
    texts = sources.files() | {"selftest/hinfmpc_run.h": recorded_run(adapter, x0)}
    solves = "lmi.h" in sources.includes
    parts = [part for part in adapter.c_folders if solves or part != "solvers/kernel"]
    for part in (*parts, "export/c/selftest"):
        texts |= {_place(path): path.read_text("utf-8") for path in (PACKAGE / part).glob("*.[ch]")}
    texts = with_prefix(texts, prefix)
    library = [name for name in texts if name.endswith(".c") and name != "main.c"]
    texts["CMakeLists.txt"] = CMAKE.format(
        name=prefix,
        program="" if prefix == USUAL else f"{prefix}_",
        sources="\n  ".join(sorted(name for name in library if not name.startswith("selftest/"))),
    )
    return files | {name: text.encode() for name, text in texts.items()}


def _place(path: Path) -> str:
    """The solver has a folder for its common names, and the self-test one to stay out of `*.c`."""
    inner = path.parent.name in ("kernel", "selftest") and path.name != "lmi.h"
    return f"{path.parent.name}/{path.name}" if inner else path.name


def has_own_main(folder: str | os.PathLike[str], prefix: str = USUAL) -> bool:
    """Whether the folder's ``main.c`` is the user's work, and not an example as it was written."""
    if not (main := Path(folder) / "main.c").is_file():
        return False
    content = main.read_bytes().replace(b"\r\n", b"\n")
    examples = [
        renamed(path.read_text("utf-8"), each).encode()
        for path in PACKAGE.glob("export/c/*/main.c")
        for each in (prefix, _earlier(Path(folder))[0])
    ]
    return content not in examples and hashlib.sha256(content).hexdigest() not in RELEASED_EXAMPLES


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _earlier(folder: Path) -> tuple[str, list[str]]:
    """The prefix of the export that is in the folder, and the sources that its build file lists."""
    library = re.search(rb"add_library\((\w+) STATIC([^)]*)", _content(folder / "CMakeLists.txt"))
    prefix = library[1].decode() if library else USUAL
    config = _content(folder / f"{prefix}_config.h")
    if library is None or not config.startswith(BANNER.strip().encode()):  # the user's own library
        return USUAL, []
    return prefix, library[2].decode(errors="replace").split()


def _stale(folder: Path, prefix: str) -> set[Path]:
    """The files of an earlier export. A source must have a name of hinfmpc's own, and be listed."""
    earlier, listed = _earlier(folder)
    paths = (path for path in PACKAGE.rglob("*.[ch]") if "extension" not in path.parent.name)
    own = {file_name(name, earlier) for name in (*map(_place, paths), *GENERATED)} - {"main.c"}
    names = [name for name in listed if name in own]
    if listed:
        names.append(file_name(DESIGN_FILE, earlier))
    if listed and earlier != prefix:  # or a program could go on including the old headers
        names += [name for name in own if Path(name).name.startswith(earlier)]
    names += [name for name, start in RETIRED.items() if _content(folder / name).startswith(start)]
    return {folder / name for name in names if (folder / name).is_file()}
