"""Which C compiler builds the extensions: the machine's own, or else Zig's, which pip can fetch."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

from setuptools import Distribution, Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError, CompileError

ZIG_SERIES = "0.17."  # the one that is tested; each may change the command line
# No -ffast-math, because the kernel tests for NaN, and no -march, so that wheels run anywhere.
UNIX_FLAGS = ["-O3", "-funroll-loops", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast"]
PROBE = "#include <math.h>\nvoid *PyInit_probe(void) { return 0; }\n"
NOT_BUILT = (
    "there is no C compiler, and the package ziglang could not be fetched. hinfmpc will run on "
    "Clarabel, with the governor in place of the default controller"
)


@cache
def has_compiler() -> bool:
    """Whether setuptools can compile and link. A `cc` on the path may be a stub, or lack libc."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text(PROBE)
        command = build_ext(Distribution({"ext_modules": [Extension("probe", [str(source)])]}))
        command.build_lib = command.build_temp = folder
        command.ensure_finalized()
        try:
            command.run()
        except (BaseError, CCompilerError, OSError):
            return False
    return True


def compiler_requirements() -> list[str]:
    """An installer gives up on a requirement that it cannot meet, so Zig is looked for first."""
    return [] if has_compiler() or _zig_is_out_of_reach() else [f"ziglang=={ZIG_SERIES}*"]


def _zig_is_out_of_reach() -> bool:
    """Only pip can tell. An installer that comes without it is left to try."""
    pip = [sys.executable, "-I", "-m", "pip"]  # -I undoes the isolation that hides pip
    if subprocess.run([*pip, "--version"], capture_output=True).returncode:
        return False
    query = ["index", "versions", "ziglang", "--only-binary=:all:", "--retries=1", "--no-input"]
    return (
        f" {ZIG_SERIES}".encode() not in subprocess.run([*pip, *query], capture_output=True).stdout
    )


class BuildExtensions(build_ext):
    def build_extension(self, extension: Extension) -> None:
        if has_compiler():
            if self.compiler.compiler_type != "msvc":
                extension.extra_compile_args = UNIX_FLAGS
                extension.libraries = ["m"]
            super().build_extension(extension)
        elif importlib.util.find_spec("ziglang"):
            self._build_with_zig(extension)
        else:
            raise CompileError(NOT_BUILT)  # a warning, as the extensions are optional

    def _build_with_zig(self, extension: Extension) -> None:
        """Python's own flags are for the compiler that built it, so none of them is used."""
        target = Path(self.get_ext_fullpath(extension.name))
        scratch = Path(self.build_temp, "zig").absolute()
        built = scratch / target.name  # on Windows, more files appear beside it
        scratch.mkdir(parents=True, exist_ok=True)
        includes = [f"-I{folder}" for folder in (*extension.include_dirs, *self.include_dirs)]
        # Unlike other compilers, Zig builds for this very processor unless it is told not to.
        command = [sys.executable, "-m", "ziglang", "cc", "-shared", "-mcpu=baseline", "-DNDEBUG"]
        command += [*UNIX_FLAGS, *includes, *extension.sources, *self._zig_link_flags()]
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(scratch))
        if subprocess.run([*command, "-o", str(built)], env=caches | os.environ).returncode:
            raise CompileError("there is no C compiler but Zig's, and that failed")
        target.parent.mkdir(parents=True, exist_ok=True)
        self.copy_file(str(built), str(target))

    def _zig_link_flags(self) -> list[str]:
        if sys.platform == "win32":
            python = f"-lpython{sysconfig.get_config_var('py_version_nodot')}"
            return [*(f"-L{folder}" for folder in self.library_dirs), python]
        return ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-fPIC", "-lm"]
