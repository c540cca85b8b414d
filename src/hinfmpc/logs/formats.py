"""Choose a reader, by a file's content first and its extension second."""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path

from hinfmpc.errors import DataError
from hinfmpc.logs import limits
from hinfmpc.logs.delimited import read_text
from hinfmpc.logs.frames import read_object
from hinfmpc.logs.guards import check_unpacked, reading
from hinfmpc.logs.historian import by_tag
from hinfmpc.logs.log import Log
from hinfmpc.logs.matlab import read_mat, read_mat_hdf5
from hinfmpc.logs.packed import read_npy, read_npz, read_parquet
from hinfmpc.logs.table import Table
from hinfmpc.logs.tdms import read_tdms
from hinfmpc.logs.traces import TraceTable
from hinfmpc.logs.workbook import Sheets, read_workbook

Reader = Callable[[Path], Table]


def _read_zip(path: Path) -> Table:
    with reading(path, "a workbook or a NumPy archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    # zipfile stops at the size that a member states, but bounds each step only for these two.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise _unsupported(path, "a zip archive with unusual compression")
    check_unpacked(path, sum(member.file_size for member in members))
    if any(member.filename == "xl/workbook.xml" for member in members):
        return read_workbook(path)
    if any(member.filename.endswith(".npy") for member in members):
        return read_npz(path)
    raise _unsupported(path, "a zip archive, or a workbook other than xlsx")


# A reader, or the name of a format that has none.
_SIGNATURES: dict[bytes, Reader | str] = {
    b"MATLAB 5.0 MAT-file": read_mat,
    b"PK\x03\x04": _read_zip,
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook, or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"TDSm": read_tdms,
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"# Created by Octave": "an Octave text file",
    b"<?xml": "an XML document",
    b'{"': "a JSON document",
    b"[{": "a JSON document",
}
_EXTENSIONS: dict[str, Reader | str] = {
    ".mat": read_mat,
    ".parquet": read_parquet,
    ".json": "a JSON document",
    ".jsonl": "a JSON document",
}


def read_log(source: object) -> Log:
    """Open a measured log.

    Parameters
    ----------
    source
        The path of a text table (CSV, tabs, semicolons, whitespace) or of an xlsx, MAT, NPZ,
        NPY, Parquet, LVM or TDMS file; a pandas data frame; an array or a dict of arrays; a
        python-control time response; or a `Log`, which is returned as it is.

    Returns
    -------
    Log
        Its signals, ready for `Log.select`.

    Raises
    ------
    DataError
        If the file is missing, empty, damaged, too large or of another format.
    """
    if isinstance(source, Log):
        return source
    if not isinstance(source, str | os.PathLike):
        return Log(by_tag(read_object(source)))
    path = Path(os.path.expanduser(source))
    try:
        _check_file(path)
        reader = _reader(path)
        if isinstance(reader, str):
            raise _unsupported(path, reader)
        table = reader(path)
        return Log(table if isinstance(table, Sheets | TraceTable) else by_tag(table))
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


def _reader(path: Path) -> Reader | str:
    with path.open("rb") as file:
        head = file.read(128)
    if head[124:] in (b"\0\2IM", b"\2\0MI"):  # the version; mat-io's opening words say 5.0
        return read_mat_hdf5
    for signature, reader in _SIGNATURES.items():
        if head.startswith(signature):
            return reader
    reader = _EXTENSIONS.get(path.suffix.lower(), read_text)
    # MATLAB's save -ascii writes a text table, whatever the extension.
    return read_text if callable(reader) and b"\0" not in head else reader


def _unsupported(path: Path, kind: str) -> DataError:
    return DataError(
        f"{path} is {kind}, which cannot be read. Save the log as CSV, xlsx, MAT, NPZ or Parquet."
    )
