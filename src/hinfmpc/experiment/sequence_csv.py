"""An input sequence as the text of a CSV file."""

import io
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import DataError
from hinfmpc.files import spreadsheet_text
from hinfmpc.logs.units import split_unit

TIME, UNIT = "time", "s"


def sequence_csv(names: Sequence[str], values: Array, sample_time: float | None) -> str:
    """With a sample time, the first column is the time in seconds."""
    if sample_time is not None:
        if TIME in (split_unit(name)[0].lower() for name in names):
            raise DataError(f"an input cannot be named {TIME!r}, which is the first column")
        names = [f"{TIME} ({UNIT})", *names]
        values = np.column_stack([np.arange(len(values)) * sample_time, values])
    text = io.StringIO()
    text.write(",".join(map(_cell, names)) + "\n")
    np.savetxt(text, values, fmt="%.15g", delimiter=",")
    return text.getvalue()


def _cell(name: str) -> str:
    if not name.strip() or any(unicodedata.category(sign) in ("Cc", "Cs") for sign in name):
        raise DataError(f"the name {name!r} is empty, or holds a character that is not text")
    name = spreadsheet_text(name)
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,;"#%|]', name) else name
