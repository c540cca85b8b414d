"""Every public callable has a numpydoc docstring that names each of its parameters."""

import dataclasses
import enum
import importlib
import inspect
import pkgutil

import pytest
from numpydoc.docscrape import NumpyDocString

import hinfmpc as hm
from hinfmpc.lmi import program
from hinfmpc.solvers.packing import pack

# The manual names these, although no ``__all__`` does.
ALSO_PUBLIC = (program.Block, program.Outer, program.Program, pack)


def is_ours(item):
    return str(getattr(item, "__module__", "")).partition(".")[0] == "hinfmpc"


def exported():
    names = [info.name for info in pkgutil.walk_packages(hm.__path__, "hinfmpc.") if info.ispkg]
    for package in (hm, *map(importlib.import_module, names)):
        yield from (getattr(package, name) for name in getattr(package, "__all__", ()))
    yield from ALSO_PUBLIC


def public_callables():
    found = {}
    for item in exported():
        members = inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else []
        for one in (item, *(method for name, method in members if not name.startswith("_"))):
            if callable(one) and is_ours(one):
                found[f"{one.__module__}.{one.__qualname__}"] = one
    return found


def parameters(item):
    if inspect.isclass(item):
        is_record = dataclasses.is_dataclass(item) or hasattr(item, "_fields")
        if issubclass(item, enum.Enum) or not (is_record or is_ours(item.__init__)):
            return set()
    names = inspect.signature(item).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def documented(item):
    doc = NumpyDocString(inspect.getdoc(item))
    entries = doc["Parameters"] + doc["Other Parameters"]
    if dataclasses.is_dataclass(item) or hasattr(item, "_fields"):
        entries += doc["Attributes"]
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


PUBLIC = public_callables()


def test_the_search_reaches_functions_classes_and_methods():
    reached = {item.__qualname__ for item in PUBLIC.values()}
    assert {"design", "Spec", "Controller.step", "Data.from_trajectory", "read_log"} <= reached


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_docstring_names_every_parameter(name):
    item = PUBLIC[name]
    text = item.__doc__ if inspect.isclass(item) else inspect.getdoc(item)
    assert text, "it has no docstring"
    assert not text.startswith(f"{item.__name__}("), "it has only the generated docstring"
    assert parameters(item) - documented(item) == set()
