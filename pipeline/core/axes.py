"""An axis of a grid. A range is never expanded beyond the slice that is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.waves.media import C0
from .units import format_span


@dataclass(frozen=True)
class Axis:
    """An axis of `length` values. `values` holds them all, or only the two ends if they are evenly spaced.

    If `from_wavelength`, `values` are wavelengths in metres, and the axis gives their frequencies.
    If `is_logarithmic`, the two ends are positive, and the values between them have a constant ratio.
    """

    name: str
    unit: str
    values: tuple[Any, ...]
    length: int
    from_wavelength: bool = False
    is_logarithmic: bool = False

    def take(self, part: slice) -> NDArray[Any]:
        """The values of a slice of the axis."""
        if len(self.values) == self.length:
            taken = np.array(self.values[part])
        else:
            start, stop = self.values
            indices = range(*part.indices(self.length))
            steps = np.arange(indices.start, indices.stop, indices.step, dtype=float)
            first, last = np.log10(self.values) if self.is_logarithmic else self.values
            taken = first + steps * ((last - first) / (self.length - 1))
            if self.is_logarithmic:
                taken = 10**taken
            for index, end in ((0, start), (self.length - 1, stop)):
                if index in indices:
                    taken[indices.index(index)] = end
        return C0 / taken if self.from_wavelength else taken

    def at(self, index: int) -> Any:
        return self.take(slice(index, index + 1))[0].item()

    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value of a real axis."""
        ends = [C0 / value for value in self.values] if self.from_wavelength else self.values
        return min(ends), max(ends)

    def __str__(self) -> str:
        if isinstance(self.values[0], str):
            return ", ".join(self.values)
        span = format_span(self.at(0), self.at(self.length - 1), self.length, self.unit)
        return f"{span}, logarithmic" if self.is_logarithmic else span


def labels(name: str, values: Sequence[str]) -> Axis:
    """An axis of words."""
    return Axis(name, "", tuple(values), len(values))
