"""The kernel as strict C99 with no Python, under the sanitisers where the compiler has them."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from random_programs import arrow_program, random_program

import hinfmpc.solvers
from hinfmpc.solvers import Outcome, make_solver
from hinfmpc.solvers.packing import pack

KERNEL = Path(hinfmpc.solvers.__file__).parent / "kernel"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITISERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}  # that needs ptrace

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def working_sanitisers(folder):
    (folder / "empty.c").write_text("int main(void) { return 0; }\n")
    for command in (["cc", *SANITISERS, "empty.c", "-o", "empty"], ["./empty"]):
        if subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True).returncode:
            return []
    return SANITISERS


@pytest.fixture(scope="module", params=["vectors", "plain"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    flags = ["-DLMI_PLAIN", *working_sanitisers(folder)] if request.param == "plain" else []
    sources = [Path(__file__).with_name("kernel_driver.c"), *sorted(KERNEL.glob("*.c"))]
    command = ["cc", *STRICT, *flags, f"-I{KERNEL}", *sources, "-lm", "-o", folder / "driver"]
    subprocess.run(command, check=True)

    def run(structure, values, parameters, last_poll=-1):
        counts = np.array([len(structure), len(values), len(parameters), last_poll], np.intc)
        case = b"".join(array.tobytes() for array in (counts, structure, values, parameters))
        line = subprocess.check_output([folder / "driver"], input=case, env=ENVIRONMENT)
        outcome, iterations, objective = line.split()
        return Outcome(int(outcome)), int(iterations), float(objective)

    return run


def test_agrees_with_clarabel(run):
    arrows = [(arrow_program(seed), np.zeros(0)) for seed in range(3)]
    for program, parameters in [*map(random_program, range(30, 36)), *arrows]:
        outcome, _, objective = run(*pack(program)[:2], parameters)
        reference = make_solver(program, "clarabel").solve(parameters, gap=1e-7)
        assert outcome == Outcome.OPTIMAL
        assert objective == pytest.approx(program.objective @ reference.scalars, rel=2e-6)


def test_stops_when_time_expires(run):
    program, parameters = random_program(0)
    assert run(*pack(program)[:2], parameters, last_poll=3)[:2] == (Outcome.STOPPED, 2)


def test_fails_on_any_value_that_is_not_finite(run):
    program, parameters = random_program(0)
    structure, values, _ = pack(program)
    rng = np.random.default_rng(0)
    for index in rng.choice(np.flatnonzero(values), 12):
        spoilt = values.copy()
        spoilt[index] = rng.choice([np.nan, np.inf, -np.inf])
        assert run(structure, spoilt, parameters)[0] == Outcome.FAILED
