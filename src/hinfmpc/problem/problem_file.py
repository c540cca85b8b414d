"""Read a problem file, which is TOML."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hinfmpc.errors import DataError
from hinfmpc.logs.encoding import detect_encoding, read_blocks
from hinfmpc.logs.spelling import folded, suggestion
from hinfmpc.logs.table import quoted
from hinfmpc.models.confidence import Confidence
from hinfmpc.models.noise import EnergyBound, NoiseModel
from hinfmpc.models.sample_bound import SampleBound
from hinfmpc.problem.settings import Settings

MAX_BYTES = 1_000_000
NOISE_MODELS = {"confidence": Confidence, "sample_bound": SampleBound, "energy_bound": EnergyBound}
_KEYS = {
    "data": (
        "files",
        "outputs",
        "inputs",
        "measured",
        "time",
        "sample_time",
        "rows_per_step",
        "lags",
        "noise_lags",
        "delays",
        "operating_point",
    ),
    "noise": tuple(NOISE_MODELS),
    "disturbance": ("energy", "persistent", "refill", "risk"),
    "controller": ("method", "horizon"),
}
_BY_SIGNAL = (
    "weights",
    "move_weights",
    "limits",
    "rate_limits",
    "setpoint",
    "delays",
    "operating_point",
)
_HINTS = {
    r"\\": "Write a path with / or in 'single quotes', where \\ has no special meaning.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes: ".',
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=.*\b(Inf|INF|[Ii]nfinity)\b": "Write infinity as inf.",
    r"^\s*[^\s\"'=\[]+(\s+[^\s=]|[^\w\s=.-])[^=]*=": 'Put such a name in quotes: "T1 - T2" = ...',
    r"=\s*\[?\s*(?!inf)[^\W\d]": 'Put text in quotes: "T1".',
}


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Read and check a problem file. The logs that it names are not opened yet."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"a problem file is given by its path, not by a {type(path).__name__}")
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() in (
        ".csv",
        ".tsv",
        ".mat",
        ".xlsx",
        ".npz",
        ".parquet",
        ".lvm",
        ".tdms",
    ):
        raise DataError(f"{file} is a log; `hinfmpc init LOG` writes a problem file for it")
    text = _text(file)
    try:
        return _settings(_parse(text), file.absolute().parent)
    except DataError as error:
        raise DataError(f"{file}: {error}") from None


def noise_model(stated: Mapping[str, Any]) -> NoiseModel:
    """The model for at most one key of `NOISE_MODELS`."""
    if len(stated) > 1:
        raise DataError(f"give one noise model, not {' and '.join(stated)}")
    for key, value in stated.items():
        if isinstance(value, str | bool):
            raise DataError(f"{key} must be a number, but is {value!r}")
        try:
            model: NoiseModel = NOISE_MODELS[key](value)
        except OverflowError:
            raise DataError(f"{key} is too large") from None
        return model
    return Confidence()


def _text(file: Path) -> str:
    try:
        if not file.is_file():
            raise DataError(f"{file} {'is not a file' if file.exists() else 'does not exist'}.")
        if file.stat().st_size > MAX_BYTES:
            raise DataError(f"{file} has over {MAX_BYTES:,} bytes, so it is no problem file.")
        return "".join(block for _, block in read_blocks(file, detect_encoding(file)))
    except OSError as error:
        raise DataError(f"{file} cannot be read: {error.strerror or error}.") from error


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\xa0" in text:  # as pasted from a web page
            return _parse(text.replace("\xa0", " "))
        message = f"this is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(place[1]) - 1][:200]
            hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
            message = " ".join([message, f"The line is {quoted(line)}.", *hints[:1]])
        raise DataError(message) from None


def _settings(document: dict[str, Any], folder: Path) -> Settings:
    tables = _known(document, (*_KEYS, *_BY_SIGNAL), "")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise DataError(f"{name} must be a table, under a line [{name}]")
    data, noise, disturbance, controller = (
        _known(tables.get(name, {}), _KEYS[name], name) for name in _KEYS
    )
    for key in ("files", "outputs", "inputs"):
        if key not in data:
            raise DataError(f'[data] needs {key}, as a list such as {key} = ["..."]')
    for name in _BY_SIGNAL:
        if name in data and name in tables:
            raise DataError(f"{name} is given twice, in [data] and as [{name}]")
        if (table := tables.get(name, data.pop(name, {}))) != {}:
            data[name] = _flattened(table) if isinstance(table, dict) else table
    files = data["files"] if isinstance(data["files"], list) else [data["files"]]
    data["files"] = [_located(name, folder) for name in files]
    return Settings(**data, **disturbance, **controller, noise=noise_model(noise))


def _known(table: dict[str, Any], valid: Sequence[str], owner: str) -> dict[str, Any]:
    """The table under its proper keys, however they were capitalised or hyphenated."""
    known: dict[str, Any] = {}
    for written, value in table.items():
        key = re.sub("[- ]", "_", folded(written))
        if key not in valid:
            homes = [name for name, keys in _KEYS.items() if key in keys]
            advice = f"It belongs under [{homes[0]}]." if homes else suggestion(key, valid)
            if key in _BY_SIGNAL:
                advice = f"It is a table of its own, [{key}]."
            fault = f"[{owner}] has no key" if owner else "there is no table"
            raise DataError(f"{fault} {quoted(written)}. {advice}")
        if key in known:
            raise DataError(f"{key} is given twice")
        known[key] = value
    return known


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads the bare name ``motor.speed`` as a table in a table."""
    flat: dict[str, Any] = {}
    pending = list(table.items())
    for name, value in pending:
        if isinstance(value, dict) and value:
            pending += [(f"{name}.{key}", item) for key, item in value.items()]
        elif name in flat:
            raise DataError(f"{quoted(name)} is given twice")
        else:
            flat[name] = value
    return flat


def _located(name: object, folder: Path) -> Path:
    if not isinstance(name, str) or not name.strip():
        raise DataError(f"files must hold paths in quotes, but has {name!r}")
    if re.search(r"[\x00-\x1f]", name):
        raise DataError(
            f"the path {quoted(name)} has a control character. {next(iter(_HINTS.values()))}"
        )
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))
