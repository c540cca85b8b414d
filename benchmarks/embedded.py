"""Build exports for a Cortex-M7, run them under QEMU against the host, and print flash and RAM.

Needs cmake, arm-none-eabi-gcc with newlib, and qemu-system-arm.
"""

from __future__ import annotations

import contextlib
import io
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tables import print_table

import hinfmpc as hm
from hinfmpc import paper_example as paper

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "examples"))
import thermal_lab  # noqa: E402

CC = [
    "arm-none-eabi-gcc", "-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-O2",
    "-std=c99", "-Wall", "-Wextra", "-Werror", "-ffunction-sections", "-fdata-sections", "-I.",
]  # fmt: skip
QEMU = ["qemu-system-arm", "-M", "mps2-an500", "-nographic", "-semihosting", "-kernel", "board.elf"]
RAM_LIMIT = 64 * 1024


def run(folder: Path, *command: str | Path) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=600, stdin=subprocess.DEVNULL
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def footprint(folder: Path, kind: str, entries: tuple[str, ...]) -> tuple[list[str], int, int]:
    """The objects, and the flash and static RAM of one controller with what it needs of libm."""
    header = "hinfmpc_fixed.h" if kind == "hinfmpc_fixed" else "hinfmpc.h"
    sources = [path for path in folder.rglob("*.c") if path.name != "main.c"]
    (folder / "instance.c").write_text(f'#include "{header}"\n{kind} instance;\n')
    objects = [f"{number}.o" for number in range(len(sources))]
    for source, target in zip(sources, objects, strict=True):
        run(folder, *CC, "-c", source, "-o", target)
    keep = [f"-Wl,-u,{symbol}" for symbol in (*entries, "instance")]
    bare = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", f"-Wl,-e,{entries[0]}"]
    run(folder, *CC, *bare, *keep, "instance.c", *objects, "-lm", "-o", "bare.elf")
    text, data, bss = map(int, run(folder, "arm-none-eabi-size", "bare.elf").stdout.split()[6:9])
    return objects, text + data, data + bss


def on_the_board(folder: Path) -> tuple[int, int, int]:
    objects, flash, static = footprint(
        folder, "hinfmpc_controller", ("hinfmpc_step", "hinfmpc_init")
    )
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-Wl,--wrap=hinfmpc_step"]
    run(folder, *CC, *link, HERE / "cortex_m7.c", "main.c", *objects, "-lm", "-o", "board.elf")
    board = run(folder, *QEMU)
    run(folder, "cmake", "-B", "build", "-DCMAKE_C_FLAGS=-Wall -Wextra -Werror")
    run(folder, "cmake", "--build", "build", "-j", "2")
    host = run(folder, folder / "build/example")
    emulated, native = (np.loadtxt(done.stdout.splitlines()[1:])[:, :-1] for done in (board, host))
    np.testing.assert_allclose(emulated, native, rtol=2e-3, atol=1e-4)
    return flash, static, max(map(int, board.stderr.split()))


def kibibytes(sizes: Iterable[int]) -> list[str]:
    return [f"{size / 1024:.1f}" for size in sizes]


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        with contextlib.redirect_stdout(io.StringIO()):
            lab = thermal_lab.prepare(root)
        regulator = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)
        hm.export_c(regulator, root / "paper", x0=paper.X0)
        hm.export_c(lab.controller(method="plan"), root / "plan")
        hm.export_c(lab.controller(method="governor"), root / "governor")
        hm.export_c(lab.design(), root / "fixed")
        states = lab.model.layout.n_states
        small = on_the_board(root / "paper")
        plan, governor = on_the_board(root / "plan"), on_the_board(root / "governor")
        _, *fixed = footprint(root / "fixed", "hinfmpc_fixed", ("hinfmpc_fixed_step",))
    rows = [
        ["the paper's example, 3 states", *kibibytes(small)],
        [f"the thermal lab, {states} states", *kibibytes(plan)],
        ["its governor", *kibibytes(governor)],
        ["its fixed gain", *kibibytes(fixed), "not measured"],
    ]
    print_table(None, ["export", "flash, KiB", "static RAM, KiB", "stack, KiB"], rows)
    return int(small[1] + small[2] >= RAM_LIMIT)


if __name__ == "__main__":
    raise SystemExit(main())
