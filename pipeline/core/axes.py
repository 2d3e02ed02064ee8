"""An axis of a grid. A range is never expanded beyond the slice that is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.media import C0
from .units import format_span


@dataclass(frozen=True)
class Axis:
    """Either all of its `values`, or the two ends of `length` even steps."""

    name: str
    unit: str
    values: tuple[Any, ...]
    length: int
    from_wavelength: bool = False

    def take(self, part: slice) -> NDArray[Any]:
        if len(self.values) == self.length:
            taken = np.array(self.values[part])
        else:
            start, stop = self.values
            index = np.arange(*part.indices(self.length))
            taken = np.where(index == self.length - 1, stop, start + index * ((stop - start) / (self.length - 1)))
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
        return format_span(self.at(0), self.at(self.length - 1), self.length, self.unit)


def labels(name: str, values: Sequence[str]) -> Axis:
    return Axis(name, "", tuple(values), len(values))
