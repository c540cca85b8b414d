"""Choose a reader, by a file's content first and its extension second."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from hinfmpc.errors import DataError
from hinfmpc.logs import limits
from hinfmpc.logs.delimited import DelimitedTable
from hinfmpc.logs.log import Log
from hinfmpc.logs.matlab import MatTable
from hinfmpc.logs.table import Table

_MAT, _TEXT = "a MAT file", "a text table"
_READERS: dict[str, Callable[[Path], Table]] = {_MAT: MatTable, _TEXT: DelimitedTable}
_SIGNATURES = {
    b"MATLAB 5.0 MAT-file": _MAT,
    b"MATLAB 7.3 MAT-file": "a version 7.3 MAT file",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array file",
    b"PAR1\x15": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"# Created by Octave": "an Octave text file",
    b"<?xml": "an XML document",
    b'{"': "a JSON document",
    b"[{": "a JSON document",
}
_EXTENSIONS = {".mat": _MAT, ".json": "a JSON document", ".jsonl": "a JSON document"}


def read_log(source: str | os.PathLike[str]) -> Log:
    """Open a measured log.

    Parameters
    ----------
    source
        The path of a text table (CSV, tabs, semicolons, whitespace) or of a MAT file.

    Returns
    -------
    Log
        Its signals, ready for `Log.select`.

    Raises
    ------
    DataError
        If the file is missing, empty, damaged, too large or of another format.
    """
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"A log is given by its path, not by a {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    try:
        _check_file(path)
        kind = _kind(path)
        if kind not in _READERS:
            raise DataError(
                f"{path} is {kind}, which cannot be read. Save the log as CSV, "
                "or as a MAT file with save(..., '-v7')."
            )
        return Log(_READERS[kind](path))
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror or error}.") from error


def _check_file(path: Path) -> None:
    if not path.exists():
        raise DataError(f"{path} does not exist.")
    if path.is_dir():
        raise DataError(f"{path} is a folder. Name a log file in it.")
    if not path.is_file():
        raise DataError(f"{path} is a pipe or a device. Save the log to a file first.")
    size = path.stat().st_size
    if size == 0:
        raise DataError(f"{path} is empty.")
    if size > limits.MAX_BYTES:
        raise DataError(f"{path} has {size:,} bytes; the limit is {limits.MAX_BYTES:,}.")


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(128)
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    kind = _EXTENSIONS.get(path.suffix.lower(), _TEXT)
    # MATLAB's save -ascii writes a text table, whatever the extension.
    return _TEXT if kind == _MAT and b"\0" not in head else kind
