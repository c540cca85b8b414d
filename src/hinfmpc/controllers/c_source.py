"""Sizes, constants and names as C. Users' text only ever becomes escaped bytes or a safe name."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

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


def c_numbers(values: ArrayLike) -> str:
    """The body of an array's initialiser."""
    flat = np.ravel(values)
    whole = flat.dtype.kind in "iub"
    numbers = (flat.astype(int) if whole else flat).tolist() or [0]  # C has no empty array
    text = ", ".join(map(_number, numbers))
    return textwrap.fill(text, 96, subsequent_indent="    ", break_on_hyphens=False)


def bounded(fields: Fields) -> Fields:
    """The same fields, with `UNBOUNDED` for each infinity."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return bounded(value)
        if isinstance(value, list):
            return list(map(bounded, value))
        real = np.asarray(value).dtype.kind == "f"
        return np.clip(value, -UNBOUNDED, UNBOUNDED) if real else value

    return {name: finite(value) for name, value in fields.items()}


class Sources:
    """The generated files: ``hinfmpc_config.h``, ``hinfmpc_data.h`` and ``hinfmpc_data.c``.

    ``design_file`` is the binary form of the tables, for a kind that can load one.
    """

    def __init__(self, includes: Sequence[str], real: str = "double") -> None:
        self.real, self.includes = real, includes
        self.config: list[str] = []
        self.declarations: list[str] = []
        self.definitions: list[str] = []
        self.design_file: bytes | None = None
        self._stored: dict[tuple[str, bytes], str] = {}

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
            kind = "int" if np.asarray(values).dtype.kind in "iub" else self.real
            self._add(f"const {kind} hm_{name}[{np.size(values) or 1}]", c_numbers(values))

    def offsets(self, name: str, kind: str, members: Sequence[str]) -> None:
        """Where these members are in a struct, as the compiler lays it out."""
        places = ",\n    ".join(f"offsetof({kind}, {member})" for member in members)
        self._add(f"const unsigned short hm_{name}[{len(members)}]", places)

    def table(self, name: str, table: Table) -> None:
        parts = {f"{name}_{index}": array for index, array in enumerate(table.arrays)}
        self.arrays(**parts)
        fields = [*map(_number, (*table.ints, *table.numbers)), *(f"hm_{key}" for key in parts)]
        self._add(f"const {table.struct} hm_the_{name}", ", ".join(fields))

    def struct(self, kind: str, name: str, fields: Fields) -> None:
        """A constant ``hm_the_<name>``. Its fields go by order, as C++ has no other way."""
        self._add(f"const {kind} hm_the_{name}", self._members(name, bounded(fields), 1))

    def _members(self, prefix: str, fields: Fields, depth: int) -> str:
        members, indent = [], "\n" + "    " * depth
        for key, value in fields.items():
            name = f"{prefix}_{key}"
            if isinstance(value, dict):
                text = f"{{{indent}    {self._members(name, value, depth + 1)}}}"
            elif isinstance(value, list):
                structs = (self._members(f"{name}{i}", s, depth + 1) for i, s in enumerate(value))
                text = "{" + ", ".join(f"{{{indent}    {each}}}" for each in structs) + "}"
            elif isinstance(value, np.ndarray):
                first = self._stored.setdefault((value.dtype.str, value.tobytes()), name)
                if first == name:  # equal arrays share their flash
                    self.arrays(**{name: value})
                text = f"hm_{first}"
            else:
                text = _number(value)
            members.append(f"/* {key} */ {text}")
        return f",{indent}".join(members)

    def files(self) -> dict[str, str]:
        includes = [f'#include "{name}"' for name in self.includes]
        opening, closing = (f"#ifdef __cplusplus\n{line}\n#endif" for line in ('extern "C" {', "}"))
        declared = [*includes, opening, *self.declarations, closing]
        data = ["#include <math.h>\n#include <stddef.h>", '#include "hinfmpc_data.h"']
        return {
            "hinfmpc_config.h": _guarded("HINFMPC_CONFIG_H", self.config),
            "hinfmpc_data.h": _guarded("HINFMPC_DATA_H", declared),
            "hinfmpc_data.c": BANNER + "\n\n".join([*data, *self.definitions]) + "\n",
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
