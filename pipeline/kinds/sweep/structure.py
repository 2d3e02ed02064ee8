"""What a sweep computes: its axes and its structure, evaluated on one region of the grid at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, Protocol

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.power import Balance, balance
from ....solver.sheet import Sheet
from ....solver.stack import Slab, StackedSheet, scatter_stack
from ...core.axes import Axis
from ...jobs.laws import Law, Point, Spacer, Surroundings, grid_point


class SheetSource(Protocol):
    def blend(self, point: Point) -> Iterator[tuple[Any, Sheet, Real]]:
        """The sheet, as `StackedSheet.blend`."""


@dataclass(frozen=True)
class SheetLayer:
    source: SheetSource
    rotation: Law


@dataclass(frozen=True)
class Structure:
    """`axes` is in the store's order: direction, the parameters, frequency, phi, and theta or kt."""

    axes: tuple[Axis, ...]
    media: Surroundings
    layers: tuple[SheetLayer | Spacer, ...]  # front to back

    @property
    def is_stack(self) -> bool:
        return self.media.grounded or len(self.layers) != 1 or isinstance(self.layers[0], Spacer)

    def point(self, region: tuple[slice, ...]) -> Point:
        return grid_point({axis.name: axis.take(part) for axis, part in zip(self.axes, region, strict=True)})

    def solve(self, region: tuple[slice, ...], out: tuple[Complex, Complex]) -> Balance:
        """Fills T and R over a region that lies within one direction."""
        from ....solver.compiled import scatter_compiled

        point = self.point(region)
        light = self.media.light(point)
        layers: list[Slab | StackedSheet] = [
            Slab(layer.material.at(point), layer.thickness.at(point).real)
            if isinstance(layer, Spacer)
            else StackedSheet(layer.source.blend(point), layer.rotation.at(point).real)
            for layer in self.layers
        ]
        if not self.is_stack and isinstance(alone := layers[0], StackedSheet):
            rest = iter(alone.blend)
            first = list(islice(rest, 2))
            if len(first) == 1 and np.all(first[0][0] == 1):
                # TM and TE turn with the plane of incidence, so turning the sheet is turning φ the other way.
                return scatter_compiled(first[0][1], replace(light, phi=light.phi - alone.rotation), out=out)[2]
            layers = [replace(alone, blend=chain(first, rest))]
        out[0][...], out[1][...] = scatter_stack(layers, light, self.media.grounded, scatter_compiled)
        return balance(*out, light)
