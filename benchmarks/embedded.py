"""Build exports for a Cortex-M7, run them under QEMU, and print flash, RAM and instructions.

Needs arm-none-eabi-gcc with newlib, and qemu-system-arm. With HINFMPC_SHARED set, it adds the rigs
in that folder. It fails if a self-test does, or if an export is over its budget.
"""

from __future__ import annotations

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tables import print_table

import hinfmpc as hm
from hinfmpc import paper_example as paper

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "examples"))
import thermal_lab  # noqa: E402

CC = [
    "arm-none-eabi-gcc", "-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-O2",
    "-std=gnu99", "-Wall", "-Wextra", "-Werror", "-ffunction-sections", "-fdata-sections", "-I.",
]  # fmt: skip
QEMU = ["qemu-system-arm", "-M", "mps2-an500", "-nographic", "-semihosting", "-icount", "shift=0"]
STACK, INSTRUCTIONS, ITERATIONS, HEAD, GAP, TAIL, FIRST = range(7)  # the columns of cortex_m7.c
CALIBRATION = 200_000  # the instructions of its known loop
FEW_ITERATIONS, KIB = 20, 1024
RIG_NOISES = {0.001: 20, 0.01: 0}  # and the hostile steps; less noise as a rule gives more states


class Case(NamedTuple):
    name: str
    item: Any
    ram: float = 64 * KIB
    flash: float = np.inf
    x0: Any = None
    hostile_steps: int = 0  # in each run of hostile_run.c


def run(folder: Path, *command: str | Path) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=600, stdin=subprocess.DEVNULL
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def compiled(folder: Path, objects: dict[str, Path]) -> list[Path]:
    """The library. ``objects`` keeps those of the runtime, which is the same in every export."""
    library = []
    for source in sorted({*folder.glob("*.c"), *folder.glob("kernel/*.c")} - {folder / "main.c"}):
        text, target = run(folder, *CC, "-E", "-P", source).stdout, source.with_suffix(".o")
        if objects.setdefault(text, target) == target:
            run(folder, *CC, "-c", source, "-o", target)
        library.append(objects[text])
    return library


def footprint(folder: Path, library: list[Path]) -> tuple[int, int]:
    """The flash and static RAM of one controller, with all of its interface and what of libm."""
    fixed = (folder / "hinfmpc_fixed.h").exists()
    header, kind = ("hinfmpc_fixed", "fixed") if fixed else ("hinfmpc", "controller")
    (folder / "instance.c").write_text(f'#include "{header}.h"\nhinfmpc_{kind} instance;\n')
    symbols = run(folder, "arm-none-eabi-nm", "-g", "--defined-only", *library).stdout.split()
    entries = [symbol for symbol in symbols if symbol.startswith("hinfmpc_")]
    keep = [f"-Wl,-u,{symbol}" for symbol in (*entries, "instance")]
    bare = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", "-Wl,-e,0"]
    run(folder, *CC, *bare, *keep, "instance.c", *library, "-lm", "-o", "bare.elf")
    text, data, bss = map(int, run(folder, "arm-none-eabi-size", "bare.elf").stdout.split()[6:9])
    return text + data, data + bss


def on_the_board(folder: Path, *program: str | Path) -> np.ndarray:
    """A row of measurements for each step."""
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
    link += [f"-Wl,--wrap=hinfmpc_{entry}" for entry in ("step", "step_with", "fixed_step")]
    run(folder, *CC, *link, HERE / "cortex_m7.c", *program, "-lm", "-o", "board.elf")
    rows = np.loadtxt(run(folder, *QEMU, "-kernel", "board.elf").stderr.splitlines(), ndmin=2)
    np.testing.assert_allclose(rows[0, INSTRUCTIONS], CALIBRATION, atol=100)
    return rows[1:]


def thousands(count: float) -> str:
    return f"{np.ceil(count / 1000):,.0f}"


def worst(rows: np.ndarray, bound: int) -> list[str]:
    """The longest step seen, and one in which every iteration is as long as the longest seen."""
    most = rows.max(axis=0)
    estimate = max(most[HEAD] + bound * most[GAP] + most[TAIL], most[INSTRUCTIONS])
    counts = most[INSTRUCTIONS], most[GAP], estimate
    return [str(bound), f"{most[ITERATIONS]:.0f}", *map(thousands, counts)]


def cases(scratch: Path) -> Iterator[Case]:
    regulator = hm.MovingHorizon(paper.make_plants(), paper.SPEC, paper.ENERGY)
    yield Case("the paper's example", regulator, x0=paper.X0)
    with contextlib.redirect_stdout(io.StringIO()):
        lab = thermal_lab.prepare(scratch)
    yield Case(
        "the thermal lab", lab.controller(method="plan"), 32 * KIB, 128 * KIB, hostile_steps=60
    )
    yield Case("its governor", lab.controller(method="governor"))
    yield Case("its fixed gain", lab.design())
    if shared := os.environ.get("HINFMPC_SHARED"):
        sys.path.insert(0, str(Path(shared) / "rigs"))
        from rigs import RIGS

        for name, kind in RIGS.items():
            for noise, steps in RIG_NOISES.items():
                log, _ = (rig := kind()).log(noise, 0)
                setpoint = dict(zip(rig.outputs, rig.reset().tolist(), strict=True))
                signals = list(rig.outputs), list(rig.inputs)
                settings = hm.Settings(log, *signals, limits=rig.limits(), setpoint=setpoint)
                controller = hm.Problem(settings).controller()
                yield Case(f"{name}, noise {noise:.1%}", controller, hostile_steps=steps)


def main() -> int:
    warnings.simplefilter("ignore", hm.ModelWarning)
    sizes, counts, over, objects = [], [], [], {}
    with tempfile.TemporaryDirectory() as scratch:
        for index, case in enumerate(cases(Path(scratch))):
            hm.export_c(case.item, folder := Path(scratch) / str(index), x0=case.x0)
            library = compiled(folder, objects)
            flash, static = footprint(folder, library)
            usual = on_the_board(folder, *folder.glob("selftest/*.c"), *library)
            stack = usual[:, STACK].max()
            if case.hostile_steps:
                program = f"-DSTEPS={case.hostile_steps}", HERE / "hostile_run.c", *library
                for bound in (case.item.running.most, FEW_ITERATIONS):
                    rows = on_the_board(folder, f"-DITERATIONS={bound}", *program)
                    stack = max(stack, rows[:, STACK].max())
                    if bound == FEW_ITERATIONS:  # which a first step is not held to
                        rows = rows[rows[:, FIRST] == 0]
                    counts.append([case.name, *worst(rows, bound)])
            steps = usual[1:, INSTRUCTIONS]  # the first call is one that must be refused
            memory = [f"{size / KIB:.1f}" for size in (flash, static, stack)]
            sizes.append([case.name, *memory, thousands(np.median(steps)), thousands(steps.max())])
            if static + stack > case.ram or flash > case.flash:
                over.append(case.name)
    memory = ["flash, KiB", "static RAM, KiB", "stack, KiB"]
    title = "Memory, and thousands of instructions in a step of the self-test"
    print_table(title, ["export", *memory, "median step", "longest step"], sizes)
    columns = ["bound", "most iterations", "longest step", "longest iteration", "at the bound"]
    print_table("Thousands of instructions in hostile runs", ["export", *columns], counts)
    if over:
        print("Over budget:", "; ".join(over))
    return int(bool(over))


if __name__ == "__main__":
    raise SystemExit(main())
