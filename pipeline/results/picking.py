"""From what `--at` says of one axis to indices on it."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices
from ...solver.media import C0
from ..core.errors import suggestion
from ..core.units import format_span, format_value, parse_complex, parse_real
from .store import Store, tell

Pick = range | Indices  # ascending, and never empty

_KINDS = {"Hz": "frequency", "m": "length", "deg": "angle"}
_SAME, _AS_PRINTED = 1e-12, 5e-6  # relative: a value on the grid, and one copied from a message
_SORTED_BEYOND = 1 << 21  # no job file can list this many values, so the axis is a range


def bounds(pick: Pick) -> slice:
    return slice(int(pick[0]), int(pick[-1]) + 1)


def within(pick: Pick) -> slice | Indices:
    """Takes the pick out of its `bounds`."""
    return slice(None) if isinstance(pick, range) else pick - pick[0]


def as_pick(indices: Any) -> Pick:
    indices = np.unique(np.asarray(indices, np.int64))
    return range(indices[0], indices[-1] + 1) if indices[-1] - indices[0] + 1 == len(indices) else indices


def cuts(pick: Pick, chunk: int) -> list[int]:
    """The positions within a pick at which each chunk starts, and its end."""
    if isinstance(pick, range):
        return [0, *range(chunk - pick.start % chunk, len(pick), chunk), len(pick)]
    return [0, *(np.flatnonzero(np.diff(pick // chunk)) + 1).tolist(), len(pick)]


def coordinates(store: Store, axis: str, pick: Pick) -> NDArray[Any]:
    parts = [pick[a:b] for a, b in pairwise(cuts(pick, store.arrays[axis].chunks[0]))]
    return np.concatenate([store.coordinates(axis, bounds(part))[within(part)] for part in parts])


class _LongAxis:
    """A sorted axis that is too long to read for one look-up."""

    def __init__(self, store: Store, axis: str) -> None:
        self._store, self._axis = store, axis

    def __len__(self) -> int:
        return self._store.lengths[self._axis]

    def __getitem__(self, index: int) -> float:
        index %= len(self)
        return float(self._store.coordinates(self._axis, slice(index, index + 1))[0])


@dataclass(frozen=True)
class Ruler:
    """An axis as the user names it. With `inverse`, the name is wavelength and the values are frequencies.

    Its methods raise ValueError; the caller adds the store and the option.
    """

    name: str
    values: NDArray[Any] | _LongAxis
    unit: str = ""
    inverse: bool = False

    @classmethod
    def of(cls, store: Store, axis: str, inverse: bool = False) -> "Ruler":
        is_long = store.lengths[axis] > _SORTED_BEYOND and store.arrays[axis].dtype.kind == "f"
        values = _LongAxis(store, axis) if is_long else store.coordinates(axis)
        return cls("wavelength", values, "m", True) if inverse else cls(axis, values, store.unit(axis))

    def pick(self, written: Any) -> tuple[Pick, bool]:
        """The indices, and whether one value was asked for and not a range or a list."""
        if isinstance(written, np.ndarray | np.generic):
            written = written.tolist()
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
            return as_pick([self._nearest(self._number(written))]), True
        if len(written) != 2:
            raise ValueError("a range has two ends and no step, as in 0:40")
        return self._between(*written), False

    def _number(self, written: Any) -> complex:
        written = written.item() if isinstance(written, np.generic) else written
        is_complex = isinstance(self.values, np.ndarray) and self.values.dtype.kind == "c"
        return (parse_complex if is_complex else parse_real)(written, _KINDS.get(self.unit, "number"))

    def _shown(self, values: Any) -> Any:
        return C0 / values if self.inverse else values

    def _span(self) -> str:
        first, last = self._shown(self.values[0]), self._shown(self.values[-1])
        if isinstance(self.values, np.ndarray) and self.values.dtype.kind != "c":
            first, last = self._shown(self.values).min(), self._shown(self.values).max()
        return format_span(first, last, len(self.values), self.unit)

    def _window(self, number: complex) -> tuple[int, NDArray[Any]]:
        """Values that include the nearest one and the axis's end if it lies beyond, with the index of the first."""
        if isinstance(self.values, np.ndarray):
            return 0, self._shown(self.values)
        sign = 1 if self._shown(self.values[0]) < self._shown(self.values[-1]) else -1
        after = bisect_left(self.values, sign * number.real, key=lambda value: sign * self._shown(value))
        near = range(max(after - 1, 0), min(after + 1, len(self.values)))
        return near.start, self._shown(np.array([self.values[i] for i in near]))

    def _nearest(self, number: complex) -> int:
        start, values = self._window(number)
        # On a complex axis, a real number stands for the value with that real part.
        compared = values.real if number.imag == 0 and (np.ptp(values.real) or len(values) == 1) else values
        distances, size = np.abs(compared - number), np.abs(values).max()
        index = int(distances.argmin())
        slack = _AS_PRINTED * abs(values[index]) + _SAME * size
        beyond = [
            np.ptp(part(compared)) and not part(compared).min() - slack <= part(number) <= part(compared).max() + slack
            for part in (np.real, np.imag)
        ]
        if any(beyond) or distances[index] > np.abs(np.diff(compared)).max(initial=0) + slack:
            raise ValueError(f"{self._text(number)} is outside the axis ({self._span()}); give a value on it")
        if abs(values[index] - number) > _SAME * (abs(number) or size):
            tell(f"{self.name} {self._text(number)} is off the grid; took the nearest, {self._text(values[index])}")
        return start + index

    def _between(self, first: Any, last: Any) -> Pick:
        if isinstance(first, str) and isinstance(last, str) and re.search(r"[\d.]$", first):
            first += re.sub(r"^.*[\d.][ji]?(?!n)", "", last)  # 8:9GHz has one unit for both ends
        low, high = (None if end is None else self._number(end) for end in (first, last))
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
            raise ValueError(f"no value of the axis ({self._span()}) lies in this range; give one that meets it")
        slack = _AS_PRINTED * np.abs(values).max()
        if any(end.real and not values.real.min() - slack <= end.real <= values.real.max() + slack for end in given):
            tell(f"the range of {self.name} reaches past the axis ({self._span()}); only what is on it counts")
        return as_pick(indices) if isinstance(self.values, np.ndarray) else range(indices.min(), indices.max() + 1)

    @staticmethod
    def _inside(values: NDArray[Any], low: complex | None, high: complex | None) -> NDArray[np.bool_]:
        """Both ends are included. Complex values are compared in the parts that the ends have."""
        given = [end for end in (low, high) if end is not None]
        imaginary = any(end.imag for end in given)
        parts: list[Any] = [np.imag] * imaginary + [np.real] * (not imaginary or any(end.real for end in given))
        inside, slack = np.ones(len(values), bool), 1e3 * _SAME * np.abs(values) + 1e-3 * _SAME * np.abs(values).max()
        for part in parts:
            least, most = sorted([-np.inf if low is None else part(low), np.inf if high is None else part(high)])
            inside &= (part(values) >= least - slack) & (part(values) <= most + slack)
        return inside

    def _text(self, value: complex) -> str:
        return format_value(value, self.unit)
