"""Finds numbers whose unit was almost surely left out by mistake, such as 8 for "8 GHz".

A number with no unit is in Hz, metres or degrees. That is never refused, and a number with a unit is never doubted.
"""

import math
import re
from collections.abc import Sequence

from ...solver.media import C0
from .units import UNITS, format_value, parse_complex, split_quantity, unit_size

_LOWEST_FREQUENCY = 1e5  # Hz. A value in GHz or THz, or in MHz up to 100 GHz, lies below it.
_LARGEST_SLIP = 1e5  # metres. A larger χ or thickness stands for infinity, and is no slip.


def missing_unit(written: object, kind: str, wavelength: float | None = None) -> str | None:
    """Says why a value probably lacks its unit, or returns None. The caller puts the place in front.

    Args:
        written: A valid value as the user gave it: a number, a string, or a list of them (an axis, or a range's ends).
        kind: "frequency", "wavelength", "length", "angle" or "number".
        wavelength: The longest vacuum wavelength in use, in metres, if it is known. A length is judged against it,
            and a frequency is doubted only if it is also a million times lower.

    Example:
        >>> missing_unit(8, "frequency")
        '8 has no unit, so it is 8 Hz. Did you mean "8 GHz"? If not, write "8 Hz".'
        >>> missing_unit(1.6e-3, "length", wavelength=0.03) is None
        True
    """
    is_wavelength, kind = kind == "wavelength", kind.removeprefix("wave")
    if not UNITS[kind]:
        return None
    items: Sequence[object] = written if isinstance(written, list | tuple) else [written]
    bare, named = [], []
    for item in items:
        unit = split_quantity(item, kind)[1] if isinstance(item, str) else ""
        size = abs(parse_complex(item, kind) if isinstance(item, str) else complex(item))  # type: ignore[call-overload]
        if size and unit:
            named.append((size, unit))
        elif size:
            bare.append((size, item))
    if not bare:
        return None
    if named:
        other, unit = named[0]
        for size, item in bare:
            # "8" beside "12 GHz" is nearer to it in GHz than in Hz. "8e9" is not.
            if abs(math.log(size * unit_size(unit, kind) / other)) < abs(math.log(size / other)):
                return _advice(item, kind, next(name for name in UNITS[kind] if name.lower() == unit))
    if kind == "frequency":
        size, item = max(bare, key=lambda pair: pair[0])
        if size < _LOWEST_FREQUENCY and (wavelength is None or size * wavelength < 1e-6 * C0):
            usual = "THz" if wavelength and wavelength < 1e-4 else "GHz" if size < 1000 else "MHz"
            return _advice(bare[0][1], kind, usual)
    if kind == "length":
        size, item = max(bare, key=lambda pair: pair[0])
        if size < _LARGEST_SLIP and _is_too_long(size, wavelength):
            optical = (size >= 200 or is_wavelength) if wavelength is None else wavelength < 1e-4
            return _advice(item, kind, ("nm" if size >= (200 if is_wavelength else 10) else "um") if optical else "mm")
    return None


def _is_too_long(metres: float, wavelength: float | None) -> bool:
    if wavelength is None:
        return metres >= 0.5
    return (metres >= 0.5 and metres > wavelength) or (metres >= 0.1 and metres > 5 * wavelength)


def _advice(item: object, kind: str, likely: str) -> str:
    number = re.sub(r"\s+", "", item) if isinstance(item, str) else format_value(complex(item))  # type: ignore[call-overload]
    default = next(iter(UNITS[kind]))
    return (
        f'{number} has no unit, so it is {number} {default}. Did you mean "{number} {likely}"? '
        f'If not, write "{number} {default}".'
    )
