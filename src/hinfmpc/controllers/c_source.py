"""Sizes, constants and names as C. Users' text only ever becomes escaped bytes or a safe name."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.runtime.structs import Fields
from hinfmpc.runtime.tables import Table

BANNER = "/* Written by hinfmpc export. */\n"
UNBOUNDED = 1e300  # for infinity, which some compilers refuse in a constant


def c_string(text: str) -> str:
    """Octal escapes end by themselves, and leave no quote, trigraph or comment mark."""
    plain = set(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _-+.,:()[]")
    data = text.encode("utf-8", "replace")[:1000]
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + '"'


def c_identifiers(prefix: str, names: Sequence[str]) -> list[str]:
    taken: list[str] = []
    for index, name in enumerate(names):
        word = re.sub("[^A-Za-z0-9]+", "_", name).strip("_").upper()[:40] or str(index)
        while f"{prefix}_{word}" in taken:
            word += f"_{index}"
        taken.append(f"{prefix}_{word}")
    return taken


class Sources:
    """The generated files: ``hinfmpc_config.h``, ``hinfmpc_data.h`` and ``hinfmpc_data.c``."""

    def __init__(self, includes: Sequence[str], real: str = "double") -> None:
        self.real, self.includes = real, includes
        self.config: list[str] = []
        self.declarations: list[str] = []
        self.definitions: list[str] = []

    def define(self, prefix: str, **values: float) -> None:
        for name, value in values.items():
            self.config.append(f"#define {prefix}_{name.upper()} ({_number(value)})")

    def constants(self, names: Mapping[ModuleType, str]) -> None:
        """Define Python modules' constants, whose names are set apart by spaces."""
        for module, keys in names.items():
            self.define("HM", **{key: getattr(module, key) for key in keys.split()})

    def signals(self, readings: Sequence[str], inputs: Sequence[str]) -> None:
        self.define("HINFMPC", readings=len(readings), inputs=len(inputs))
        self.enumerate("HINFMPC_READING", readings)
        self.enumerate("HINFMPC_INPUT", inputs)
        strings = ", ".join(map(c_string, (*readings, *inputs)))
        self._add("const char *const hinfmpc_names[]", strings)

    def enumerate(self, prefix: str, names: Sequence[str]) -> None:
        if names:
            self.config.append("enum { " + ", ".join(c_identifiers(prefix, names)) + " };")

    def arrays(self, **arrays: ArrayLike) -> None:
        for name, values in arrays.items():
            flat = np.ravel(values)
            whole = flat.dtype.kind in "iub"
            numbers = (flat.astype(int) if whole else flat).tolist() or [0]  # C has no empty array
            text = ", ".join(map(_number, numbers))
            body = textwrap.fill(text, 96, subsequent_indent="    ", break_on_hyphens=False)
            self._add(f"const {'int' if whole else self.real} hm_{name}[{len(numbers)}]", body)

    def table(self, name: str, table: Table) -> None:
        parts = {f"{name}_{index}": array for index, array in enumerate(table.arrays)}
        self.arrays(**parts)
        fields = [*map(_number, (*table.ints, *table.numbers)), *(f"hm_{key}" for key in parts)]
        self._add(f"const {table.struct} hm_the_{name}", ", ".join(fields))

    def struct(self, kind: str, name: str, fields: Fields) -> None:
        """A constant ``hm_the_<name>``. A field that its C type lacks fails to compile."""
        self._add(f"const {kind} hm_the_{name}", self._members(name, fields, 1))

    def _members(self, prefix: str, fields: Fields, depth: int) -> str:
        members, indent = [], "\n" + "    " * depth
        for key, value in fields.items():
            name = f"{prefix}_{key}"
            if isinstance(value, dict):
                text = f"{{{indent}    {self._members(name, value, depth + 1)}}}"
            elif isinstance(value, np.ndarray):
                whole = value.dtype.kind in "iub"
                self.arrays(**{name: value if whole else np.clip(value, -UNBOUNDED, UNBOUNDED)})
                text = f"hm_{name}"
            else:
                text = _number(min(max(value, -UNBOUNDED), UNBOUNDED))
            members.append(f".{key} = {text}")
        return f",{indent}".join(members)

    def files(self) -> dict[str, str]:
        includes = [f'#include "{name}"' for name in self.includes]
        data = ["#include <math.h>", '#include "hinfmpc_data.h"', *self.definitions]
        return {
            "hinfmpc_config.h": _guarded("HINFMPC_CONFIG_H", self.config),
            "hinfmpc_data.h": _guarded("HINFMPC_DATA_H", [*includes, *self.declarations]),
            "hinfmpc_data.c": BANNER + "\n\n".join(data) + "\n",
        }

    def _add(self, declaration: str, body: str) -> None:
        self.declarations.append(f"extern {declaration};")
        self.definitions.append(f"{declaration} = {{\n    {body}}};")


def _number(value: float) -> str:
    if isinstance(value, int | np.integer):
        return str(int(value))
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def _guarded(guard: str, lines: Sequence[str]) -> str:
    return BANNER + "\n".join([f"#ifndef {guard}", f"#define {guard}", *lines, "#endif\n"])
