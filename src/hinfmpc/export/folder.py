"""Gather the generated data and the C sources into one folder."""

import hashlib
import os
import re
from pathlib import Path

from numpy.typing import ArrayLike

from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.errors import DataError
from hinfmpc.files import check_folder, check_outputs, write_atomically
from hinfmpc.progress import working

PACKAGE = Path(__file__).parent.parent
# Files of older exports, and words from their first lines. Left in place, they break `cc *.c`.
RETIRED = {"aim.c": b"/* Bisect for the least distance", "watch.c": b"/* Keep the energy budget"}
RELEASED_EXAMPLES = (  # the SHA-256 of each main.c of 0.1.0
    "53899fb2d447f28b2ee7904e71547cd698351e37d4f0b1e40fc441390fc47bb1",
    "f856061f9cac8cf3e468d8162f43fc9e9d1d7aa65c942e997a39afd4c6fd935e",
)
CMAKE = """\
cmake_minimum_required(VERSION 3.13)
project(hinfmpc C)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# Never add -ffast-math: the checks rely on NaN.
add_library(hinfmpc STATIC
  {sources})
target_compile_features(hinfmpc PUBLIC c_std_99)
target_include_directories(hinfmpc PUBLIC ${{CMAKE_CURRENT_SOURCE_DIR}})
if(NOT MSVC)
  target_link_libraries(hinfmpc PUBLIC m)
endif()

add_executable(example main.c)
target_link_libraries(example hinfmpc)
"""


@working("Exporting")
def export_c(
    item: AnyController,
    folder: str | os.PathLike[str],
    *,
    x0: ArrayLike | None = None,
    overwrite: bool = False,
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

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    DataError
        If a design fails its check, the forecast is a function, the compiled solver is
        missing, ``x0`` does not apply, or a file would be replaced without ``overwrite``.
    Infeasible, SolverFailure
        If a `MovingHorizon` has no design at ``x0``.
    """
    if (adapter := adapt(item)) is None:
        raise DataError(f"export takes a controller or a design, not {type(item).__name__}")
    check_folder(folder)
    sources = adapter.c_sources(adapter.start_state(x0))
    files = {name: text.encode() for name, text in sources.files().items()}
    solves = "lmi.h" in sources.includes
    parts = [part for part in adapter.c_folders if solves or part != "solvers/kernel"]
    for path in (path for part in parts for path in (PACKAGE / part).glob("*.[ch]")):
        # The solver's files go in a folder of their own, as some of its names are common ones.
        inner = path.parent.name == "kernel" and path.name != "lmi.h"
        files[f"kernel/{path.name}" if inner else path.name] = path.read_bytes()
    library = sorted(name for name in files if name.endswith(".c") and name != "main.c")
    files["CMakeLists.txt"] = CMAKE.format(sources="\n  ".join(library)).encode()

    if has_own_main(folder):
        del files["main.c"]

    targets = {Path(folder) / name: content for name, content in sorted(files.items())}
    for path in targets:  # a failure half-way would leave a mixture of two exports
        check_folder(path.parent)
        check_outputs({path.name: path if path.exists() else None})
    for path, content in () if overwrite else targets.items():
        if path.exists() and path.read_bytes() != content:
            raise DataError(f"{path} has other content; use a new folder, --force or overwrite=")
    stale = _stale(Path(folder)) - set(targets) if overwrite else set()
    for path, content in targets.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    for path in stale:
        path.unlink()
    return list(targets)


def has_own_main(folder: str | os.PathLike[str]) -> bool:
    """Whether the folder's ``main.c`` is the user's work, and not an example as it was written."""

    def digest(path: Path) -> str:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()

    main = Path(folder) / "main.c"
    examples = *RELEASED_EXAMPLES, *map(digest, PACKAGE.glob("export/c/*/main.c"))
    return main.is_file() and digest(main) not in examples


def _stale(folder: Path) -> set[Path]:
    """The sources of an earlier export: those of hinfmpc's own names that its build file lists."""

    def content(name: str) -> bytes:
        return (folder / name).read_bytes() if (folder / name).is_file() else b""

    library = re.search(rb"add_library\(hinfmpc STATIC([^)]*)", content("CMakeLists.txt"))
    listed = library[1].decode(errors="replace").split() if library else []
    own = {path.name for path in PACKAGE.rglob("*.c") if "extension" not in path.parent.name}
    names = [name for name in listed if name.removeprefix("kernel/") in own - {"main.c"}]
    names += [name for name, opening in RETIRED.items() if content(name).startswith(opening)]
    return {folder / name for name in names if (folder / name).is_file()}
