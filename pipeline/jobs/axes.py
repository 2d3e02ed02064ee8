"""Parses the axes of a sweep: one value, a list or a range."""

import math
from collections import Counter
from typing import Any

from ..core.axes import Axis
from ..core.units import STORED_UNITS, format_value, parse_complex, parse_real
from .document import Place, Section, choice, validated

MAX_LENGTH = 1_000_000_000
RANGE_KEYS = ("start", "stop", "num", "step", "spacing")


class _Range(Section):
    start: Any
    stop: Any
    num: Any = None
    step: Any = None
    spacing: Any = "linear"


def parse_axis(name: str, written: Any, place: Place, kind: str, real: bool = True) -> Axis:
    """Parses one value, a list, or a range with the `RANGE_KEYS`. `kind` is a key of `units.UNITS`."""
    parse = parse_real if real else parse_complex

    def number(value: Any, *key: str | int) -> Any:
        try:
            return parse(value, kind)
        except ValueError as error:
            place.at((*place.keys, *key)).fail(str(error))

    unit, is_logarithmic = STORED_UNITS[kind], False
    if isinstance(written, dict):
        span = validated(_Range, written, place)
        values = [number(span.start, "start"), number(span.stop, "stop")]
        if is_logarithmic := choice(span.spacing, ("linear", "log"), place / "spacing", "spacing") == "log":
            if span.num is None:
                place.fail('with spacing = "log", give the number of values as num, and no step')
            if any(value.imag or value.real <= 0 for value in values):
                place.fail('with spacing = "log", start and stop must be real and positive; change them, or use a list')
        if span.step is None:
            length = _length(span.num, place / "num")
        elif span.num is None:
            length = _count_steps(values[0], values[1], number(span.step, "step"), unit, place / "step")
        else:
            (place / "step").fail("stands in place of num; remove one of them")
        if (length == 1) != (values[0] == values[1]):
            place.fail("both ends are included, so num is 1 exactly when start equals stop; change one of them")
        values = values[:length]
    elif isinstance(written, list):
        if set(map(type, written)) == {float} and math.isfinite(sum(written)):  # a long array needs no parsing
            values = written
        else:
            values = [number(value, i) for i, value in enumerate(written)]
        check_listed(values, place)
        length = len(values)
    else:
        values, length = [number(written)], 1
    if not real and values is not written:
        values = values if any(value.imag for value in values) else [value.real for value in values]
    return Axis(name, unit, tuple(values), length, is_logarithmic=is_logarithmic)


def check_listed(values: list[Any], place: Place) -> None:
    """Refuses an empty list, and a value that is listed twice."""
    if not values:
        place.fail("the axis is empty; give at least one value")
    if len(set(values)) < len(values):
        place.fail(f"{Counter(values).most_common(1)[0][0]} is listed twice; list each value once")


def _length(num: Any, place: Place) -> int:
    if num is None:
        place.fail("is missing; add the number of values as num, or their spacing as step")
    with place.blamed():
        length = parse_real(num)
    if length < 1:
        place.fail(f"the axis is empty with num = {num}; make it 1 or more")
    if length > MAX_LENGTH:
        place.fail(f"{length:g} values are more than an axis can hold; use at most {MAX_LENGTH:,}")
    if not length.is_integer():
        place.fail(f"is the number of values, so it can't be {num}; give a whole number")
    return int(length)


def _count_steps(start: complex, stop: complex, step: complex, unit: str, place: Place) -> int:
    """The number of values, with both ends included. A positive step also serves a falling range."""
    if not step:
        place.fail("can't be zero; give the spacing of the values")
    ratio = (stop - start) / step
    if abs(ratio.imag) > 1e-9 * abs(ratio) or (ratio.real < 0 and step.real <= 0):
        place.fail("doesn't lead from start to stop; correct it, or give the number of values as num")
    if (steps := abs(ratio.real)) >= MAX_LENGTH:
        place.fail(
            f"a step of {format_value(step, unit)} makes {steps:.3g} values, and an axis holds at most "
            f"{MAX_LENGTH:,}; check the step's unit"
        )
    rounding = 1e-15 * max(abs(start), abs(stop)) / abs(step)
    if abs(steps - round(steps)) > 1e-6 + rounding or (start != stop and not round(steps)):
        place.fail(
            f"goes {steps:.9g} times into the range, and both ends are included; change step or stop so that this is a "
            f"whole number, or write num = {math.ceil(steps) + 1} in place of step"
        )
    return round(steps) + 1


def require_positive(axis: Axis, place: Place, zero_allowed: bool = False) -> None:
    least = min(axis.values)
    if least < 0 or (least == 0 and not zero_allowed):
        place.fail(f"must be {'zero or more' if zero_allowed else 'positive'}, not {least:g}")
