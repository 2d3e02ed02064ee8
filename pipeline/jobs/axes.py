"""The axes of a sweep. A range is never expanded beyond the slice that is asked for."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.media import C0
from ..units import format_span, parse_complex, parse_real
from .document import Place, Section, validated

MAX_LENGTH = 1_000_000_000
_STORED_UNITS = {"frequency": "Hz", "length": "m", "angle": "deg", "number": ""}


@dataclass(frozen=True)
class Axis:
    """Either all of its `values`, or the two ends of `length` even steps."""

    name: str
    unit: str
    values: tuple[Any, ...]
    length: int
    from_wavelength: bool = False

    def take(self, part: slice) -> NDArray[Any]:
        if len(self.values) == self.length:
            taken = np.array(self.values[part])
        else:
            start, stop = self.values
            index = np.arange(*part.indices(self.length))
            taken = np.where(index == self.length - 1, stop, start + index * ((stop - start) / (self.length - 1)))
        return C0 / taken if self.from_wavelength else taken

    def at(self, index: int) -> Any:
        return self.take(slice(index, index + 1))[0].item()

    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value of a real axis."""
        ends = [C0 / value for value in self.values] if self.from_wavelength else self.values
        return min(ends), max(ends)

    def __str__(self) -> str:
        if isinstance(self.values[0], str):
            return ", ".join(self.values)
        return format_span(self.at(0), self.at(self.length - 1), self.length, self.unit)


class _Range(Section):
    start: Any
    stop: Any
    num: Any


def parse_axis(name: str, written: Any, place: Place, kind: str, real: bool = True) -> Axis:
    """One value, a list, or { start, stop, num }, of a kind of quantity in `units.UNITS`."""

    def number(value: Any, where: Place) -> complex:
        with where.blamed():
            return parse_real(value, kind) if real else parse_complex(value, kind)

    if isinstance(written, dict):
        span = validated(_Range, written, place)
        values = [number(span.start, place / "start"), number(span.stop, place / "stop")]
        length = _length(span.num, place / "num")
        if (length == 1) != (values[0] == values[1]):
            place.fail("both ends are included, so num is 1 just when start equals stop; change one of them")
        values = values[:length]
    elif isinstance(written, list):
        values, length = [number(value, place / i) for i, value in enumerate(written)], len(written)
        check_listed(values, place)
    else:
        values, length = [number(written, place)], 1
    stored = tuple(values if np.any(np.imag(values)) else np.real(values).tolist())
    return Axis(name, _STORED_UNITS[kind], stored, length)


def check_listed(values: list[Any], place: Place) -> None:
    if not values:
        place.fail("the axis is empty; give at least one value")
    if len(set(values)) < len(values):
        place.fail(f"{Counter(values).most_common(1)[0][0]} is listed twice; list each value once")


def _length(num: Any, place: Place) -> int:
    with place.blamed():
        length = parse_real(num)
    if length < 1:
        place.fail(f"the axis is empty with num = {num}; make it 1 or more")
    if length > MAX_LENGTH:
        place.fail(f"{length:g} values are more than an axis can hold; use at most {MAX_LENGTH:,}")
    if not length.is_integer():
        place.fail(f"counts values, so it can't be {num}; give a whole number")
    return int(length)


def require_positive(axis: Axis, place: Place, zero_allowed: bool = False) -> None:
    least = min(axis.values)
    if least < 0 or (least == 0 and not zero_allowed):
        place.fail(f"must be {'zero or more' if zero_allowed else 'positive'}, not {least:g}")
