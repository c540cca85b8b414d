"""Gather the generated data and the C sources into one folder."""

from __future__ import annotations

import os
from pathlib import Path

from numpy.typing import ArrayLike

from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.errors import DataError
from hinfmpc.export.fixed_data import fixed_sources
from hinfmpc.export.online_data import named_sources, regulator_sources
from hinfmpc.files import write_atomically

PACKAGE = Path(__file__).parent.parent
ONLINE = ("solvers/kernel", "runtime/c", "export/c/common", "export/c/example")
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


def export_c(
    item: Controller | MovingHorizon | NamedDesign | Design,
    folder: str | os.PathLike[str],
    *,
    x0: ArrayLike | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a controller, or a design's fixed gain, as C99. Return the files.

    A controller is written as it would be before its first step. For a `MovingHorizon`, ``x0`` is
    the start that its offline tuning and the example use. A file that is there already, with other
    content, is replaced only with ``overwrite``.
    """
    if x0 is not None and not isinstance(item, MovingHorizon):
        raise DataError("x0 is only for exporting a MovingHorizon")
    parts: tuple[str, ...]
    if isinstance(item, Controller):
        sources, parts = named_sources(item), (*ONLINE, "export/c/named")
    elif isinstance(item, MovingHorizon):
        sources, parts = regulator_sources(item, x0), (*ONLINE, "export/c/regulator")
    elif isinstance(item, Design | NamedDesign):
        sources, parts = fixed_sources(item), ("export/c/fixed",)
    else:
        raise DataError(f"export takes a controller or a design, not {type(item).__name__}")
    files = {name: text.encode() for name, text in sources.files().items()}
    for path in (path for part in parts for path in (PACKAGE / part).glob("*.[ch]")):
        # The solver's files go in a folder of their own, as some of its names are common ones.
        inner = path.parent.name == "kernel" and path.name != "lmi.h"
        files[f"kernel/{path.name}" if inner else path.name] = path.read_bytes()
    library = sorted(name for name in files if name.endswith(".c") and name != "main.c")
    files["CMakeLists.txt"] = CMAKE.format(sources="\n  ".join(library)).encode()

    targets = {Path(folder) / name: content for name, content in sorted(files.items())}
    for path, content in () if overwrite else targets.items():
        if path.exists() and path.read_bytes() != content:
            raise DataError(f"{path} has other content; use a new folder, --force or overwrite=")
    for path, content in targets.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    return list(targets)
