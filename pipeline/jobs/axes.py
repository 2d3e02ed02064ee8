"""Parses the axes of a sweep: one value, a list or a range."""

from collections import Counter
from typing import Any

import numpy as np

from ..core.axes import Axis
from ..core.units import STORED_UNITS, parse_complex, parse_real
from .document import Place, Section, validated

MAX_LENGTH = 1_000_000_000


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
    return Axis(name, STORED_UNITS[kind], stored, length)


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
