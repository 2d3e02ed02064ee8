"""The tasks of an extraction's stages. Each calls one step of `solver.fitting.band`."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ....solver.arrays import Real
from ....solver.fitting.band import fit_frequencies, join_band
from ....solver.samples import Band
from ...data.fit_options import FitOptions
from ...stores.chunks import chunk_key, write_chunk
from ...stores.folder import Folder
from ...stores.layout import StoredArray
from ...stores.ledger import Record
from .findings import BandAxis, findings
from .work_files import read_arrays, read_fits, window_key, write_arrays, write_fits


@dataclass(frozen=True)
class FitTask:
    """Fits each frequency of a block on its own, and writes a work file."""

    options: FitOptions
    frequencies: int  # in the whole band

    def __call__(self, folder: Folder, argument: tuple[int, Band]) -> Record:
        task, band = argument
        with threadpool_limits(1):  # the matrices are tiny, and the other cores have workers of their own
            fits = fit_frequencies(band, self.options.fitter(self.frequencies))
        return {"files": write_fits(folder, task, band, fits)}


@dataclass(frozen=True)
class WindowTask:
    """Fits the model to one window of a cell's band, and writes a work file."""

    options: FitOptions
    frequencies: int

    def __call__(self, folder: Folder, argument: tuple[int, int, Band]) -> Record:
        """The argument is the task's number, the window's number within its cell, and the window's samples."""
        task, index, part = argument
        with threadpool_limits(1):
            arrays = self.options.fitter(self.frequencies).fit_window(part, index)
        return {"files": write_arrays(folder, window_key(task), arrays)}


@dataclass(frozen=True)
class CellTasks:
    """A cell's place along the library's axes, its label, and the numbers of its earlier tasks."""

    index: tuple[int, ...]
    label: str
    blocks: range
    windows: range


@dataclass(frozen=True)
class AssembleTask:
    """Joins the work files of one cell, and writes that cell's chunks of every array."""

    options: FitOptions
    frequencies: Real  # the store's axis
    variables: dict[str, StoredArray]
    wavelength_unit: str  # for warnings, if the data give wavelengths

    def __call__(self, folder: Folder, cell: CellTasks) -> Record:
        bands, fits = zip(*(read_fits(folder, task) for task in cell.blocks), strict=True)
        windows = [read_arrays(folder, window_key(task)) for task in cell.windows]
        with threadpool_limits(1):
            fitter = self.options.fitter(len(self.frequencies))
            fit = join_band(Band.join(bands), list(chain(*fits)), windows, fitter)
            record = findings(cell.label, fit, fitter, BandAxis(self.frequencies, self.wavelength_unit))
        arrays = fit.arrays() | {"model": np.full(len(fit.fits), fitter.models.index(fit.model.name))}
        rows, files = np.searchsorted(self.frequencies, fit.band.frequency), {}
        for name, variable in self.variables.items():
            dims, chunk = variable.dims[len(cell.index) :], variable.chunks[len(cell.index) :]
            # An array of a model that this cell doesn't use holds only its fill value.
            values = self._padded(arrays.get(name), rows if dims[0] == "frequency" else None, variable, chunk)
            for index in np.ndindex(*(length // size for length, size in zip(values.shape, chunk, strict=True))):
                part = values[tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, chunk, strict=True))]
                key = chunk_key(name, (*cell.index, *index))
                files[key] = write_chunk(folder, key, part)
        return {"files": files, **record}

    def _padded(
        self, values: NDArray[Any] | None, rows: NDArray[Any] | None, variable: StoredArray, chunk: tuple[int, ...]
    ) -> NDArray[Any]:
        """Pads an array to whole chunks. `rows` are the places of its first axis on the store's frequency axis."""
        lengths = list(chunk if values is None else values.shape)
        if rows is not None:
            lengths[0] = len(self.frequencies)
        shape = [max(1, -(-length // size)) * size for length, size in zip(lengths, chunk, strict=True)]
        padded = np.full(shape, variable.fill, variable.dtype)
        if values is not None:
            first, *rest = map(slice, values.shape)
            padded[(first if rows is None else rows, *rest)] = values
        return padded
