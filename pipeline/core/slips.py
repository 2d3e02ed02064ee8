"""Finds numbers whose unit was almost surely left out by mistake, such as 8 for "8 GHz".

A number with no unit is in Hz, metres or degrees. That is never refused, and a number with a unit is never doubted.
"""

import math
from operator import attrgetter
from typing import Any, NamedTuple

from ...solver.waves.media import C0
from .units import STORED_UNITS, UNITS, format_value, parse_complex, split_quantity, unit_size

_LOWEST_FREQUENCY = 1e5  # Hz. A value in GHz or THz, or in MHz up to 100 GHz, lies below it.
_LARGEST_SLIP = 1e5  # metres. A larger χ or thickness stands for infinity, and is no slip.
_TOO_LONG = ((0.5, 1), (0.1, 5), (0.02, 10_000))  # a length that reaches both: metres, and wavelengths
_CIRCUIT_LIMITS = {"inductance": (1e-3, "nH"), "capacitance": (1e-6, "pF")}  # too large for a sheet; the likely unit


class _Number(NamedTuple):
    size: float  # its magnitude in Hz, metres or degrees
    written: Any
    unit: str
    position: int  # in its list


def missing_unit(written: object, kind: str, wavelength: float | None = None, is_range: bool = False) -> str | None:
    """Says why a value probably lacks its unit, or returns None. The caller puts the place in front.

    Args:
        written: A valid value as the user gave it: a number, a string, or a list of them (an axis, or a range's ends).
        kind: "wavelength", or a key of `units.UNITS`.
        wavelength: The longest vacuum wavelength in use, in metres, if it is known. A length is judged against it,
            and a frequency is doubted only if it is also a million times lower.
        is_range: Whether the first two values are the ends of a range. A unit at only one of them is always doubted.

    Example:
        >>> missing_unit(8, "frequency")
        '8 has no unit, so it is 8 Hz. Did you mean "8 GHz"? If not, write "8 Hz".'
        >>> missing_unit(1.6e-3, "length", wavelength=0.03) is None
        True
    """
    is_wavelength, kind = kind == "wavelength", kind.removeprefix("wave")
    if not UNITS[kind]:
        return None
    bare: list[_Number] = []
    named: list[_Number] = []
    for position, item in enumerate(written if isinstance(written, list | tuple) else [written]):
        unit = split_quantity(item, kind)[1] if isinstance(item, str) else ""
        if size := abs(parse_complex(item, kind)):
            (named if unit else bare).append(_Number(size, item, unit, position))
    if not bare:
        return None
    for number in bare if named else ():
        if likely := _unit_of_neighbour(number, named[0], kind):
            return _advice(number, kind, likely)

    smallest, largest = min(bare, key=attrgetter("size")), max(bare, key=attrgetter("size"))
    optical = wavelength is not None and wavelength < 1e-4
    if kind == "frequency":
        is_low = largest.size < _LOWEST_FREQUENCY or smallest.size < 1000
        if is_low and (wavelength is None or smallest.size * wavelength < 1e-6 * C0):
            return _advice(smallest, kind, "THz" if optical else "GHz" if smallest.size < 1000 else "MHz")
    elif kind == "length" and largest.size < _LARGEST_SLIP and _is_too_long(largest.size, wavelength):
        if is_wavelength or optical:
            return _advice(largest, kind, "nm" if largest.size >= (200 if is_wavelength else 10) else "um")
        return _advice(largest, kind, "mm")
    elif kind in _CIRCUIT_LIMITS and largest.size >= _CIRCUIT_LIMITS[kind][0]:
        return _advice(largest, kind, _CIRCUIT_LIMITS[kind][1])
    elif kind == "angle" and _is_in_radians(largest.size):
        return _advice(largest, kind, "rad") + " For an array, use np.degrees."
    if is_range and named and named[0].position + bare[0].position == 1 and unit_size(named[0].unit, kind) != 1:
        return _one_end_advice(bare[0], kind)
    return None


def _unit_of_neighbour(bare: _Number, named: _Number, kind: str) -> str | None:
    """The unit meant, if the number is nearer to its neighbour in that one's unit: 8 next to "12 GHz", but not 8e9."""
    scale = unit_size(named.unit, kind)
    ratio = bare.size * scale / named.size
    if abs(math.log(ratio)) >= abs(math.log(bare.size / named.size)):
        return None
    if bare.position > named.position and ratio < 0.03 and 1000 * scale in UNITS[kind].values():
        scale *= 1000  # values usually rise, so 2 after "500 MHz" is in GHz
    elif ratio > (1000 if bare.position > named.position else 30) and scale / 1000 in UNITS[kind].values():
        scale /= 1000  # and 8000 before "12 GHz" is in MHz
    likely = next(name for name, size in UNITS[kind].items() if size == scale)
    return likely if scale != 1 else None


def _is_too_long(metres: float, wavelength: float | None) -> bool:
    if wavelength is None:
        return metres >= 0.5
    return any(metres >= least and metres > count * wavelength for least, count in _TOO_LONG)


def _is_in_radians(angle: float) -> bool:
    """Whether the number, read in radians, is a whole number of degrees within one turn, as π/3 is."""
    degrees = math.degrees(angle)
    return 1 <= round(degrees) <= 360 and abs(degrees - round(degrees)) < 1e-9


def _as_written(bare: _Number) -> str:
    return "".join(bare.written.split()) if isinstance(bare.written, str) else format_value(bare.written, digits=12)


def _one_end_advice(bare: _Number, kind: str) -> str:
    default = next(iter(UNITS[kind]))
    value = format_value(parse_complex(bare.written, kind), STORED_UNITS[kind], digits=12)
    return (
        f"the range has a unit at one end only, so {_as_written(bare)} is read in {default}. "
        f'If that is meant, write "{value}".'
    )


def _advice(bare: _Number, kind: str, likely: str) -> str:
    number = _as_written(bare)
    default = next(iter(UNITS[kind]))
    return (
        f'{number} has no unit, so it is {number} {default}. Did you mean "{number} {likely}"? '
        f'If not, write "{number} {default}".'
    )
