"""Recognise units, and the names that people give to time."""

import re
import unicodedata
from collections.abc import Sequence

_SPELLINGS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us \u03bcs usec \u03bcsec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
}
SECONDS = {word: factor for factor, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]")
_TIME_WORDS = {"t", "time", "timestamp", "datetime", "tout", "elapsed", "zeit", "temps", "tiempo"}
_TIME_QUALIFIERS = {"stamp", "date", "in", "utc", "unix", "epoch", "local", "sim", "rel", "abs"}
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|(?:°|deg ?)[cfk]?|[mk\u03bc]?(?:v|a|w|n|m|g|l|pa|hz|nm|bar|rad|ohm)"
    r"|[ck]|cm|rpm|psi|ppm|pwm|volts?|amps?|percent|counts?|degrees?|celsius|kelvin|\w+/\S+"
)


def split_unit(name: str) -> tuple[str, str]:
    """Split "Heater 1 (%)" into "Heater 1" and "%"."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", name).strip())
    return (match[1].strip(), match[2].strip()) if match else (name.strip(), "")


def _words(name: str) -> list[str]:
    own = re.sub(r"^[\w(){}.]+\.", "", name)  # without the struct that it is a field of
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", own)
    return re.findall(r"[^\W_]+", spaced.casefold())


def time_unit(name: str, unit: str = "") -> str:
    """Return the unit that a column's name or its units row states, or ""."""
    stem, bracketed = split_unit(name)
    stated = bracketed or unit.strip("()[] ")
    if stated:
        return stated.casefold().removeprefix("in ").rstrip(".")
    return next((word for word in reversed(_words(stem)) if word in SECONDS), "")


def is_time_name(name: str, unit: str = "") -> bool:
    """Tell whether a name says time and nothing else, as "Time (sec)" and "t_ms" do."""
    words = _words(split_unit(name)[0])
    if not all(w in _TIME_WORDS or w in _TIME_QUALIFIERS or w in SECONDS for w in words):
        return False
    if words == ["t"]:  # T (degC) is a temperature
        return time_unit(name, unit) in {"", *SECONDS}
    return any(word in _TIME_WORDS or (word in SECONDS and len(word) > 5) for word in words)


def may_be_other_than_time(name: str, unit: str = "") -> bool:
    """Tell whether a name is as usual for a temperature or a torque as for time."""
    return _words(name) in (["t"], ["tout"], ["t", "in"], ["t", "s"]) and "T" in name and not unit


def is_sample_time_name(name: str) -> bool:
    """Tell whether a name is one for the sample time, such as Ts or dt."""
    stem = "".join(word for word in _words(split_unit(name)[0]) if word not in SECONDS)
    return stem in {"ts", "dt", "sampletime", "samplingtime", "sampleperiod", "samplingperiod"}


def is_units_row(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether these cells are the units of the names above them."""
    units = [cell.casefold() for cell in cells]
    pairs = zip(names, units, strict=False)
    if any(is_time_name(name) and unit.strip("()[]") in SECONDS for name, unit in pairs):
        return True
    filled = [unit for unit in units if unit]
    known = sum(unit in SECONDS or bool(_UNIT.fullmatch(unit)) for unit in filled)
    worded = any(not unit.isdigit() and unit != "-" for unit in filled)
    numbers = any(re.fullmatch(r"[-+]?[\d.,]+", unit) and unit != "1" for unit in filled)
    return 2 * known > len(filled) and worded and not numbers and not any(map(is_time_name, cells))
