"""Measured or simulated coefficients, one a row, with the reference planes on the structure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Complex, Real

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
        """By parameters, then frequency, then each later column: one order, whichever the rows came in."""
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
        return self[order]

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        """The rows of tables that have the same parameters."""
        columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
        parameters = {name: np.concatenate([part.parameters[name] for part in parts]) for name in parts[0].parameters}
        return Samples(**columns, parameters=parameters)


COLUMNS = tuple(column.name for column in fields(Samples) if column.name != "parameters")
