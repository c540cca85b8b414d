"""Read MAT files: plain ones with SciPy, and version 7.3 and objects with mat-io."""

from pathlib import Path
from typing import Any

import numpy as np

from hinfmpc.logs import limits
from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.frames import add_frame, is_instance
from hinfmpc.logs.guards import MissingExtra, reading, require
from hinfmpc.logs.iddata import add_iddata
from hinfmpc.logs.matlab_check import check_frame, check_hdf5
from hinfmpc.logs.matlab_signals import add_timeseries, name_capture
from hinfmpc.logs.table import Table

_REMEDY = "Save its values and its times as plain arrays: y = ts.Data; t = ts.Time; save log y t"


def read_mat(path: Path) -> Table:
    """Read a file of versions 4 to 7."""
    from scipy.io import loadmat

    with reading(path, "a MAT file"), path.open("rb") as file:
        check_frame(path)
        variables = loadmat(file)
        remark = ""
        if "__function_workspace__" in variables:  # where MATLAB keeps the content of objects
            try:
                variables = _load_objects(path, f"{path} holds a table or another MATLAB object")
            except MissingExtra as error:
                remark = str(error)
            except Exception as error:  # The plain variables are still good.
                remark = f"The MATLAB objects in {path} cannot be read ({error})."
        return _table(path, variables, remark)


def read_mat_hdf5(path: Path) -> Table:
    """Read a file of version 7.3."""
    what = f"{path} is a version 7.3 MAT file"
    h5py = require("h5py", "matlab", what)
    with reading(path, "a MAT file"):
        check_hdf5(path, h5py)
        return _table(path, _load_objects(path, what))


def _load_objects(path: Path, what: str) -> Any:
    import pandas as pd

    # Importing mat-io sets this option for good; the context puts it back.
    with pd.option_context("future.infer_string", True):
        return require("matio", "matlab", what).load_from_mat(str(path))


def _table(path: Path, variables: dict[str, Any], remark: str = "") -> Table:
    table = ArrayTable(str(path))
    table.remark = remark
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(table, name, value)
    if remark:
        table.unread.append(remark)
        table.notes.append(remark)
    return table.finished()


def _add(table: ArrayTable, name: str, value: Any) -> None:
    if is_instance(value, "pandas", "DataFrame"):
        table.unusable[name] = "a table; name one of its variables"
        add_frame(table, value, name)
    elif getattr(value, "classname", "") == "iddata":
        add_iddata(table, name, value)
    elif type(value).__name__.startswith("Matlab") and type(value).__name__ != "MatlabObject":
        kind = getattr(value, "classname", "")
        if name == "None" and "s0" in (value.dtype.names or ()):  # SciPy keeps the name inside
            name, kind = (value[field][0].decode("latin-1") for field in ("s0", "s2"))
        if kind != "timeseries" or not add_timeseries(table, name, value):
            table.leave_out(name, f"a MATLAB object of class {kind or 'unknown'}", _REMEDY)
    elif not isinstance(value, np.ndarray):
        table.leave_out(name, "sparse or unreadable; save it as a full matrix")
    elif value.size == 0:
        table.unusable[name] = "empty"
    elif value.size > limits.MAX_COLUMNS and value.dtype.kind in "OV":
        table.leave_out(name, f"a cell or struct array of over {limits.MAX_COLUMNS:,} elements")
    elif value.dtype.names:
        table.unusable[name] = "a struct; name one of its fields"
        for number, element in enumerate(value.ravel(order="F"), 1):
            parent = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _add(table, f"{parent}.{field}", element[field])
            if {"X", "Y"} <= set(value.dtype.names):
                name_capture(table, parent, element)
    elif value.dtype.kind == "O":
        table.unusable[name] = "a cell array; name one of its cells"
        for number, element in enumerate(value.ravel(order="F"), 1):
            _add(table, f"{name}{{{number}}}", element)
    elif value.dtype.kind not in "biufcmM":
        table.unusable[name] = "text"
    else:
        table.add_array(name, value)
