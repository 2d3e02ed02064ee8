"""Maps the unit cube, in which the search works, to the free values of a job."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Real
from ...jobs.structure.free import Free

Designs = dict[str, NDArray[Any]]  # each parameter's value in each of several designs

_WIDE = 30  # a positive range with a larger ratio of its ends is searched on a logarithmic scale
_ON_BOUND = 1e-6  # of the range


def _part(value: Any, direction: complex) -> Any:
    return value.real if direction == 1 else value.imag


@dataclass(frozen=True)
class Space:
    """The cube has a dimension for each real or imaginary part that is free."""

    parameters: tuple[Free, ...]

    @cached_property
    def dimensions(self) -> list[tuple[Free, complex]]:
        """Each dimension's parameter, and 1 for its real part or 1j for its imaginary part."""
        return [(free, way) for free in self.parameters for way in (1, 1j) if _part(free.high - free.low, way)]

    @property
    def choices(self) -> tuple[int, ...]:
        return tuple(len(free.choices) for free, _ in self.dimensions)

    @cached_property
    def errors(self) -> list[tuple[Free, complex]]:
        """The parts that have a tolerance, in the form of `dimensions`."""
        parts = [(free, way) for free in self.parameters for way in (1, 1j)[: 1 + free.is_complex]]
        return [(free, way) for free, way in parts if _part(free.tolerance, way)]

    def designs(self, points: Real) -> Designs:
        """The values at points of the cube, which are given as (points, dimensions)."""
        parts = {(f.name, way): np.full(len(points), _part(f.low, way)) for f in self.parameters for way in (1, 1j)}
        for (free, way), share in zip(self.dimensions, points.T, strict=True):
            low, high, count = _part(free.low, way), _part(free.high, way), len(free.choices)
            if count:
                values = np.array(free.choices)[np.minimum(share * count, count - 1).astype(int)]
            else:
                values = low * (high / low) ** share if 0 < _WIDE * low < high else low + (high - low) * share
            parts[free.name, way] = np.clip(values, low, high)
        return {
            free.name: parts[free.name, 1] + 1j * parts[free.name, 1j] if free.is_complex else parts[free.name, 1]
            for free in self.parameters
        }

    def built(self, design: Designs, errors: Real) -> Designs:
        """One design with errors, which are given as (samples, `self.errors`) in units of the tolerance."""
        built = {name: np.repeat(value, len(errors)) for name, value in design.items()}
        for (free, way), error in zip(self.errors, errors.T, strict=True):
            size = _part(free.tolerance, way) * (abs(_part(design[free.name], way)) if free.is_relative else 1)
            values = built[free.name] + way * size * error
            built[free.name] = values if free.is_signed else np.maximum(values, 0)
        return built

    def on_bounds(self, point: Real) -> list[tuple[str, str]]:
        """Words for each part that lies on an end of its range, and "min" or "max"."""
        return [
            (f"the {'real' if way == 1 else 'imaginary'} part of " * free.is_complex + free.name, end)
            for (free, way), share in zip(self.dimensions, point, strict=True)
            for end, distance in (("min", share), ("max", 1 - share))
            if distance < _ON_BOUND and not free.choices
        ]
