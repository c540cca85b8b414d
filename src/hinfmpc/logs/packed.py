"""Read NumPy's files and Parquet."""

import math
import zipfile
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from hinfmpc.logs.arrays import ArrayTable
from hinfmpc.logs.frames import add_frame
from hinfmpc.logs.guards import check_shape, check_unpacked, reading, require
from hinfmpc.logs.table import Table


def read_npy(path: Path) -> Table:
    """Read one array."""
    table = ArrayTable(str(path))
    with reading(path, "a NumPy array file"), path.open("rb") as file:
        _add_stored(table, "", file)
    return table.finished()


def read_npz(path: Path) -> Table:
    """Read an archive of arrays, whose unpacked size has been checked."""
    table = ArrayTable(str(path))
    with reading(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    _add_stored(table, member.removesuffix(".npy"), file)
    return table.finished()


def _add_stored(table: ArrayTable, name: str, file: IO[bytes]) -> None:
    first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        table.unusable[name or "the array"] = "pickled, and is never loaded; save it as floats"
        return
    check_unpacked(table.name, math.prod(shape) * max(1, dtype.itemsize))
    file.seek(0)
    table.add_array(name, npy.read_array(file, allow_pickle=False))


def read_parquet(path: Path) -> Table:
    """Read the columns that are not nested, and any index that pandas stored."""
    parquet = require("pyarrow.parquet", "parquet", f"{path} is a Parquet file")
    table = ArrayTable(str(path))
    with reading(path, "a Parquet file"), path.open("rb") as file:
        meta = parquet.read_metadata(file)
        groups = [meta.row_group(k) for k in range(meta.num_row_groups)]
        rows = max(meta.num_rows, sum(group.num_rows for group in groups))
        check_shape(path, rows, meta.num_columns)
        leaves = [meta.schema.column(k) for k in range(meta.num_columns)]
        # Runs and dictionaries pack far tighter than the stated size, so cells count too.
        check_unpacked(path, rows * sum(max(8, leaf.length) for leaf in leaves))
        check_unpacked(path, sum(group.total_byte_size for group in groups))
        fields = list(meta.schema.to_arrow_schema())
        nested = {field.name for field in fields if field.type.num_fields}
        table.unusable.update(dict.fromkeys(nested, "nested; give each channel its own column"))
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        content = parquet.ParquetFile(file, read_dictionary=texts).read(
            [field.name for field in fields if field.name not in nested]
        )
        add_frame(table, content.to_pandas())
    return table.finished()
