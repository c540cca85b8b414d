"""The file: a zip of ``index.json`` and one ``.npy`` for each array."""

import io
import json
import math
import os
import warnings
import zipfile
from typing import Any

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.registry import adapt, is_controller
from hinfmpc.errors import DataError, ModelWarning
from hinfmpc.files import write_atomically
from hinfmpc.storage.codec import Decoder, Encoder

FORMAT = "hinfmpc"
VERSION = 2
READABLE = 1, 2  # a field that an older file lacks takes its default
MAX_BYTES = 2 * 2**30
MAX_INDEX_BYTES = 2**24


def save(item: object, path: str | os.PathLike[str]) -> None:
    """Write a design or a controller, which may be running. The write is atomic.

    Parameters
    ----------
    item : design or controller
        A `Design`, `NamedDesign`, `MovingHorizon` or `Controller`.
    path : path
        The file; see docs/reference/formats.md.

    Raises
    ------
    DataError
        If ``item`` is none of these, its forecast is a function, or it is over 2 GiB.
    OSError
        If the file cannot be written.
    """
    if not is_controller(item):
        raise DataError(f"save takes a design or a controller first, not {type(item).__name__}")
    encoder = Encoder()
    root = encoder.encode(item)
    if sum(array.nbytes for array in encoder.arrays) > MAX_BYTES - 2 * MAX_INDEX_BYTES:
        raise DataError(f"this would be over the limit of {MAX_BYTES >> 30} GiB for a saved file")
    index = {"format": FORMAT, "version": VERSION, "root": root, "records": encoder.records}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("index.json", json.dumps(index, indent=1, allow_nan=False))
        for number, array in enumerate(encoder.arrays):
            with archive.open(f"{number}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    write_atomically(path, buffer.getvalue())


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. No code is run, and every certificate is checked again.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    design or controller
        Of the class that was saved. A controller continues from its last step.

    Raises
    ------
    DataError
        If the file cannot be read, is damaged or of a newer format, or a certificate in it
        fails the check.

    Warns
    -----
    ModelWarning
        If a controller of release 0.1.0 runs a loop that has no proof of stability.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            index = _index(archive)
            decoder = Decoder(lambda number: _array(archive, number))
            for record in index["records"]:
                decoder.add(record)
            item = decoder.decode(index["root"])
        if (adapter := adapt(item)) is None:
            raise DataError("it holds neither a design nor a controller")
        doubts = adapter.warnings_on_load()
    except DataError as error:
        raise DataError(f"{os.fspath(path)} cannot be loaded: {error}") from None
    except OSError as error:
        raise DataError(f"{os.fspath(path)} cannot be read: {error.strerror or error}") from None
    except Exception as error:  # a damaged file can fail in any way while its parts are joined
        raise DataError(
            f"{os.fspath(path)} is damaged, or was not written by hinfmpc.save: {error!r}"
        ) from error
    for doubt in doubts:
        warnings.warn(doubt, ModelWarning, stacklevel=2)
    return item


def is_saved(path: object) -> bool:
    """Whether `save` seems to have written this file, whatever its name."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(os.path.expanduser(path))):
        return False
    with open(os.path.expanduser(path), "rb") as file:
        head = file.read(40)  # a zip's first header, and then its first name
    return head.startswith(b"PK\x03\x04") and (
        head.endswith(b"index.json") or os.fspath(path).endswith(".hinfmpc")
    )


def _index(archive: zipfile.ZipFile) -> Any:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise DataError(f"it is over the limit of {MAX_BYTES >> 30} GiB")
    if archive.getinfo("index.json").file_size > MAX_INDEX_BYTES:
        raise DataError(f"its index is over the limit of {MAX_INDEX_BYTES >> 20} MiB")
    index = json.loads(archive.read("index.json"))
    if index["format"] != FORMAT:
        raise DataError("it was not written by hinfmpc.save")
    if index["version"] not in READABLE:
        raise DataError(
            f"it has format version {index['version']!r}, and this release reads up to "
            f"version {VERSION}; upgrade hinfmpc"
        )
    return index


def _array(archive: zipfile.ZipFile, number: int) -> Array:
    content = archive.read(f"{number}.npy")  # reading it whole checks its CRC
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, kind = np.lib.format.read_array_header_1_0(stream)
    if kind.kind != "f" or math.prod(shape) * kind.itemsize > len(content):
        raise DataError(f"array {number} is not the plain numbers that it claims to be")
    stream.seek(0)
    array: Array = np.load(stream, allow_pickle=False).astype(float, copy=False)
    array.setflags(write=False)
    return array
