"""Several exports in one program."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from lab_log import write_lab_log

import hinfmpc as hm
from hinfmpc.cli.main import main
from tests.controllers.test_governor import FRAME
from tests.export.kinds import export, library
from tests.export.test_export import STRICT, pytestmark  # noqa: F401
from tests.export.test_plan_export import printed_by


def program(prefixes):
    """It includes every header, and keeps all the controllers alive at once."""
    lines = [f'#include "{name}_{part}.h"' for name in prefixes for part in ("selftest", "data")]
    lines += [f"static {name}_tested the_{name};" for name in prefixes]
    calls = " || ".join(f"{n}_selftest(&the_{n}, 0) != {n.upper()}_TEST_PASSED" for n in prefixes)
    return "\n".join([*lines, f"int main(void) {{ return {calls}; }}\n"])


def test_two_plans_and_a_fixed_gain_build_from_one_flat_folder(tmp_path):
    kinds, flat = {"oven": "plan", "tank_2": "measured", "hinfmpc": "fixed"}, tmp_path / "flat"
    flat.mkdir()
    for prefix, kind in kinds.items():
        folder = export(kind, tmp_path / prefix, prefix=prefix)
        for path in [*library(folder), *folder.rglob("*.h")]:
            assert not (flat / path.name).exists()
            shutil.copy(path, flat)
    (flat / "main.c").write_text(program(kinds))
    subprocess.run(["gcc", *STRICT, *flat.glob("*.c"), "-lm", "-o", flat / "run"], check=True)
    assert printed_by(flat / "run") == []


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("cmake") and shutil.which("g++")), reason="needs cmake, g++")
def test_a_cpp_program_links_solvers_of_different_sizes_through_cmake(tmp_path):
    kinds = {"oven": "governor", "paper": "regulator", "hinfmpc": "fixed"}
    for prefix, kind in kinds.items():
        export(kind, tmp_path / prefix, prefix=prefix)
    (tmp_path / "main.cpp").write_text(program(kinds))
    lines = ["cmake_minimum_required(VERSION 3.13)", "project(plant C CXX)"]
    lines += ["add_compile_options(-Wall -Wextra -Werror -pedantic)"]
    lines += [*(f"add_subdirectory({name})" for name in kinds), "add_executable(plant main.cpp)"]
    lines += [f"target_link_libraries(plant {name}_selftest)" for name in kinds]
    (tmp_path / "CMakeLists.txt").write_text("\n".join(lines))
    subprocess.run(["cmake", "-B", "out", "-DCMAKE_BUILD_TYPE=Debug"], cwd=tmp_path, check=True)
    subprocess.run(["cmake", "--build", "out"], cwd=tmp_path, check=True)
    assert printed_by(tmp_path / "out/plant") == []
    assert printed_by(tmp_path / "out/oven/oven_run_selftest")[0].startswith("passed")
    assert len(printed_by(tmp_path / "out/paper/paper_example")) == 51
    for name in ("oven", "paper"):  # a linker would quietly take a shared name from one archive
        listed = subprocess.check_output(["nm", "-g", tmp_path / f"out/{name}/lib{name}.a"])
        symbols = re.findall(r" [BDRST] _?(\w+)", listed.decode())
        assert symbols and all(symbol.startswith(f"{name}_") for symbol in symbols)


@pytest.mark.parametrize(
    "prefix",
    ["", "a", "2nd", "Oven", "my-oven", "../up", "a__b", "oven_", "oven\n", "é1", "x" * 99, None,
     "math", "main", "hm", "oven_lmi", "hinfmpc_fixed", "no", "oven_data", "pthread"],
)  # fmt: skip
def test_a_bad_prefix_is_refused_and_nothing_is_written(prefix, tmp_path):
    with pytest.raises(hm.DataError, match="prefix"):
        export("plan", tmp_path / "c", prefix=prefix)
    assert not (tmp_path / "c").exists()


@pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")
def test_signal_names_are_not_renamed(tmp_path):
    frame = FRAME.rename(columns={"T1": "hm_level", "Q1": "HINFMPC_feed"})
    design = hm.Problem(hm.Settings(frame, ["hm_level"], ["HINFMPC_feed"], lags=1)).design()
    hm.export_c(design, tmp_path, prefix="oven")
    assert '"hm_level", "HINFMPC_feed"' in (tmp_path / "oven_data.c").read_text()
    assert "OVEN_READING_HM_LEVEL" in (tmp_path / "oven_config.h").read_text()


def test_the_command_replaces_an_export_that_had_another_prefix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lab_log(tmp_path / "lab.csv")
    Path("p.toml").write_text('[data]\nfiles=["lab.csv"]\noutputs=["T1"]\ninputs=["Q1"]\nlags=1')
    assert main(["export", "p.toml", "c", "--prefix", "Oven"]) == 2
    assert main(["export", "p.toml", "c", "--prefix", "oven", "--spare", "60"]) == 0
    assert "OVEN_HM_SPARE (60)" in Path("c/oven_config.h").read_text()
    Path("c/oven_door.h").write_text("mine")
    assert main(["export", "p.toml", "c", "--prefix", "kiln", "--force"]) == 0
    assert [path.name for path in Path("c").rglob("oven*")] == ["oven_door.h"]
    assert "kiln_step" in Path("c/main.c").read_text()
    assert main(["export", "p.toml", "c", "--prefix", "kiln", "--force", "--fixed-gain"]) == 0
    assert not Path("c/kiln_design.bin").exists() and not Path("c/kiln.c").exists()


def test_a_users_own_library_is_not_taken_for_an_earlier_export(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("add_library(oven STATIC oven.c)")
    for name in ("oven.c", "oven.h", "oven_config.h"):
        (tmp_path / name).write_text("mine")
    export("fixed", tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.glob("oven*")] == ["mine"] * 3
