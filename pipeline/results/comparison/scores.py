"""Evaluates all the results at the same points, and measures how far each is from the first."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....solver.arrays import Complex, Flags, Indices, Real
from ....solver.samples import COEFFICIENTS, Samples
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.polarization import POLARIZATIONS
from ...core.errors import InputError
from ...core.units import counted
from ..store import tell
from .opening import selected
from .sources import DataSource, Source

NAMES = [f"{c}_{out}_{into}" for c in COEFFICIENTS for out in POLARIZATIONS for into in POLARIZATIONS]


@dataclass(frozen=True)
class Difference:
    """How far one result is from the first.

    Attributes:
        name: The result's name.
        rms: The RMS of the difference in T and R. It is of their magnitudes where either result has no phase.
        worst: The largest difference.
        where: Where that is: "coefficient", "frequency" in Hz, "theta" and "phi" in degrees, "direction", and any
            parameters.
        count: How many values were compared.
        without_phase: How many of those were magnitudes.
    """

    name: str
    rms: float
    worst: float
    where: dict[str, Any]
    count: int
    without_phase: int


def name_codes(points: Samples) -> Indices:
    """Each point's index into `NAMES`."""
    return np.asarray((points.coefficient.astype(int) * 4 + points.pol_out) * 4 + points.pol_in)


@dataclass(frozen=True)
class Aligned:
    """The values of all the sources at the points of `giver`. The arrays are (sources, points)."""

    sources: Sequence[Source]
    giver: Source
    points: Samples
    values: Complex
    has_phase: Flags

    @cached_property
    def distances(self) -> Real:
        """The size of each later result's difference from the first, (sources − 1, points). NaN if one is missing."""
        of_sizes = np.abs(self.values[1:]) - np.abs(self.values[0])
        in_phase = self.has_phase[1:] & self.has_phase[0]
        return np.asarray(np.abs(np.where(in_phase, self.values[1:] - self.values[0], of_sizes)))

    def differences(self) -> list[Difference]:
        found = []
        for source, distance, has_phase in zip(self.sources[1:], self.distances, self.has_phase[1:], strict=True):
            held, point = np.isfinite(distance), self.points[[np.nanargmax(distance)]]
            where: dict[str, Any] = {"coefficient": NAMES[name_codes(point)[0]]}
            where |= {name: getattr(point, name).item() for name in ("frequency", "theta", "phi")}
            where |= {"direction": DIRECTIONS[point.direction[0]]}
            where |= {name: column.item() for name, column in point.parameters.items()}
            rms, worst = float(np.sqrt(np.mean(distance[held] ** 2))), float(distance[held].max())
            magnitudes = int((held & ~(has_phase & self.has_phase[0])).sum())
            found.append(Difference(source.name, rms, worst, where, int(held.sum()), magnitudes))
        return found


def align(sources: Sequence[Source], coefficients: Sequence[str], at: Mapping[str, Any]) -> Aligned:
    """The points are those of a data file, or else of a sweep. Of several, the one with the fewest frequencies."""
    giver = min(sources, key=lambda source: (source.rank, len(source.frequencies)))
    points = giver.points()
    kept = _named(points, coefficients, giver.name)
    kept &= selected(points, giver.units, {axis: value for axis, value in at.items() if axis not in giver.applied})
    if not kept.any():
        raise InputError(f"{giver.name} has no value of these coefficients at these points; widen --at")
    evaluated = [
        source.own_values(kept) if source is giver and isinstance(source, DataSource) else source.at(points[kept])
        for source in sources
    ]
    values, has_phase = (np.array(each) for each in zip(*evaluated, strict=True))
    aligned = Aligned(sources, giver, points[kept], values, has_phase)
    for source, distance in zip(sources[1:], aligned.distances, strict=True):
        pair, missing = (sources[0], source), int((~np.isfinite(distance)).sum())
        extents = "; ".join(f"{each.name} has {each.extent()}" for each in dict.fromkeys((*pair, giver)))
        if missing == len(distance):
            raise InputError(
                f"{pair[0].name} and {source.name} have no value in common: {extents}. The band must overlap, and the "
                "angles, the side lit and the polarizations must match; sweep at the same ones, or compare with a fit"
            )
        if missing:
            count = f"{missing:,} of the {counted(len(distance), 'value')} of {giver.name}"
            tell(f"{count} are left out, because {' or '.join(e.name for e in pair if e is not giver)} has none there.")
    for source in sources:
        if source.is_interpolated:
            tell(f"{source.name} was interpolated to the frequencies of {giver.name}, which adds its own error.")
    return aligned


def _named(points: Samples, coefficients: Sequence[str], giver: str) -> Flags:
    codes = name_codes(points)
    held, chosen = [NAMES[code] for code in np.unique(codes)], []
    for written in coefficients:
        word = re.sub(r"\s", "", written).upper()
        if not (matching := [name for name in held if word in (name, name[0])]):
            raise InputError(f"{giver} has no coefficient {written}; name T, R, or any of {', '.join(held)}")
        chosen += matching
    return np.isin(codes, [NAMES.index(name) for name in chosen or held])
