"""Recognise units, and the names that people give to time."""

import re
import unicodedata
from collections.abc import Sequence

_SPELLINGS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us \u03bcs usec \u03bcsec micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden",
    1.0: "s sec secs second seconds sek sekunden secondes seg segundos secondi",
    60.0: "min mins minute minutes minuten minutos minuti",
    3600.0: "h hr hrs hour hours stunde stunden heures horas",
    86400.0: "d day days",
}
SECONDS = {word: factor for factor, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]")
_TIME_WORDS = {"t", "time", "timestamp", "datetime", "tout", "elapsed", "zeit", "temps", "tiempo"}
_GLUED_UNIT = re.compile(r"^(time(?:stamp)?|zeit|t(?=m?sec))([mun]s|m?secs?|mins?)$")
_TIME_QUALIFIERS = {"stamp", "date", "in", "utc", "unix", "epoch", "local", "sim", "rel", "abs"}
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|(?:°|deg ?)[cfk]?|[mk\u03bc]?(?:v|a|w|n|m|g|l|pa|hz|nm|bar|rad|ohm)"
    r"|[ck]|cm|rpm|psi|ppm|pwm|volts?|amps?|percent|counts?|degrees?|celsius|kelvin|\w+/\S+"
)
_RARER_UNIT = re.compile(
    r".*[%°‰²³/].*|(?:deg|grad|degr)\w*(?: ?[cfk])?|pct|prozent|pour ?cent|procent|fahrenheit"
    r"|[mkhc\u03bc]?(?:bar[ag]?|pa|psi[ag]|wh?|va|hz|j|s)|torr|atm|mmhg|[cm]mh2o|inh2o|[lg]p[mh]|s?cfm"
    r"|sccm|slpm|m3h?|upm|rps|ntu|ppb|db|lbf?s?|ft|inch|lux|lsb|bits?|ticks|steps|digits|a\.?u\.?"
    r"|watts?|amp[eè]res?|newtons?|(?:milli|centi)?met(?:er|re)s?|lit(?:er|re)s?|radians?|units?"
)
_SPANS = {"rise", "fall", "dead", "settling", "delay", "lag", "residence", "remaining", "max"}
_CLOCK_WORD = re.compile(
    r"\w*(?:time|zeit|stamp)|time[rs]?(?:ms|us|s|sec|stamp\w*)?|clock|ts|epoch|elapsed|duration"
    r"|dauer|tempo|temps|tiempo|tijd|tid|czas|\u010das|cas|aika|zaman|время|时间|時間|시간"
)


def split_unit(name: str) -> tuple[str, str]:
    """Split "Heater 1 (%)" into "Heater 1" and "%"."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", name).strip())
    return (match[1].strip(), match[2].strip()) if match else (name.strip(), "")


def _words(name: str) -> list[str]:
    own = re.sub(r"^[\w(){}.]+\.", "", name)  # without the struct that it is a field of
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", own)
    return re.findall(r"[^\W_]+", _GLUED_UNIT.sub(r"\1 \2", spaced.casefold()))


def time_unit(name: str, unit: str = "") -> str:
    """Return the unit that a column's name or its units row states, or ""."""
    stem, bracketed = split_unit(name)
    stated = bracketed or unit.strip("()[] ")
    words = _words(stem)
    said = stated.casefold().removeprefix("in ").rstrip(".")
    # Std is an hour only after a German name: elsewhere it is a standard deviation.
    if "zeit" in stem.casefold() and (said or words[-1]) == "std":
        return "h"
    return said if stated else next((word for word in reversed(words) if word in SECONDS), "")


def is_time_name(name: str, unit: str = "") -> bool:
    """Tell whether a name says time and nothing else, as "Time (sec)" and "t_ms" do."""
    words = _words(split_unit(name)[0])
    if not all(w in _TIME_WORDS or w in _TIME_QUALIFIERS or w in SECONDS for w in words):
        return False
    if words == ["t"]:  # T (degC) is a temperature
        return time_unit(name, unit) in {"", *SECONDS}
    return any(word in _TIME_WORDS or (word in SECONDS and len(word) > 5) for word in words)


def may_be_time(name: str, unit: str = "") -> bool:
    """Tell whether a name suits time, as "sampling_time", "ms" and "X (s)" do, among others."""
    stem, bracketed = split_unit(name)
    words = _words(stem)
    if _SPANS.intersection(words):
        return False
    if bracketed or unit:
        stated = time_unit(name, unit)
        if stated in SECONDS or _UNIT.fullmatch(stated):
            return stated in SECONDS
    # A bare h or d is a height or a distance, and an integrator makes those rise evenly.
    in_units = any(word in SECONDS and len(word) > 1 for word in words[-1:]) or stem == "s"
    return in_units or words == ["x", "value"] or any(map(_CLOCK_WORD.fullmatch, words))


def may_be_units(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether words that are mostly no known units still are those of the names above."""

    def known(row: Sequence[str]) -> int:
        # "Heater %" and "T1 (°C)" are names.
        words = [c.casefold() for c in row if not re.search(r"\w{4}.*[%°/]|\w *[(\[]|.{12}", c)]
        return sum(bool(_UNIT.fullmatch(w) or _RARER_UNIT.fullmatch(w)) for w in words)

    if len(set(names)) < len(cells) or not all(names) or any(map(is_time_name, cells)):
        return False
    # One letter is as likely a signal's name, and names do not repeat.
    longer = [cell for cell in cells if len(cell) > 1 or not cell.isalpha()]
    return known(longer) > known(names) or len(set(cells)) < len(cells)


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
