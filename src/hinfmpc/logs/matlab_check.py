"""Check a MAT file's frame and unpacked size first, since a wrong tag can crash its reader."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hinfmpc.logs import limits
from hinfmpc.logs.guards import check_unpacked

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR_CLASS, _SPARSE_CLASS, _LAST_NUMERIC_CLASS = 4, 5, 15
_COMPLEX_FLAG = 0x800
_OBJECT_BYTES = 500  # about what Python spends on each array in a cell


def check_frame(path: Path) -> None:
    """Raise a DataError for a file that unpacks past the limit, a ValueError for a damaged one."""
    content = memoryview(path.read_bytes())
    if 0 in content[:4]:  # version 4 has no tags
        return
    order = "<" if bytes(content[:_HEADER_BYTES]).endswith(b"IM") else ">"
    variables = list(_elements(content[_HEADER_BYTES:], order))
    sizes = [_unpacked_size(kind, body, order) for kind, body in variables]
    check_unpacked(path, sum(sizes))
    for (kind, body), size in zip(variables, sizes, strict=True):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, size + 2 * _TAG_BYTES)
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind == _MATRIX:
            _check_matrix(body, order)


def check_hdf5(path: Path, h5py: Any) -> None:
    """Do the same for version 7.3, and refuse data that lie in other files."""
    sizes: dict[Any, int] = {}

    def size(node: Any) -> int:
        # What is referred to twice is unpacked twice. A loop ends in a RecursionError.
        if node.id not in sizes:
            sizes[node.id] = group_size(node) if isinstance(node, h5py.Group) else data_size(node)
        check_unpacked(path, sizes[node.id])
        return sizes[node.id]

    def group_size(group: Any) -> int:
        if not all(isinstance(group.get(key, getlink=True), h5py.HardLink) for key in group):
            raise ValueError("it links to data elsewhere")
        return sum(size(group[key]) for key in group if key != "#refs#")

    def data_size(data: Any) -> int:
        if data.external or data.is_virtual:
            raise ValueError("it links to data elsewhere")
        refers = h5py.check_ref_dtype(data.dtype)
        cells = max(data.size, math.prod(data.chunks or ()))
        own = _OBJECT_BYTES + int(cells) * int(_OBJECT_BYTES if refers else data.dtype.itemsize)
        check_unpacked(path, own)
        if data.attrs.get("MATLAB_empty", 0):  # holds the shape, not the values
            return own + 8 * math.prod(data[()].ravel().tolist(), start=int(data.size > 0))
        return own + (sum(size(data.file[ref]) for ref in data[()].flat) if refers else 0)

    with h5py.File(path, "r") as file:
        size(file)


def _unpacked_size(kind: int, body: memoryview, order: str) -> int:
    if kind != _COMPRESSED:
        return len(body)
    tag = zlib.decompressobj().decompress(body[:4096], _TAG_BYTES)
    return int(struct.unpack(f"{order}II", tag)[1])


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start = position + _TAG_BYTES
        if kind >> 16:  # four bytes or fewer sit inside the tag
            yield kind & 0xFFFF, content[position + 4 : start]
            size = 0
        elif start + size > len(content):
            raise ValueError("it ends inside a variable")
        else:
            yield kind, content[start : start + size]
        position = start + size + (0 if kind == _COMPRESSED else -size % _TAG_BYTES)


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    array_class = flags & 0xFF
    holds_data = _CHAR_CLASS <= array_class <= _LAST_NUMERIC_CLASS
    # Flags, dimensions, name and values; a sparse matrix adds two arrays of indices.
    needed = 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    if holds_data and len(parts) < needed:
        raise ValueError("a variable lacks its values")
    if array_class < _CHAR_CLASS:  # SciPy allocates a cell or struct array before reading it
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        if math.prod(shape) > max(len(parts), limits.MAX_COLUMNS):
            raise ValueError("an array has fewer elements than it declares")
    for kind, part in parts:
        if kind == _MATRIX and not holds_data:
            _check_matrix(part, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("a variable has an unknown type")
