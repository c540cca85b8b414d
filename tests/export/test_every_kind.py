"""Every kind of export: its self-test, the programs of 0.1.0, and other compilers."""

import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hinfmpc as hm
from hinfmpc.cli.demo_log import oven_log
from tests.export.kinds import KINDS, export, lab_problem, library
from tests.export.test_export import SANITIZED, STRICT, compiled_kernel
from tests.export.test_export import pytestmark as needs_a_compiler
from tests.export.test_plan_export import SHARED, compiled_runtime, printed_by

pytestmark = [needs_a_compiler, pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")]
HERE, slow = Path(__file__).parent, pytest.mark.slow
FIXED, WARNINGS = ("fixed", "matrices"), [*STRICT[1:], "-Wvla"]
COMPILERS = {
    "clang": ["clang", "-std=c99", *WARNINGS],
    "g++": ["g++", "-x", "c++", "-std=c++11", *WARNINGS],
    "clang++": ["clang++", "-x", "c++", "-std=c++20", *WARNINGS],
}
# MSVC's front end, as far as clang can be made to act like it; see tests/export/msvc.
AS_MSVC = [
    "clang", "--target=x86_64-pc-windows-msvc", "-fms-compatibility", "-std=c11", *WARNINGS,
    "-Wno-language-extension-token", "-nostdlibinc", "-isystem", HERE / "msvc", "-fsyntax-only",
]  # fmt: skip


def kinds(*quick):
    return [kind if kind in quick else pytest.param(kind, marks=slow) for kind in KINDS]


def sanitized(folder, *flags):
    """Compiles the library, and gives a function that links a program to it."""
    sources, objects = library(folder), []
    if (folder / "kernel").exists():
        sources = [path for path in sources if path.parent.name != "kernel"]
        objects += Path(compiled_kernel(*SANITIZED).name).glob("*.o")
    if (folder / "planner.c").exists():
        sources = [path for path in sources if path.name not in {each.name for each in SHARED}]
        objects += Path(compiled_runtime().name).glob("*.o")
    gcc = ["gcc", *STRICT, *SANITIZED, "-O0", *flags, "-I", folder]
    subprocess.run([*gcc, "-c", *sources], cwd=folder, check=True)

    def link(*program):
        command = [*gcc, *program, *objects, *folder.glob("*.o"), "-lm", "-o", folder / "run"]
        subprocess.run(command, check=True)
        return folder / "run"

    return link


def verdict(folder, *flags):
    program = sanitized(folder, *flags)(folder / "selftest/main.c")
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run([program], capture_output=True, text=True, env=environment)
    assert done.stdout.startswith("passed") == (done.returncode == 0)
    return done.stdout


@pytest.mark.parametrize("kind", kinds("plan", "fixed"))
def test_the_self_test_and_the_programs_of_the_first_release(kind, tmp_path):
    link = sanitized(export(kind, tmp_path))
    assert printed_by(link(tmp_path / "selftest/main.c"))[0].startswith("passed after 48 steps")
    if kind in FIXED:
        assert len(printed_by(link(HERE / "released_fixed_main.c"), "0 " * 6)) >= 2
    else:
        assert len(printed_by(link(HERE / "released_main.c"))) == 51
        assert printed_by(link(HERE / "released_user.c")) == []


def test_the_self_test_finds_a_wrong_table_and_fast_math_but_allows_float(tmp_path):
    assert verdict(export("fixed", tmp_path), "-DHINFMPC_REAL=float").startswith("passed")
    assert verdict(tmp_path, "-O2", "-ffast-math").startswith("took a reading of NaN")
    data = tmp_path / "hinfmpc_data.c"
    data.write_text(re.sub(r"(hm_gain\[\d+\] = \{\s+)", r"\g<1>1.01 * ", data.read_text()))
    assert verdict(tmp_path).startswith("gave a wrong input after 0 steps")


@slow
def test_the_self_test_allows_solves_to_part_but_not_from_the_start(tmp_path):
    log, limits = pd.read_csv(io.StringIO(oven_log())), {"heater": (0, 100), "temperature": (0, 70)}
    settings = hm.Settings(
        log, "temperature", "heater", limits=limits, setpoint={"temperature": 60}
    )
    hm.export_c(hm.Problem(settings).controller(method="governor"), tmp_path)
    assert verdict(tmp_path).startswith("passed")
    run = tmp_path / "selftest/hinfmpc_run.h"
    text = re.sub(r"(hm_run_gamma\[\] = \{\s+)", r"\g<1>1.1 * ", run.read_text())
    run.write_text(re.sub(r"(hm_run_inputs\[\] = \{\s+[^,]+,)", r"\g<1> 2 * ", text))
    assert verdict(tmp_path).startswith("gave a wrong input after 1 steps")


def test_the_recorded_run_ignores_what_an_export_lacks_and_spares_the_controller(tmp_path):
    plain, used = lab_problem().controller(), lab_problem().controller(deadline=0, max_iterations=1)
    used.probe = True
    used.step([30, 30])
    hm.export_c(plain, tmp_path / "plain")
    hm.export_c(used, tmp_path / "used")
    runs = [(tmp_path / each / "selftest/hinfmpc_run.h").read_text() for each in ("plain", "used")]
    assert runs[0] == runs[1]
    assert used.probe and used.deadline.seconds == 0 and len(used.history()) == 1
    assert np.array_equal(list(used.setpoint.values()), [45, 35])


@slow
@pytest.mark.parametrize("compiler", COMPILERS)
def test_other_compilers_build_each_kind_without_a_warning(compiler, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    shared = {}  # objects by their source, for the files that no export changes
    for kind in KINDS:
        folder, objects = export(kind, tmp_path / kind), []
        for source in [*library(folder), folder / "selftest/main.c"]:
            text, target = source.read_text(), source.with_suffix(".o")
            constant = source.parent.name == "kernel" or source.name in {p.name for p in SHARED}
            constant &= "hinfmpc" not in text and "online.h" not in text and "named.h" not in text
            if constant and text in shared:
                target = shared[text]
            else:
                command = [*COMPILERS[compiler], "-I", folder, "-c", source, "-o", target]
                subprocess.run(command, check=True)
                shared[text] = target
            objects.append(target)
        subprocess.run([*COMPILERS[compiler], "-fsyntax-only", folder / "main.c"], check=True)
        subprocess.run([compiler, *objects, "-lm", "-o", folder / "run"], check=True)
        assert printed_by(folder / "run")[0].startswith("passed")


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
@pytest.mark.parametrize("kind", kinds("fixed"))
def test_nothing_that_msvc_rejects(kind, tmp_path):
    sources = export(kind, tmp_path).rglob("*.c")
    subprocess.run([*AS_MSVC, "-I", tmp_path, *sources], check=True)


@pytest.mark.skipif(not shutil.which("clang"), reason="needs clang")
@pytest.mark.parametrize(
    "source",
    [
        "const double a[] = {NAN};",
        "const double a = -INFINITY;",
        "double a[0];",
        "int f(int n) { int a[n]; return *a = n; }",
        "int a[2] = {};",
        "int f(void) { return ({ 1; }); }",
    ],
)
def test_the_stand_in_for_msvc_rejects_what_it_does(source):
    def accepts(text):
        command = [*AS_MSVC, "-x", "c", "-"]
        given = f"#include <math.h>\n{text}\n"
        return not subprocess.run(command, input=given, text=True, capture_output=True).returncode

    assert accepts("double f(void) { return NAN; }") and not accepts(source)
