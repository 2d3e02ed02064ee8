"""Tables of measured or simulated T and R, with one coefficient in each row.

The reference planes are on the outer faces of the structure.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Complex, Flags, Indices, Real

COEFFICIENTS = ("T", "R")

Codes = NDArray[np.int8]


@dataclass(frozen=True)
class Samples:
    """Columns of equal length. The codes index `DIRECTIONS`, `COEFFICIENTS` and `POLARIZATIONS`."""

    frequency: Real  # Hz
    theta: Real  # degrees, in the lit medium
    phi: Real
    direction: Codes
    coefficient: Codes
    pol_out: Codes
    pol_in: Codes
    value: Complex
    std: Real  # of the real part, and of the imaginary part; NaN where it isn't known
    parameters: Mapping[str, Real] = field(default_factory=dict)  # of the geometry, where the data hold several cells

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Any) -> "Samples":
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in COLUMNS}
        return Samples(**columns, parameters={name: column[rows] for name, column in self.parameters.items()})

    @property
    def identity(self) -> tuple[NDArray[Any], ...]:
        """The columns that say which coefficient a row is, at its frequency."""
        return self.theta, self.phi, self.direction, self.coefficient, self.pol_out, self.pol_in

    def sorted(self) -> "Samples":
        """Sorts by parameters, then frequency, then each later column. The result doesn't depend on the old order."""
        return self[self.order()]

    def order(self) -> Indices:
        """The indices that sort the rows."""
        codes = ((self.direction * 2 + self.coefficient) * 4 + self.pol_out) * 4 + self.pol_in
        keys = [
            *(self.parameters[name] for name in sorted(self.parameters)),
            self.frequency,
            self.theta,
            self.phi,
            codes,
        ]
        order = np.lexsort(keys[::-1])
        if np.all([(column := key[order])[1:] == column[:-1] for key in keys], axis=0).any():  # repeats are rare
            order = np.lexsort([self.std, self.value, *keys[::-1]])
        return np.asarray(order)

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        """Concatenates tables that have the same parameters."""
        columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
        parameters = {name: np.concatenate([part.parameters[name] for part in parts]) for name in parts[0].parameters}
        return Samples(**columns, parameters=parameters)


COLUMNS = tuple(column.name for column in fields(Samples) if column.name != "parameters")


@dataclass(frozen=True)
class Band:
    """The sorted samples of one cell, at one or more frequencies. `used` is false for those that are held out."""

    samples: Samples
    used: Flags

    @cached_property
    def edges(self) -> Indices:
        """The first row of each frequency, and then the number of rows."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.samples.frequency)) + 1, [len(self.samples)]])

    @property
    def frequency(self) -> Real:
        """The distinct frequencies in Hz, in rising order."""
        return self.samples.frequency[self.edges[:-1]]

    @property
    def most_samples(self) -> int:
        """The largest number of samples at one frequency."""
        return int(np.diff(self.edges).max())

    def __getitem__(self, rows: slice) -> "Band":
        return Band(self.samples[rows], self.used[rows])

    def part(self, start: int, stop: int) -> "Band":
        """The samples at `frequency[start:stop]`."""
        return self[self.edges[start] : self.edges[min(stop, len(self.edges) - 1)]]

    def frequencies(self) -> Iterator[tuple[float, "Band"]]:
        """Yields each frequency with its samples."""
        for start, stop in pairwise(self.edges.tolist()):
            yield float(self.samples.frequency[start]), self[start:stop]

    def rms(self, errors: Complex, rows: Flags) -> Real:
        """The RMS of `errors` over the chosen `rows` of each frequency. It is NaN where no row is chosen."""
        squares = np.add.reduceat(np.where(rows, np.abs(errors) ** 2, 0), self.edges[:-1])
        counts = np.add.reduceat(rows.astype(int), self.edges[:-1])
        return np.asarray(np.sqrt(squares / np.where(counts, counts, np.nan)))

    @staticmethod
    def join(parts: Sequence["Band"]) -> "Band":
        """Joins parts of a band that are listed by rising frequency."""
        return Band(Samples.join([part.samples for part in parts]), np.concatenate([part.used for part in parts]))
