"""Turns what `at` gives for one axis (a value, a range or a list) into indices on that axis."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices
from ...solver.waves.media import C0
from .errors import suggestion
from .units import (
    UNIT_KINDS,
    UNITS,
    format_span,
    format_value,
    parse_complex,
    parse_real,
    split_quantity,
    unit_size,
)

Pick = range | Indices  # ascending, and never empty

_USUAL_UNITS = {"Hz": ("GHz", "THz", "MHz", "kHz"), "m": ("mm", "um", "nm"), "H": ("nH", "pH"), "F": ("pF", "fF")}
_SAME = 1e-12  # the relative difference within which two values are equal
_AS_PRINTED = 5e-6  # the relative error of a value that was printed with six digits


def as_pick(indices: Any) -> Pick:
    indices = np.unique(np.asarray(indices, np.int64))
    return range(indices[0], indices[-1] + 1) if indices[-1] - indices[0] + 1 == len(indices) else indices


class SortedValues(Protocol):
    """The values of an axis that is too long to read whole."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int) -> float: ...


@dataclass(frozen=True)
class AxisLookup:
    """Finds values on an axis. With `inverse`, the user gives wavelengths and the axis holds frequencies.

    Its methods raise ValueError; the caller adds the place. They give their warnings to `tell`.
    """

    name: str
    values: NDArray[Any] | SortedValues
    tell: Callable[[str], None]
    unit: str = ""
    inverse: bool = False

    @cached_property
    def digits(self) -> int:
        """How many significant digits to print, so that each value can be told from its neighbours."""
        return min(17, max(7 if self.unit in _USUAL_UNITS else 6, 3 + math.ceil(-math.log10(self._finest_step))))

    def text(self, value: complex) -> str:
        """A value of the axis, as it can be given back to --at."""
        return format_value(value, self.unit, self.digits)

    def pick(self, written: Any) -> tuple[Pick, bool]:
        """The indices, and whether one value was asked for and not a range or a list."""
        if hasattr(written, "__array__"):  # a NumPy value, or a coordinate of an earlier result
            written = np.asarray(written).tolist()
        if isinstance(written, list | range):
            if not written:
                raise ValueError("the list is empty; give at least one value")
            return as_pick(np.concatenate([np.asarray(self.pick(one)[0]) for one in written])), False
        if isinstance(self.values, np.ndarray) and self.values.dtype.kind == "U":
            names = [name.lower() for name in self.values]
            if (word := str(written).strip().lower()) not in names:
                raise ValueError(f"the store has no {self.name} '{written}'; {suggestion(word, self.values)}")
            return as_pick([names.index(word)]), True
        if isinstance(written, str):
            if "," in written:
                raise ValueError("write decimals with a point, a range as LOW:HIGH, and --at again for another value")
            if len(ends := re.split(r":|\.\.+|\s+to\s+", written)) > 1:
                written = tuple(end.strip() or None for end in ends)
        if isinstance(written, slice):
            written = (written.start, written.stop, *([] if written.step is None else [written.step]))
        if not isinstance(written, tuple):
            return as_pick([self._nearest(written)]), True
        if len(written) != 2:
            raise ValueError("a range has two ends and no step, as in 0:40")
        return self._between(*written), False

    def _number(self, written: Any) -> complex:
        written = np.asarray(written).tolist() if hasattr(written, "__array__") else written
        is_complex = isinstance(self.values, np.ndarray) and self.values.dtype.kind == "c"
        return (parse_complex if is_complex else parse_real)(written, UNIT_KINDS.get(self.unit, "number"))

    @cached_property
    def _finest_step(self) -> float:
        """The smallest difference between neighbouring values, relative to their size. It is at most 1."""
        listed = (
            self.values if isinstance(self.values, np.ndarray) else np.array([self.values[i] for i in (0, 1, -2, -1)])
        )
        if listed.dtype.kind == "U":
            return 1.0
        values = np.unique(listed)
        return float((np.abs(np.diff(values)) / np.maximum(np.abs(values[1:]), np.abs(values[:-1]))).min(initial=1))

    @property
    def _rounding(self) -> float:
        """The relative distance within which a number counts as a printed copy of a value of the axis."""
        return min(_AS_PRINTED, 0.02 * self._finest_step)

    def _ends(self) -> NDArray[Any]:
        """The least and the greatest value as the user sees them; of a complex axis, the first and the last."""
        if isinstance(self.values, np.ndarray) and self.values.dtype.kind != "c":
            return np.array([self._shown(self.values).min(), self._shown(self.values).max()])
        return np.asarray(self._shown(np.array([self.values[0], self.values[-1]])))

    def _unit_of(self, written: Any) -> str:
        return split_quantity(written, UNIT_KINDS.get(self.unit, "number"))[1] if isinstance(written, str) else ""

    def _unit_hint(self, *given: Any) -> str:
        """A question, if a number with no unit is far from the axis and would be near it with a unit. Else empty."""
        low, high = np.sort(np.abs(self._ends()))
        for written in given:
            size = 0 if written is None or self._unit_of(written) else abs(self._number(written))
            if not size or low / 100 < size < high * 100:
                continue
            for unit in _USUAL_UNITS.get(self.unit, ()):
                if max(low / 10, high / 1000) <= size * UNITS[UNIT_KINDS[self.unit]][unit] <= high * 10:
                    return f". {written} has no unit, so it is in {self.unit}; did you mean {written}{unit}?"
        return ""

    def _shown(self, values: Any) -> Any:
        return C0 / values if self.inverse else values

    def _span(self) -> str:
        first, last = self._ends().tolist()
        return format_span(first, last, len(self.values), self.unit)

    def _window(self, number: complex) -> tuple[int, NDArray[Any]]:
        """A run of values that includes the one nearest to the number, and the index of the first of them."""
        if isinstance(self.values, np.ndarray):
            return 0, self._shown(self.values)
        sign = 1 if self._shown(self.values[0]) < self._shown(self.values[-1]) else -1
        after = bisect_left(self.values, sign * number.real, key=lambda value: sign * self._shown(value))
        near = range(max(after - 1, 0), min(after + 1, len(self.values)))
        return near.start, self._shown(np.array([self.values[i] for i in near]))

    def _nearest(self, written: Any) -> int:
        number = self._number(written)
        start, values = self._window(number)
        # On a complex axis, a real number stands for the value with that real part.
        compared = values.real if number.imag == 0 and (np.ptp(values.real) or len(values) == 1) else values
        distances, size = np.abs(compared - number), np.abs(values).max()
        ties = np.flatnonzero(distances == distances.min())
        index = int(ties[np.abs(values[ties] - number).argmin()])
        slack = _AS_PRINTED * abs(values[index]) + _SAME * size
        beyond = [
            np.ptp(part(compared)) and not part(compared).min() - slack <= part(number) <= part(compared).max() + slack
            for part in (np.real, np.imag)
        ]
        if any(beyond) or distances[index] > np.abs(np.diff(compared)).max(initial=0) + slack:
            fix = self._unit_hint(written) or "; give a value on it"
            raise ValueError(f"{self.text(number)} is outside the axis ({self._span()}){fix}")
        if abs(values[index] - number) > self._rounding * abs(number) + (1e-3 if number else 1) * _SAME * size:
            self.tell(f"{self.name} {self.text(number)} is off the grid; took the nearest, {self.text(values[index])}")
        return start + index

    def _range_ends(self, first: Any, last: Any) -> list[complex | None]:
        """The ends as numbers. If only one has a unit, the other shares it (8:9GHz) or is in SI (8e9:9GHz)."""
        written = [first, last]
        ends = [None if end is None else self._number(end) for end in written]
        units = [self._unit_of(end) for end in written]
        bare = int(bool(units[0]))
        plain, other = ends[bare], ends[1 - bare]
        if not plain or other is None or bool(units[0]) == bool(units[1]):
            return ends
        shared = plain * unit_size(units[1 - bare], UNIT_KINDS[self.unit])
        if shared == plain:
            return ends
        # The unit is shared if only that puts the ends in order, or else if it brings them nearer to each other.
        in_order = [(other.real - one.real) * (-1 if bare else 1) >= 0 for one in (shared, plain)]
        scale = abs(other) or float(np.abs(self._ends()).max()) or 1.0
        nearer = abs(math.log(abs(shared) / scale)) <= abs(math.log(abs(plain) / scale))
        ends[bare] = chosen = shared if nearer or in_order == [True, False] else plain
        if in_order[0] and (chosen == plain or not isinstance(written[bare], str)):
            self.tell(f"in the range of {self.name}, {written[bare]} has no unit, and is read as {self.text(chosen)}")
        return ends

    def _between(self, first: Any, last: Any) -> Pick:
        low, high = self._range_ends(first, last)
        hint = "" if self._unit_of(first) or self._unit_of(last) else self._unit_hint(first, last)
        given = [end for end in (low, high) if end is not None]
        if len(given) == 2 and (given[0].real, given[0].imag) > (given[1].real, given[1].imag):
            high, low = given
        if isinstance(self.values, np.ndarray):
            values = self._shown(self.values)
            indices = np.flatnonzero(self._inside(values, low, high))
        else:
            values = self._shown(np.array([self.values[0], self.values[-1]]))
            edges = [(0, values[:1]), (len(self.values) - 1, values[1:]), *map(self._window, given)]
            indices = np.concatenate([start + np.flatnonzero(self._inside(v, low, high)) for start, v in edges])
        if not len(indices):
            fix = hint or "; give a range that overlaps it"
            raise ValueError(f"no value of the axis ({self._span()}) lies in this range{fix}")
        slack = _AS_PRINTED * np.abs(values).max()
        if any(end.real and not values.real.min() - slack <= end.real <= values.real.max() + slack for end in given):
            self.tell(
                f"the range of {self.name} reaches past the axis ({self._span()}); only what is on it counts{hint}"
            )
        return as_pick(indices) if isinstance(self.values, np.ndarray) else range(indices.min(), indices.max() + 1)

    def _inside(self, values: NDArray[Any], low: complex | None, high: complex | None) -> NDArray[np.bool_]:
        """Both ends are included. Complex values are compared in the parts that the ends have."""
        given = [end for end in (low, high) if end is not None]
        imaginary = any(end.imag for end in given)
        parts: list[Any] = [np.imag] * imaginary + [np.real] * (not imaginary or any(end.real for end in given))
        inside = np.ones(len(values), bool)
        slack = self._rounding * np.abs(values) + 1e-3 * _SAME * np.abs(values).max()
        for part in parts:
            least, most = sorted([-np.inf if low is None else part(low), np.inf if high is None else part(high)])
            inside &= (part(values) >= least - slack) & (part(values) <= most + slack)
        return inside
