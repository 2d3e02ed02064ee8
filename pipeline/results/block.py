"""A few chunks' worth of a store, from which quantities are computed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.incidence import Incidence
from ...solver.media import wavenumber
from ...solver.observables import Outgoing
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
    def point(self) -> dict[str, NDArray[Any]]:
        """The coordinates, shaped so that they broadcast."""
        last = len(self._picks) - 1
        return {
            axis: coordinates(self.store, axis, pick).reshape(-1, *[1] * (last - i))
            for i, (axis, pick) in enumerate(self._picks.items())
        }

    @cached_property
    def light(self) -> Incidence:
        point, media, angle = self.point, self.store.media, self.store.axes[-1]
        front, back, direction = media.front.at(point), media.back.at(point), point["direction"].item()
        k0 = wavenumber(point["frequency"])
        return Incidence(k0, point[angle], point["phi"], front, back, direction, is_kt=angle == "kt")

    def wave(self, side: str) -> Outgoing:
        """`side` is "T" or "R"."""
        return Outgoing(np.asarray(self[side], complex), self.light, reflected=side == "R")
