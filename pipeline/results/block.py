"""A few chunks' worth of a store, from which quantities are computed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.incidence import Incidence
from ...solver.observables import Outgoing
from ..jobs.laws import Point, grid_point
from .picking import Pick, bounds, coordinates, within
from .store import Store


class Block:
    """Each array is read at most once, and only if a quantity asks. A sweep's block lies within one direction."""

    def __init__(self, store: Store, picks: Mapping[str, Pick]) -> None:
        self.store, self._picks = store, {axis: picks[axis] for axis in store.axes}
        self._loaded: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._loaded:
            values = self.store.read(name, tuple(bounds(pick) for pick in self._picks.values()))
            for i, pick in enumerate(self._picks.values()):
                values = values[(*[slice(None)] * i, within(pick))]
            self._loaded[name] = values
        return self._loaded[name]

    @cached_property
    def point(self) -> Point:
        return grid_point({axis: coordinates(self.store, axis, pick) for axis, pick in self._picks.items()})

    @cached_property
    def light(self) -> Incidence:
        return self.store.media.light(self.point)

    def wave(self, side: str) -> Outgoing:
        """`side` is "T" or "R"."""
        return Outgoing(np.asarray(self[side], complex), self.light, reflected=side == "R")
