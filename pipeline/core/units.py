"""Reads and prints numbers with units. The parsers raise ValueError; callers add the file and the place."""

import cmath
import re
import reprlib
from decimal import Decimal
from functools import cache

from .errors import suggestion

# For each kind of quantity: its units, and their size in SI units or degrees. Letter case is ignored, so a unit such
# as the ohm, which is used with both milli and mega, has neither.
UNITS: dict[str, dict[str, float]] = {
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "PHz": 1e15},
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": 0.0254, "mil": 2.54e-5},
    "angle": {"deg": 1, "°": 1, "degree": 1, "degrees": 1, "rad": 180 / cmath.pi, "radians": 180 / cmath.pi},
    "resistance": {"ohm": 1, "ohms": 1, "Ω": 1, "ohm/sq": 1, "Ω/sq": 1, "kohm": 1e3, "kΩ": 1e3},
    "inductance": {"H": 1, "mH": 1e-3, "uH": 1e-6, "nH": 1e-9, "pH": 1e-12, "fH": 1e-15},
    "capacitance": {"F": 1, "uF": 1e-6, "nF": 1e-9, "pF": 1e-12, "fF": 1e-15, "aF": 1e-18},
    "conductivity": {"S/m": 1, "S/cm": 100},
    "sheet conductivity": {"S": 1, "mS": 1e-3, "uS": 1e-6},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15},
    "number": {},
}

STORED_UNITS = {kind: next(iter(units), "") for kind, units in UNITS.items()}
UNIT_KINDS = {unit: kind for kind, unit in STORED_UNITS.items()}

_EXAMPLES = {
    "frequency": "8.5 GHz",
    "length": "0.4 mm",
    "angle": "30 deg",
    "resistance": "377 ohm",
    "inductance": "2 nH",
    "capacitance": "0.1 pF",
    "conductivity": "5.8e7 S/m",
    "sheet conductivity": "2.65 mS",
    "time": "2 ns",
}

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
# An i marks the imaginary part, unless it begins the unit "in".
_QUANTITY = re.compile(rf"\(?([+-]?{_REAL}(?:(?:[+-]{_REAL})?(?:j|i(?!n$)))?)\)?([a-z°ω]*(?:/[a-z]+)?)")


def plain(text: str) -> str:
    """Lower case with no spaces, an ASCII minus, and u for micro."""
    return "".join(text.lower().split()).replace("−", "-").replace("–", "-").replace("µ", "u").replace("μ", "u")


@cache
def _sizes(kind: str) -> dict[str, float]:
    return {plain(name): size for name, size in UNITS[kind].items()}


def unit_size(unit: str, kind: str) -> float:
    """The size of a unit, in any letter case."""
    sizes = _sizes(kind)
    if size := sizes.get(plain(unit)):
        return size
    if not sizes:
        raise ValueError(f"takes a plain number; remove the unit '{unit}'")
    # The nearest spelling of a unit with another prefix, such as ohm for Mohm, would be the wrong advice.
    has_prefix = plain(unit)[:1] == "m" and plain(unit)[1:] in sizes and kind != "length"
    fix = f"convert the value to {STORED_UNITS[kind]}" if has_prefix else suggestion(unit, UNITS[kind])
    raise ValueError(f"'{unit}' is not a unit of {kind}; {fix}")


def split_quantity(text: str, kind: str = "number") -> tuple[str, str]:
    """The number and the unit in a string such as "4-0.1j mm". The unit is in lower case, and may be empty."""
    if re.search(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)", text):
        raise ValueError(f"the comma in '{text}' could mark decimals or thousands; write a point, or no comma")
    match = _QUANTITY.fullmatch(plain(text).replace(",", "."))
    if not match or re.search(r"\d\s+\d", text):
        example = _EXAMPLES.get(kind, "2.9-0.48j")
        raise ValueError(f"'{text}' is not a number; write it like \"{example}\"")
    return re.sub("i$", "j", match[1]), match[2]


def parse_complex(value: object, kind: str = "number") -> complex:
    """A number in SI units or degrees, or a string such as "8 GHz", "2.9-0.48j" or "4-0.1j mm"."""
    if isinstance(value, bool) or not isinstance(value, int | float | complex | str):
        raise ValueError(f"expected a number, or a string with a number in it, not {reprlib.repr(value)}")
    number, unit = split_quantity(value, kind) if isinstance(value, str) else (value, "")
    size = unit_size(unit, kind) if unit else 1
    try:
        result = complex(number)
    except OverflowError:
        result = complex(cmath.inf)
    if size != 1 and cmath.isfinite(result):
        # Scaled in decimal, so that "8.665 GHz" is the same float as 8.665e9.
        result = complex(*(float(Decimal(repr(part)) * Decimal(repr(size))) for part in (result.real, result.imag)))
    if not cmath.isfinite(result):
        raise ValueError(f"{value} is not a finite number; give a finite value")
    return result


def parse_real(value: object, kind: str = "number") -> float:
    number = parse_complex(value, kind)
    if number.imag:
        raise ValueError(f"{value} must be real; remove its imaginary part")
    return number.real


def _scaled(value: float, units: dict[str, float], digits: int) -> str:
    fitting = [name for name, size in units.items() if size <= abs(value)]
    unit = max(fitting, key=units.__getitem__) if fitting else min(units, key=units.__getitem__)
    return f"{value / units[unit]:.{digits}g} {unit}"


def format_bytes(count: float) -> str:
    return _scaled(count, {"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15}, 3)


def format_value(value: complex | str, unit: str = "", digits: int | None = None) -> str:
    """A value in a store's unit (one of `STORED_UNITS`) as text, to 6 or 7 significant digits unless told."""
    if isinstance(value, str):
        return value
    form = f".{digits or 6}g"
    if value.imag:
        return f"{value.real:{form}}{value.imag:+{form}}j {unit}".strip()
    if unit == "Hz":
        return _scaled(value.real, UNITS["frequency"], digits or 7)
    if unit in ("H", "F", "s") and value:
        return _scaled(value.real, UNITS[UNIT_KINDS[unit]], digits or 6)
    if unit == "m" and value:
        return _scaled(value.real, {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "m": 1}, digits or 7)
    return f"{value.real:{form}}°" if unit == "deg" else f"{value.real:{form}} {unit}".strip()


def format_span(first: complex | str, last: complex | str, count: int, unit: str = "") -> str:
    """Describes an axis by its two ends and its length."""
    if count == 1:
        return format_value(first, unit)
    return f"{format_value(first, unit)} to {format_value(last, unit)}, {count:,} values"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
