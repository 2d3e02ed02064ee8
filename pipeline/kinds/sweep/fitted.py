"""A sheet that a sweep takes from an extraction's store."""

import math
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Flags, Real
from ....solver.fitting.flags import FLAGS
from ....solver.fitting.model_fitter import FitSetup
from ....solver.models import MODELS, read_model
from ....solver.models.interface import SheetModel
from ....solver.sheets.sheet import MatrixSheet, Sheet
from ....solver.sheets.symmetry import allowed
from ....solver.waves.incidence import DIRECTIONS, Incidence
from ...core.axes import Axis
from ...core.errors import InputError, RunError
from ...core.units import format_value
from ...data.fit_options import setting_at
from ...jobs.document import Place
from ...jobs.structure.laws import Point, Surroundings
from ...jobs.structure.values import Values
from ...stores.attributes import read_attributes
from ...stores.folder import Folder
from ...stores.memory import MemoryFolder
from ...stores.reader import StoreReader

Index = tuple[int, ...]

_CACHE_BYTES, _FEWEST_CACHED = 1 << 29, 64  # how many cells a process keeps: by the store's size, but at least so many
_NAN = complex(np.nan, np.nan)


class _CellArrays(Mapping[str, NDArray[Any]]):
    """The arrays of one cell of a store. Each is read when it is first asked for."""

    def __init__(self, reader: StoreReader, index: Index) -> None:
        self._reader, self._index = reader, index
        self._read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            if name not in self._reader:
                raise KeyError(name)
            is_axis = self._reader.dims(name) == (name,)
            self._read[name] = self._reader.read(name, () if is_axis else self._index)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reader.variables)

    def __len__(self) -> int:
        return len(self._reader.variables)


class StoredFit:
    """A finished extraction, whose every chunk has been checked.

    A worker reads the cells that it needs, and keeps them only as long as this object lives, which is one run. So a
    later run never sees values from before a repair or a replacement.

    Attributes:
        library: The axes of the library's parameters.
        frequency: The frequencies from the first to the last at which any cell has a fit.
        fitted: Whether there is a fit, over the library's axes and all frequencies.
        faults: For each flag, the number of frequencies at which it is bad, summed over the cells.
        model_faults: The same, without the flags of χ in the cells whose model doesn't build on χ.
        flag_warning: What a sweep must be told of the fit's flags. It is empty if they are all good.
    """

    def __init__(self, reader: StoreReader) -> None:
        self._reader, attributes = reader, reader.attributes
        self.location, self.fingerprint, self.kt_max = reader.location, attributes["fingerprint"], attributes["kt_max"]
        self.media = Surroundings.model_validate(attributes["media"])
        self.library = tuple(self._axis(dim) for dim in reader.dims("residual")[:-1])
        reader.check_layout()
        for name in reader.variables:
            for first in np.ndindex(reader.shape(name)[: min(len(self.library), 1)]):
                reader.read(name, first)

        self.fitted = np.isfinite(reader.read("residual"))
        inside = np.flatnonzero(self.fitted.reshape(-1, self.fitted.shape[-1]).any(axis=0))
        self.frequency = self._axis("frequency", slice(inside[0], inside[-1] + 1) if inside.size else slice(None))
        # A store that names no model holds the arrays of just one, besides the dipolar χ.
        own = [name for name, model in MODELS.items() if all(array in reader for array in model.stored)]
        self._models = reader.array_attributes("model")["codes"] if self._names_models else own[-1:]
        for name in set(self._models) - MODELS.keys():
            raise InputError(f'{self.location} holds a model, "{name}", that this release lacks; upgrade metasweep')
        self.has_error = any(MODELS[name].has_error_bound for name in self._models)

        # Where a cell has no samples, nothing was fitted, and so nothing failed.
        sampled = self.fitted | np.isfinite(reader.read("sample_theta")[..., 0])
        codes = [code for code, name in enumerate(self._models) if MODELS[name].builds_on_chi]
        on_chi = np.isin(reader.read("model") if self._names_models else 0, codes)
        self.faults, self.model_faults = {}, {}
        for flag in FLAGS:
            bad = (reader.read(flag.name) == flag.bad) & (sampled if flag.name == "converged" else self.fitted)
            self.faults[flag.name] = int(bad.sum())
            self.model_faults[flag.name] = int((bad & on_chi if flag.of_chi else bad).sum())
        self.flag_warning = self._flag_warning(sampled)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "cell"}

    @property
    def _names_models(self) -> bool:
        return "model" in self._reader.variables

    def _axis(self, name: str, part: slice = slice(None)) -> Axis:
        values = self._reader.coordinates(name, part)
        return Axis(name, self._reader.unit(name), tuple(values.tolist()), len(values))

    def _flag_warning(self, sampled: Flags) -> str:
        doubts = [
            f"{flag.fault} at {count:,} of {sampled.sum():,} frequencies"
            for flag in FLAGS
            if (count := self.model_faults[flag.name])
        ]
        if not doubts and not self._reader.attributes["warnings"]:
            return ""
        text = f"is flagged: {'; '.join(doubts)}" if doubts else "came with warnings"
        if (sampled & ~self.fitted).any():
            text += ". Where it has no fit, it is interpolated from the neighbouring frequencies"
        if self.model_faults["identifiable"]:
            text += ". The components that its data don't determine have arbitrary values"
        where = "Its `warnings` say" if isinstance(self._reader.folder, MemoryFolder) else "`metasweep info` on it says"
        return f"The fit in {self.location} {text}. {where} more."

    @cached_property
    def setup(self) -> FitSetup:
        attributes = self._reader.attributes
        symmetry = attributes["symmetry"] if "symmetry" in attributes else _symmetry_in_job(attributes["job"])
        unknowns = allowed(symmetry, attributes["unknowns"], attributes["reciprocal"])
        setting, period = partial(setting_at, self.media), attributes.get("period")
        return FitSetup(unknowns, tuple(symmetry), attributes["reciprocal"], setting, period=period and tuple(period))

    @cached_property
    def cell(self) -> Callable[[Index], SheetModel | None]:
        """Gives the model of the cell at an index, or None if that cell has no fit."""
        share = self._reader.attributes["nbytes"] / math.prod(self.fitted.shape[:-1])
        return lru_cache(max(_FEWEST_CACHED, int(_CACHE_BYTES / share)))(self._read_cell)

    def _read_cell(self, index: Index) -> SheetModel | None:
        if not self.fitted[index].any():
            return None
        arrays = self.arrays(index)
        name = self._models[arrays["model"][self.fitted[index]][0] if self._names_models else 0]
        model = read_model(name, arrays, self.setup)
        now = read_attributes(self._reader.folder)
        if now["fingerprint"] != self.fingerprint or not now["complete"]:
            raise RunError(
                f"{self.location}: the fit changed while it was being swept; when it is finished, run the sweep again "
                "with --overwrite"
            )
        return model

    def arrays(self, index: Index) -> Mapping[str, NDArray[Any]]:
        """The store's arrays for the cell at an index."""
        return _CellArrays(self._reader, index)

    def label(self, index: Index) -> str:
        """A cell's parameters in words, such as "w = 2 mm"."""
        pairs = zip(self.library, index, strict=True)
        return ", ".join(f"{axis.name} = {format_value(axis.values[i], axis.unit)}" for axis, i in pairs)


def _symmetry_in_job(text: str) -> list[str]:
    """Stores of the first release have no attribute `symmetry`, but keep the text of their job."""

    def lowered(table: dict[str, Any]) -> dict[str, Any]:
        return {key.strip().lower(): value for key, value in table.items()}

    written = lowered(lowered(tomllib.loads(text)).get("extract", {})).get("symmetry", [])
    return [name.strip().lower() for name in ([written] if isinstance(written, str) else written)]


@dataclass(frozen=True)
class FittedSheet:
    """A stored fit as a layer of a sweep. `prefix` starts the sweep's names for the library's axes."""

    fit: StoredFit
    prefix: str = ""

    @property
    def has_error(self) -> bool:
        return self.fit.has_error

    @property
    def fitted_in(self) -> Surroundings:
        return self.fit.media

    @property
    def why_missing(self) -> str:
        """Explains the points that `missing` marks. It is empty if the fit lacks nothing."""
        fit, reasons = self.fit, []
        has_fit = fit.fitted.any(axis=-1)
        if absent := [fit.label(tuple(index)) for index in np.argwhere(~has_fit)[:4]]:
            listed = "; ".join(absent[:3]) + ("; …" if len(absent) > 3 else "")
            verb = "is" if len(absent) == 1 else "are"
            reasons.append(f"{int((~has_fit).sum()):,} of its {has_fit.size:,} cells {verb} missing ({listed})")
        ends = np.flatnonzero(fit.fitted.reshape(has_fit.size, -1).any(axis=0))[[0, -1]]
        if not fit.fitted[has_fit][:, ends].all():
            reasons.append("some of its cells have data for only a part of the band")
        return f"the library in {fit.location} has no data there: {', and '.join(reasons)}" if reasons else ""

    def sheet(self, point: Point, light: Incidence, rotation: Real) -> Sheet | MatrixSheet:
        """The sheet over a region of the grid, turned about z by `rotation` degrees."""
        frequency, phi = point["frequency"], light.phi - rotation
        shape, models = self._models(point)
        # The designs of a population repeat cells. If each has a rotation of its own, a cell is evaluated at them all.
        distinct = {id(model): model for model in models}
        made = {
            key: None if model is None else model.sheet(frequency, light.kt, phi) for key, model in distinct.items()
        }
        sheets = [made[id(model)] for model in models]
        if not any(isinstance(sheet, MatrixSheet) for sheet in sheets):
            chis = [np.full((6, 6), _NAN) if sheet is None else sheet.values for sheet in sheets]
            return replace(Sheet(_over_cells(shape, chis, 2)), rotation=rotation)
        sheets = [MatrixSheet.from_dipolar(s, light.k0, light.kt, phi) if isinstance(s, Sheet) else s for s in sheets]
        return MatrixSheet(_over_cells(shape, [np.full((4, 4), _NAN) if s is None else s.values for s in sheets], 2))

    def error(self, point: Point, light: Incidence, rotation: Real, side: int) -> Real:
        """The bound on the RMS error at each point. It is NaN for a cell whose model has no bound."""
        where = point["frequency"], light.kt, light.phi - rotation, DIRECTIONS[side]
        shape, models = self._models(point)
        bounds = [None if model is None else model.error_bound(*where) for model in models]
        return _over_cells(shape, [np.array(np.nan) if bound is None else bound for bound in bounds], 0)

    def missing(self, point: Point) -> Flags:
        """Marks the points that have no fit: a cell that a library lacks, or a frequency outside a cell's band."""
        shape, models = self._models(point)
        absent = [np.array(True) if model is None else ~model.has_fit(point["frequency"]) for model in models]
        return _over_cells(shape, absent, 0)

    def _models(self, point: Point) -> tuple[Index, list[SheetModel | None]]:
        """The shape that the region's cells have in the grid, and their models in C order."""
        if not self.fit.library:
            return (), [self.fit.cell(())]
        places = np.broadcast_arrays(
            *(np.searchsorted(a.values, point[self.prefix + a.name]) for a in self.fit.library)
        )
        return places[0].shape, [self.fit.cell(i) for i in zip(*(p.ravel().tolist() for p in places), strict=True)]


def _over_cells(shape: Index, parts: list[NDArray[Any]], own_axes: int) -> NDArray[Any]:
    """Joins an array for each cell. Their last `own_axes` axes are not axes of the grid."""
    if len(parts) == 1:
        return parts[0]
    shape = (*shape, *[1] * own_axes)
    joined = np.empty(np.broadcast_shapes(shape, *{part.shape for part in parts}), parts[0].dtype)
    for index, part in zip(np.ndindex(shape), parts, strict=True):
        box: list[Any] = [slice(i, i + 1) if n > 1 else slice(None) for i, n in zip(index, shape, strict=True)]
        joined[(..., *box)] = np.broadcast_to(part, joined.shape)[(..., *box)]
    return joined


def finished_fit(folder: Folder) -> StoreReader:
    """A reader of a store. It raises InputError unless that is a finished extraction."""
    try:
        reader = StoreReader(folder)
    except InputError as error:
        raise InputError(f"{error}. If it is a fit that is yet to be made, run its job first") from None
    if (kind := reader.attributes["kind"]) != "extraction":
        raise InputError(f"{folder.location} holds a {kind}; name the store of an [extract] job")
    if not reader.attributes["complete"]:
        raise InputError(f"{folder.location} is unfinished; run its job to the end first")
    return reader


@lru_cache(maxsize=8)
def _read_fit_in_memory(folder: Folder) -> StoredFit:
    return StoredFit(finished_fit(folder))


def read_fit(folder: Folder) -> StoredFit:
    """Opens and checks a fit. One in memory never changes, so the last few of those are opened only once."""
    return _read_fit_in_memory(folder) if isinstance(folder, MemoryFolder) else StoredFit(finished_fit(folder))


def fitted_sheet(folder: Folder, place: Place, values: Values, prefix: str = "") -> FittedSheet:
    """Opens a fit for a sweep, and adds its library's axes, its band and its warnings to `values`."""
    try:
        fit = read_fit(folder)
    except InputError as error:
        place.fail(str(error))
    if not fit.fitted.any():
        place.fail(f"{fit.location} has no frequency at which the fit converged; see `metasweep info` on it")
    for axis in fit.library:
        values.add_axis(replace(axis, name=prefix + axis.name), place)
    values.bands.append((fit.frequency.values[0], fit.frequency.values[-1], place))
    if fit.flag_warning:
        values.warnings.append(fit.flag_warning)
    return FittedSheet(fit, prefix)
