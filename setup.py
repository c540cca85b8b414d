"""The compiled extensions. They are optional, so the package installs without a compiler."""

from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -ffast-math, because the kernel tests for NaN, and no -march, so that wheels run anywhere.
UNIX_FLAGS = ["-O3", "-funroll-loops", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast"]


def files(*patterns):
    return sorted(path.as_posix() for pattern in patterns for path in Path().glob(pattern))


EXTENSIONS = [
    Extension(
        "hinfmpc.solvers._kernel",
        sources=files("src/hinfmpc/solvers/extension/*.c"),
        depends=files("src/hinfmpc/solvers/extension/*.h", "src/hinfmpc/solvers/kernel/*.[ch]"),
        optional=True,
    ),
    Extension(
        "hinfmpc.runtime._runtime",
        sources=files("src/hinfmpc/runtime/extension/*.c", "src/hinfmpc/runtime/c/*.c"),
        depends=files("src/hinfmpc/runtime/c/*.h"),
        optional=True,
    ),
    Extension(
        "hinfmpc.runtime._plan",
        sources=files(
            "src/hinfmpc/runtime/plan_extension/*.c",
            "src/hinfmpc/runtime/plan/*.c",
            "src/hinfmpc/runtime/named/*.c",
            "src/hinfmpc/solvers/extension/timer.c",
        ),
        include_dirs=["src/hinfmpc/runtime/plan"],
        depends=files("src/hinfmpc/runtime/plan/*.h", "src/hinfmpc/runtime/named/*.h"),
        optional=True,
    ),
]


class BuildOptimised(build_ext):
    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            extension.extra_compile_args = UNIX_FLAGS
            extension.libraries = ["m"]
        super().build_extension(extension)


setup(ext_modules=EXTENSIONS, cmdclass={"build_ext": BuildOptimised})
