"""Reads the coordinates that are picked on an axis of a store."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices
from ..core.lookup import AxisLookup, Pick
from .store import Store, tell

SORTED_BEYOND = 1 << 21  # no job lists this many values, so a longer axis is an evenly spaced range


def bounds(pick: Pick) -> slice:
    return slice(int(pick[0]), int(pick[-1]) + 1)


def within(pick: Pick) -> slice | Indices:
    """The index that takes the pick from the values within its `bounds`."""
    return slice(None) if isinstance(pick, range) else pick - pick[0]


def cuts(pick: Pick, chunk: int) -> list[int]:
    """The positions within a pick at which each chunk starts, and its end."""
    if isinstance(pick, range):
        return [0, *range(chunk - pick.start % chunk, len(pick), chunk), len(pick)]
    return [0, *(np.flatnonzero(np.diff(pick // chunk)) + 1).tolist(), len(pick)]


def coordinates(store: Store, axis: str, pick: Pick) -> NDArray[Any]:
    parts = [pick[a:b] for a, b in pairwise(cuts(pick, store.reader.chunks(axis)[0]))]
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


def lookup_on(store: Store, axis: str, inverse: bool = False) -> AxisLookup:
    is_long = store.is_stored and store.lengths[axis] > SORTED_BEYOND and store.reader.dtype(axis).kind == "f"
    values = _LongAxis(store, axis) if is_long else store.coordinates(axis)
    return (
        AxisLookup("wavelength", values, tell, "m", True)
        if inverse
        else AxisLookup(axis, values, tell, store.unit(axis))
    )
