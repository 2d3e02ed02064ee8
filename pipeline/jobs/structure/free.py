"""Parses a value of a design job that is free within { min, max }, or that has a tolerance."""

from dataclasses import dataclass
from typing import Any

from ...core.units import STORED_UNITS, format_value, parse_complex, parse_real
from ..document import Keys, Place, Section, validated

FREE_KEYS = ("min", "max", "value", "tolerance")


class _FreeSection(Section):
    min: Any = None
    max: Any = None
    value: Any = None
    tolerance: Any = None


@dataclass(frozen=True)
class Free:
    """A value whose real and imaginary parts each lie between those of `low` and `high`, which may be equal.

    Attributes:
        name: The name that its axis would have.
        unit: Its unit in a store.
        keys: Its place in the job.
        tolerance: The largest error of each part. If `is_relative`, it is a share of that part.
        is_signed: Whether an error may make it negative.
        choices: For a parameter of a library of cells, the only values that it can take.
    """

    name: str
    unit: str
    keys: Keys
    low: complex
    high: complex
    tolerance: complex = 0
    is_relative: bool = False
    is_signed: bool = True
    choices: tuple[float, ...] = ()

    @property
    def is_complex(self) -> bool:
        return bool(self.low.imag or self.high.imag or (self.tolerance.imag and not self.is_relative))


def is_free(written: Any) -> bool:
    return isinstance(written, dict) and not written.keys().isdisjoint(FREE_KEYS)


def parse_free(name: str, written: dict[str, Any], place: Place, kind: str, real: bool, is_signed: bool) -> Free:
    section, unit = validated(_FreeSection, written, place), STORED_UNITS[kind]

    def number(key: str) -> complex:
        if key not in written:
            (place / key).fail(
                "is missing; write { min, max } for a free value, or { value, tolerance } for a fixed one"
            )
        with (place / key).blamed():
            return (parse_real if real else parse_complex)(written[key], kind)

    if section.value is None:
        low, high = number("min"), number("max")
        for part, least, most in (("real", low.real, high.real), ("imaginary", low.imag, high.imag)):
            if least > most:
                which = f" in its {part} part" if low.imag or high.imag else ""
                place.fail(
                    f"min ({format_value(low, unit)}) is above max ({format_value(high, unit)}){which}; exchange "
                    f"{'those parts' if which else 'them, or check their units'}"
                )
        if low == high:
            place.fail("min equals max, so nothing is free; widen the range, or write the value alone")
    else:
        for key in sorted(written.keys() & {"min", "max"}):
            (place / key).fail("can't stand beside value; a design needs no starting guess, so remove value")
        low = high = number("value")

    tolerance: complex = 0
    if is_relative := isinstance(section.tolerance, str) and section.tolerance.strip().endswith("%"):
        with (place / "tolerance").blamed():
            tolerance = parse_real(section.tolerance.strip()[:-1]) / 100 * (1 + 1j)
    elif section.tolerance is not None or section.value is not None:
        tolerance = number("tolerance")
    if min(tolerance.real, tolerance.imag) < 0:
        (place / "tolerance").fail("is the largest error to either side; remove the minus sign")
    return Free(name, unit, place.keys, low, high, tolerance, is_relative, is_signed)
