"""What a sweep computes: its axes and its structure, evaluated on one region of the grid at a time."""

from dataclasses import dataclass
from typing import Protocol

from ...solver.arrays import Complex
from ...solver.incidence import Incidence
from ...solver.media import wavenumber
from ...solver.power import Balance
from ...solver.sheet import Sheet
from ..jobs.axes import Axis
from ..jobs.laws import Law, Point, Surroundings


class SheetSource(Protocol):
    def at(self, point: Point) -> Sheet: ...


@dataclass(frozen=True)
class SheetLayer:
    source: SheetSource
    rotation: Law


@dataclass(frozen=True)
class Model:
    """`axes` is in the store's order: direction, the parameters, frequency, phi, and theta or kt."""

    axes: tuple[Axis, ...]
    media: Surroundings
    layer: SheetLayer

    def solve(self, region: tuple[slice, ...], out: tuple[Complex, Complex]) -> Balance:
        """Fills T and R over a region that lies within one direction."""
        from ...solver.compiled import scatter_compiled

        last = len(self.axes) - 1
        point = {
            axis.name: axis.take(part).reshape(-1, *[1] * (last - i))
            for i, (axis, part) in enumerate(zip(self.axes, region, strict=True))
        }
        angle = self.axes[-1].name
        # TM and TE turn with the plane of incidence, so turning the sheet is turning φ the other way.
        light = Incidence(
            wavenumber(point["frequency"]),
            point[angle],
            point["phi"] - self.layer.rotation.at(point).real,
            self.media.front.at(point),
            self.media.back.at(point),
            point["direction"].item(),
            is_kt=angle == "kt",
        )
        return scatter_compiled(self.layer.source.at(point), light, out=out)[2]
