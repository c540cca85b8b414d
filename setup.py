"""The compiled extensions. They are optional, so the package installs even if none builds."""

from pathlib import Path

from setuptools import Extension, setup

from build_backend.compilers import BuildExtensions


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

setup(ext_modules=EXTENSIONS, cmdclass={"build_ext": BuildExtensions})
