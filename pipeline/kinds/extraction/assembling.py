"""The second stage: join one cell's frequencies, and write its part of the store."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ....solver.arrays import Real
from ....solver.fitting.spatial import CHOICES, as_polynomial
from ....solver.media import wavenumber
from ....solver.samples import Samples
from ...stores.chunks import chunk_key, write_chunk
from ...stores.folder import Folder
from ...stores.layout import StoredArray
from ...stores.ledger import Record
from .band import Fitted, join_band
from .findings import findings
from .fitting import Fitters
from .library import Band, Cell
from .options import FitOptions
from .scratch import read_found

_SAMPLE_COLUMNS = ("theta", "phi", "direction", "coefficient", "pol_out", "pol_in", "value")


@dataclass(frozen=True)
class AssembleTask:
    options: FitOptions
    frequencies: Real
    variables: dict[str, StoredArray]

    def __call__(self, folder: Folder, argument: tuple[tuple[int, ...], str, range]) -> Record:
        """The argument is the cell's index and label, and its tasks of the first stage."""
        bands, found = zip(*(read_found(folder, task) for task in argument[2]), strict=True)
        whole = Band(Samples.join([band.samples for band in bands]), np.concatenate([band.used for band in bands]))
        cell = Cell(argument[0], argument[1], whole)
        with threadpool_limits(1):
            fitters = Fitters(self.options, len(self.frequencies))
            fitted, choice = join_band(list(chain(*found)), fitters)
            record = findings(cell, fitted, choice, fitters, self.frequencies)
        files = {}
        for name, values in self._arrays(cell, fitted, CHOICES[choice][0]).items():
            chunk = self.variables[name].chunks[len(cell.index) :]
            for index in np.ndindex(*(length // size for length, size in zip(values.shape, chunk, strict=True))):
                part = values[tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, chunk, strict=True))]
                key = chunk_key(name, (*cell.index, *index))
                files[key] = write_chunk(folder, key, part)
        return {"files": files, **record}

    def _arrays(self, cell: Cell, fitted: list[Fitted], order: int) -> dict[str, NDArray[Any]]:
        """Every variable over (frequency, …), padded to whole chunks."""
        arrays = {}
        for name, variable in self.variables.items():
            step, *rest = variable.chunks[len(cell.index) :]
            if name == "solutions":
                rest[0] = max((len(each.solutions) for each in fitted), default=1)
            arrays[name] = np.full((-(-len(self.frequencies) // step) * step, *rest), variable.fill, variable.dtype)

        samples, edges = cell.band.samples, cell.band.edges
        rows = np.searchsorted(self.frequencies, samples.frequency)
        columns = np.arange(len(samples)) - np.repeat(edges[:-1], np.diff(edges))
        for name in _SAMPLE_COLUMNS:
            arrays[f"sample_{name}"][rows, columns] = getattr(samples, name)
        arrays["sample_held_out"][rows, columns] = ~cell.band.used

        ties = self.options.unknowns.basis.reshape(-1, 36) != 0
        owner, free = ties.argmax(axis=0), ties.any(axis=0)
        for each, row in zip(
            fitted, np.searchsorted(self.frequencies, [each.frequency for each in fitted]), strict=True
        ):
            model, k0 = each.model, wavenumber(each.frequency)
            hidden = np.array([solution.hidden[owner] & free for solution in each.solutions])
            shown = np.where(hidden, complex(np.nan, np.nan), each.chis.reshape(-1, 36))
            arrays["solutions"][row, : len(shown)] = shown
            arrays["sample_model"][row, : len(model.model)] = model.model
            values: dict[str, Any] = {
                "chi": shown[0],
                "chi_completed": each.chis[0].ravel(),
                "chi_std": np.where(free, each.dipolar.std[owner] / k0, 0),
                "residual": model.residual,
                "held_out_error": model.held_out_error,
                **each.flags,
            }
            if stored := self.options.stored_order:
                polynomial = as_polynomial(each.chis[0], stored)
                if each.polynomial:
                    polynomial[: len(each.polynomial.coefficients)] = each.polynomial.coefficients / k0
                values |= {
                    "polynomial": polynomial,
                    "spatial_order": order if each.polynomial else 0,
                    "dipolar_residual": each.dipolar.residual,
                    "dipolar_held_out_error": each.dipolar.held_out_error,
                }
            for name, value in values.items():
                arrays[name][row] = value
        return arrays
