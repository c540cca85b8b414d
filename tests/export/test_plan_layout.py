"""Python's tables, memory and codes, against what a compiler makes of the runtime's headers."""

import ctypes
import re

import numpy as np

import hinfmpc as hm
from hinfmpc.controllers.plan.memory import SCALARS, Fault, Handover
from hinfmpc.runtime.planning import SideKind
from hinfmpc.runtime.structs import struct_of
from tests.controllers.test_governor import FRAME
from tests.export.test_export import pytestmark  # noqa: F401
from tests.export.test_plan_export import printed_by, program_of

PROGRAM = """\
#include <stddef.h>
#include <stdio.h>
#include "hinfmpc_data.h"
#define IS(value, type) __builtin_types_compatible_p(__typeof__(value), type)
static hinfmpc_controller c;
int main(void)
{
    const hm_tables *t = &hm_the_design.variants[0].tables;
    const hm_memory parts = hm_memory_in(t, c.memory);
    double *after_path = c.work;
    hm_path_in(&t->tube, &after_path);
    const hm_active_set set = hm_active_set_start(5, 7, c.work);
    SHOWN
    return 0;
}
"""


def members(fields, struct, path="", start=0):
    """For each field, its offset and its type."""
    for name, value in fields.items():
        at = start + getattr(type(struct), name).offset
        yield f"offsetof(hm_tables, {path}{name})", at
        if isinstance(value, dict):
            yield f"sizeof t->{path}{name}", ctypes.sizeof(getattr(struct, name))
            yield from members(value, getattr(struct, name), f"{path}{name}.", at)
        else:
            kind = "int" if np.asarray(value).dtype.kind in "iub" else "double"
            kind = f"const {kind} *" if isinstance(value, np.ndarray) else kind
            yield f"IS(t->{path}{name}, {kind})", 1


def test_tables_memory_and_codes_match_the_headers(tmp_path):
    settings = hm.Settings(FRAME, ["T1"], ["Q1", "Q2"], lags=2, limits={"Q1": (0, 100)})
    controller = hm.Problem(settings).controller()
    fields, layout = controller.running.fields, controller.running.layout
    struct = struct_of(fields)
    expected = dict(members(fields, struct)) | {"sizeof *t": ctypes.sizeof(struct)}
    for name, part in layout.items():
        member = re.sub("_([xv])$", r".\1", name)
        expected[f"HM_{name.upper()}" if name in SCALARS else f"parts.{member} - c.memory"] = (
            part.start
        )
    expected |= {
        "HM_SCALARS": len(SCALARS),
        "hm_memory_size(t)": max(part.stop for part in layout.values()),
    }
    for fault in Fault:
        name = "NO_FAULT" if fault == Fault.NONE else fault.name
        expected |= {f"HM_{name}": fault, f"HINFMPC_{name.replace('PLAN', 'DESIGN')}": fault}
    for name in ("SOLVED", "HELD", "UNCERTIFIED"):
        expected |= dict.fromkeys(
            (f"HM_{name}", f"HINFMPC_{name}"), list(hm.Status).index(hm.Status[name])
        )
    expected |= {f"HM_{kind.name}": kind for kind in (*SideKind, *Handover)}
    # A run seldom fills these two parts of the workspace, so a sanitizer could miss a shortfall.
    sizes = "HM_PLAN_STATES, HINFMPC_INPUTS, 2, HM_STEPS, HM_UNCERTAIN, HINFMPC_LIMITS"
    expected[f"after_path - c.work - HM_PATH_WORK({sizes})"] = 0
    expected["set.end - c.work - HM_ACTIVE_SET_WORK(5, 7)"] = 0

    shown = "\n    ".join(f'printf("%ld\\n", (long)({expression}));' for expression in expected)
    (source := tmp_path / "layout.c").write_text(PROGRAM.replace("SHOWN", shown))
    printed = printed_by(program_of(controller, tmp_path / "c", source))
    assert dict(zip(expected, map(int, printed), strict=True)) == expected
