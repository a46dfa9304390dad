"""The units that headings name, and what takes a column to SI."""

from __future__ import annotations

import math
import re
import unicodedata

from mbeso_ros.errors import MbesoError

_DEGREE = math.pi / 180
_TURN = 2 * math.pi
# One pound-force [N].
_POUND_FORCE = 4.4482216152605
# One inch [m].
_INCH = 0.0254


def _each(names: str, quantity: str, factor: float) -> dict[str, tuple[str, float]]:
    return dict.fromkeys(names.split(), (quantity, factor))


# By spelling without case, spaces or dots: the field that the unit suits, and its size in SI.
_UNITS = {
    **_each("rad rads radian radians m meter meters metre metres", "position", 1),
    **_each("deg degs degree degrees ° o", "position", _DEGREE),
    **_each("rev revs turn turns", "position", _TURN),
    **_each("mrad mm", "position", 1e-3),
    **_each("urad um", "position", 1e-6),
    **_each("cm", "position", 1e-2),
    **_each("rad/s rad/sec m/s", "velocity", 1),
    **_each("deg/s deg/sec °/s", "velocity", _DEGREE),
    **_each("rpm rev/min 1/min", "velocity", _TURN / 60),
    **_each("mm/s", "velocity", 1e-3),
    **_each("m/s2 m/s^2 m/s/s", "acceleration", 1),
    **_each("nm n newton newtons", "effort", 1),
    **_each("mnm nmm mn", "effort", 1e-3),
    **_each("ncm", "effort", 1e-2),
    **_each("knm kn", "effort", 1e3),
    **_each("lbf", "effort", _POUND_FORCE),
    **_each("lbfin inlbf", "effort", _POUND_FORCE * _INCH),
    **_each("lbfft ftlbf", "effort", _POUND_FORCE * _INCH * 12),
}
_NO_UNIT = ("", "1", "si")
# Units that only a scale can convert. They are listed so that "knee_position_counts" is found.
_RAW = {
    **dict.fromkeys(("a", "ma"), "effort"),
    **dict.fromkeys(("count", "counts", "tick", "ticks", "inc"), "position"),
    **dict.fromkeys(("v", "mv", "%"), ""),
}
NANOSECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 10**9),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 10**6),
    **dict.fromkeys(("us", "usec", "usecs", "micros", "microsecond", "microseconds"), 10**3),
    **dict.fromkeys(("ns", "nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"), 1),
    **dict.fromkeys(("min", "minutes"), 60 * 10**9),
}
_BRACKETED = re.compile(r"(.*?[^\s_])[\s_]*(?:\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_SUFFIXED = re.compile(r"(.*?[^\s_/.,])(?:\s+in\s+|[\s_/.,]+)([^\s_/.,]+)_?")


def spelling(unit: str) -> str:
    """Return a unit as the tables here spell it."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace("\u03bc", "u")
    return re.sub(r"[\s.*\u00b7\u22c5\-()\[\]{}]", "", text)


def is_unit(text: str) -> bool:
    """Whether this is a unit that is known, even if it cannot be converted."""
    return any(spelling(text) in table for table in (_UNITS, NANOSECONDS, _RAW))


def is_si_multiple(unit: str) -> bool:
    """Whether this is a unit that can be converted."""
    return spelling(unit) in _UNITS


def quantity_of(unit: str) -> str:
    """Return the field that a unit suits, or nothing."""
    name = spelling(unit)
    return _UNITS[name][0] if name in _UNITS else _RAW.get(name, "")


def si_factor(unit: str) -> float:
    """Return the size of a unit in SI, or 1 if it is not known."""
    return _UNITS.get(spelling(unit), ("", 1.0))[1]


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading without its unit, and that unit or nothing."""
    if (match := _BRACKETED.fullmatch(heading)) and not match[match.lastindex or 0].isdigit():
        return match[1], match[match.lastindex or 0].strip()
    if (match := _SUFFIXED.fullmatch(heading)) and is_unit(match[2]):
        return match[1], match[2]
    return heading, ""


def conversion(
    signal: str, unit: str, key: str, scale: float, *, lenient: bool = False
) -> tuple[float, str]:
    """Return the factor for a column's readings, and a warning if that needed a judgement.

    Args:
        signal: What the column is read as.
        unit: Its unit, or nothing.
        key: The name of the parameter that holds ``scale``.
        scale: What the configuration multiplies the readings by.
        lenient: Whether a unit that cannot be converted only gets a warning.
    """
    name = spelling(unit)
    is_scaled = abs(scale) != 1
    field = signal.rpartition("/")[2]
    quantity, factor = _UNITS.get(name, ("", 1.0))
    if name in _NO_UNIT or (is_scaled and not quantity):
        return 1.0, ""
    if lenient and not quantity:
        return 1.0, (
            f"{signal} is in '{unit}', and is not scaled, so the results are not in SI. Set {key} "
            "to the SI value of one such unit."
        )
    if not quantity:
        raise MbesoError(
            f"{signal} is in '{unit}', which cannot be converted. Set {key} to the SI value of one "
            "such unit or, if the column is in SI already, take the unit out of the file."
        )
    if field in ("position", "velocity", "effort") and field != quantity and not is_scaled:
        raise MbesoError(f"{signal} is in '{unit}', which is no unit of {field}. Correct the file.")
    if not is_scaled or factor == 1:
        return factor, ""
    # A scale that has the unit in it is a round number once the unit is taken out.
    if math.isclose(abs(scale), factor, rel_tol=1e-3) or (
        _is_round(scale / factor) and not _is_round(scale)
    ):
        return 1.0, f"{signal} is in '{unit}'. {key} seems to convert that, so only it is applied."
    return factor, f"{signal} is converted from '{unit}' to SI, and {key} is applied after that."


def _is_round(value: float) -> bool:
    return any(
        math.isclose(float(f"{each:.3g}"), each, rel_tol=2e-5) for each in (value, 1 / value)
    )
