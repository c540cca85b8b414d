"""A program that was built once takes the design files of later exports."""

import os
import struct
import subprocess
import zlib

import numpy as np
import pytest
from lab_log import AMBIENT, advance

import hinfmpc as hm
from tests.controllers.test_governor import FRAME, LIMITS
from tests.export.kinds import export, lab_problem, made
from tests.export.test_every_kind import HERE, pytestmark, sanitized  # noqa: F401

OK, DAMAGED, MISALIGNED, OTHER_VERSION, OTHER_SIGNALS, TOO_LARGE = range(6)


def loader(kind, folder, spare):
    program = sanitized(export(kind, folder, spare=spare))(HERE / "refit_driver.c")

    def load(content, readings=(), shift=0):
        (folder / "given.bin").write_bytes(content)
        status, *rows = subprocess.check_output(
            [program, folder / "given.bin", str(shift)], text=True,
            input=" ".join(map(repr, np.ravel(readings).tolist())),
            env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},
        ).splitlines()  # fmt: skip
        return np.loadtxt(rows) if rows else int(status)

    return load


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    return loader("plan", tmp_path_factory.mktemp("board"), 100)


def design_file(controller, folder):
    hm.export_c(controller, folder, prefix="other")
    return (folder / "other_design.bin").read_bytes()


def in_python(controller, readings):
    controller.reset()
    return np.array([[s.certified, s.gamma, *s.u] for s in map(controller.step, readings)])


@pytest.mark.parametrize(
    "changes",
    [{"lags": 2, "setpoint": {"T1": 59}}, {"horizon": 4, "limits": LIMITS | {"Q1": (5, 70)}}],
    ids=["a higher order", "a shorter horizon"],
)
def test_a_refit_runs_as_in_python(load, changes, tmp_path):
    refit, readings = lab_problem(FRAME[: 3 * len(FRAME) // 4], **changes).controller(), []
    T = np.full(2, AMBIENT)
    for _ in range(80):
        readings.append(T)
        T = advance(T, refit.step(T).u, AMBIENT)
    expected = in_python(refit, readings)
    assert load(design_file(refit, tmp_path), readings) == pytest.approx(expected, abs=1e-7)
    assert np.abs(expected - in_python(made("plan"), readings))[:, 2:].max() > 1


@pytest.mark.slow
def test_the_tables_for_unread_signals_are_in_the_file(tmp_path):
    controller, readings = made("measured"), np.linspace(0, 0.2, 30)[:, None]
    exported = loader("measured", tmp_path, 0)(design_file(controller, tmp_path / "new"), readings)
    expected = in_python(controller, [{"y0": y} for (y,) in readings])
    assert exported[:, [0, 2]] == pytest.approx(expected[:, [0, 2]], abs=1e-7)
    controller.reset()


def test_a_design_that_does_not_suit_is_refused(load, tmp_path):
    slower = FRAME.assign(Time=2 * FRAME.Time)
    cases = [
        (lab_problem(horizon=60), TOO_LARGE),
        (lab_problem(limits={"Q1": (0, 100)}), OTHER_SIGNALS),
        (lab_problem(slower), OTHER_SIGNALS),
    ]
    for index, (problem, status) in enumerate(cases):
        assert load(design_file(problem.controller(), tmp_path / str(index))) == status


def test_a_damaged_file_is_refused(load, tmp_path):
    good = design_file(made("plan"), tmp_path)

    def rewritten(at, number):
        checked = good[8:at] + struct.pack("<I", number) + good[at + 4 :]
        return good[:4] + struct.pack("<I", zlib.crc32(checked)) + checked

    assert load(good) == load(good + b"\xff" * 999) == OK
    assert load(good, shift=4) == MISALIGNED
    assert load(rewritten(12, 1)) == OTHER_VERSION
    first_array = 24 + 8 * 8
    broken = [b"", good[:23], good[:-8], b"\xff" * len(good), rewritten(20, 3)]
    broken += [rewritten(first_array, len(good) + 8), rewritten(first_array + 4, 2**31)]
    for at in (0, 5, 9, 17, 300, len(good) - 1):
        broken.append(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
    assert [load(content) for content in broken] == [DAMAGED] * len(broken)


@pytest.mark.parametrize(("kind", "spare"), [("plan", -1), ("plan", 0.5), ("fixed", 10)])
def test_a_bad_spare_is_refused(kind, spare, tmp_path):
    with pytest.raises(hm.DataError, match="spare"):
        export(kind, tmp_path, spare=spare)
