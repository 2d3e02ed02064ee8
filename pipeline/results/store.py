"""A store, a fit or a Dataset, opened for queries: its axes, and its quantities by name."""

import inspect
import re
import sys
import warnings
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices
from ..core.errors import InputError, suggestion
from ..jobs.kind import kind_named, kinds
from ..jobs.structure.laws import Surroundings
from ..kinds.quantity import Catalog, Quantity, with_forms
from ..stores.memory import MemoryFolder
from ..stores.reader import ArrayReader, StoreLike, StoreReader, folder_of
from ..stores.reading import StoreWarning, unfinished_warning
from .dataset import DatasetReader

if TYPE_CHECKING:
    import xarray as xr

ResultsLike: TypeAlias = "StoreLike | xr.Dataset"

_OVERVIEW_COLUMN = 27


def tell(message: str) -> None:
    """Warns about an answer. The command line prints the warning to standard error."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("metasweep."):  # name the caller's own line
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StoreWarning, stacklevel=level)


def open_reader(store: ResultsLike) -> StoreReader | DatasetReader:
    """Raises TypeError for anything but a path, a Dataset, a fit or the result of `run`."""
    # xarray is slow to import, and nothing can be a Dataset before it has been imported.
    if (xarray := sys.modules.get("xarray")) and isinstance(store, xarray.Dataset):
        return DatasetReader(store)
    try:
        folder = folder_of(store)
    except TypeError:
        kind = type(store).__name__
        raise TypeError(f"expected a store's path, a Dataset, a fit, or the result of run(); got {kind}") from None
    return StoreReader(folder)


class Store:
    """Results that are open for queries. It can be pickled.

    Attributes:
        location: Its name in messages.
        path: The store's path or URL. It is empty if the results exist only in memory.
        is_stored: Whether other processes can read it by its path.
        axes: The axes that every quantity has: all but the polarizations of a sweep or the components of a fit.
        lengths: The length of each of these axes.
        chunks: The length of a chunk along each of them.
        rounding: The rounding noise in a stored amplitude.
        kept: For each axis such as pol_in of which a Dataset has only a part, the indices of that part.
    """

    def __init__(self, store: ResultsLike) -> None:
        reader = open_reader(store)
        self.reader: ArrayReader = reader
        self.location, self.attributes = reader.location, reader.attributes
        self.is_stored = isinstance(reader, StoreReader) and not isinstance(reader.folder, MemoryFolder)
        self.path = reader.source if isinstance(reader, DatasetReader) else reader.location if self.is_stored else ""
        self.name = re.split(r"[\\/]", self.path.rstrip("\\/"))[-1] or self.catalog.noun
        self.media = Surroundings.model_validate(self.attributes.get("media", {}))
        self.by_wavelength = bool(re.search(r"^\s*wavelength\s*=", self.attributes.get("job", ""), re.I | re.M))
        main = kind_named(self.attributes["kind"]).main_array
        self.axes = tuple(dim for dim in reader.dims(main) if dim not in self.catalog.inner_axes)
        self.lengths: dict[str, int] = dict(zip(self.axes, reader.shape(main), strict=False))
        self.chunks: dict[str, int] = dict(zip(self.axes, reader.chunks(main), strict=False))
        self.rounding = self.catalog.rounding(reader)
        self.kept = reader.kept if isinstance(reader, DatasetReader) else {}
        self._coordinates: dict[str, NDArray[Any]] = {}
        # A finished store's files are not listed, which would take longer than a query. Each read is checked instead.
        if not self.attributes["complete"]:
            for warning in self.state_warnings():
                tell(warning)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("catalog", "frequency_order")
        return {key: value for key, value in self.__dict__.items() if key not in cached} | {"_coordinates": {}}

    @cached_property
    def catalog(self) -> Catalog:
        catalog: Catalog = kind_named(self.attributes["kind"]).quantities.CATALOG
        return catalog

    @property
    def along_one_axis(self) -> dict[str, str]:
        """The arrays that run along just one axis, such as a design's margin, each with that axis."""
        return {
            name: axis for name, axis in self.catalog.along_one_axis(self.attributes).items() if name in self.reader
        }

    def narrowed_to(self, name: str) -> "Store":
        """For a quantity of an array along just one axis, the store with that axis alone. For any other, the store."""
        if self.find(name):
            return self
        for axis in dict.fromkeys(self.along_one_axis.values()):
            view = copy(self)
            view.axes, view.lengths, view.chunks = (axis,), {axis: self.lengths[axis]}, {axis: self.chunks[axis]}
            view.kept = {}
            if view.find(name):
                return view
        return self

    def state_warnings(self) -> list[str]:
        """A warning if the store is unfinished, or has lost files."""
        if isinstance(self.reader, StoreReader):
            return unfinished_warning(self.reader.folder, self.attributes)
        unfinished = f"{self.location} is unfinished, and what is missing reads as NaN."
        return [] if self.attributes["complete"] else [unfinished]

    @property
    def variables(self) -> list[str]:
        """The stored arrays whose first axes are the store's, without those that only the solver can use."""
        listed = (name for name in self.reader.variables if not name.startswith(self.catalog.internal))
        return [name for name in listed if self.reader.dims(name)[: len(self.axes)] == self.axes]

    @property
    def scalar_variables(self) -> list[str]:
        """The stored arrays that have one value at each point."""
        return [name for name in self.variables if self.reader.dims(name) == self.axes]

    def unit(self, name: str) -> str:
        return str(self.reader.array_attributes(name).get("units", "")) if name in self.reader else ""

    def coordinates(self, axis: str, part: slice = slice(None)) -> NDArray[Any]:
        """An axis of one chunk is read once and kept. Of a longer axis, only the part asked for is read."""
        if self.reader.shape(axis)[0] > self.reader.chunks(axis)[0]:
            return self.read(axis, (part,))
        if axis not in self._coordinates:
            self._coordinates[axis] = self.read(axis)
        return self._coordinates[axis][part]

    @cached_property
    def frequency_order(self) -> tuple[Indices, Indices]:
        """The indices that sort the frequencies, and the rank of each frequency."""
        order = np.argsort(self.coordinates("frequency"))
        return order, np.argsort(order)

    def read(self, name: str, region: tuple[slice, ...] = ()) -> NDArray[Any]:
        self._require(name)
        return self.reader.read(name, region)

    def stored(self, name: str) -> Quantity:
        """A stored array as a quantity, with the axes that it has beyond the store's."""
        self._require(name)
        reader, count = self.reader, len(self.axes)
        axes = {
            dim: self.coordinates(dim) if dim in reader else np.arange(length)
            for dim, length in zip(reader.dims(name)[count:], reader.shape(name)[count:], strict=True)
        }
        label, dtype = name.replace("_", " "), reader.dtype(name).name
        plain = Quantity(name, label, lambda block: block[name], dtype, self.unit(name), axes=axes, parts=("re", "im"))
        return self.catalog.described(plain, reader)

    def find(self, name: str) -> Quantity | None:
        """The quantity of this name, in any letter case and with the parts that have a default left out."""
        if not isinstance(name, str):
            raise TypeError(f"expected a quantity's name, such as 'T_TM_TM'; got {type(name).__name__}")
        word = self.catalog.spell(name, self.media)
        if word in self.catalog.derived:
            return self.catalog.derived[word]
        if name in self.variables:  # its name may start with a word that `spell` changes, such as absorber
            return self.stored(name)
        stored = (self.stored(each) for each in self.variables if word.startswith(each.lower()))
        return next((each for one in stored for each in with_forms(one) if each.name.lower() == word), None)

    def quantity(self, name: str) -> Quantity:
        """Like `find`, but raises InputError if there is no such quantity, or it can't be computed here."""
        if found := self.find(name):
            if reason := self.catalog.lacks(found, self.reader):
                raise InputError(f"{self.location}: {found.name} {reason}")
            return found
        if (view := self.narrowed_to(name)) is not self:
            raise InputError(f"{self.location}: {name} has one value for each {view.axes[0]}; ask `query` for it")
        word = self.catalog.spell(name, self.media)
        others = (kind.quantities.CATALOG for kind in kinds())
        owner = next((other for other in others if other.spell(name, self.media) in other.derived), None)
        if "=" in name:
            fix = f"to fix another axis, repeat --at, as in --at {name}"
        elif not (fix := self.catalog.advice(word, owner) or ""):
            guess = suggestion(word, [*(each.name for each in self.catalog.derived.values()), *self.variables])
            fix = f"{guess if guess.endswith('?') else ''} `metasweep query STORE` lists them".strip()
        raise InputError(f"{self.location}: there is no quantity '{name}' here; {fix}")

    def overview(self) -> str:
        """The quantities and their meanings, as lines for a terminal."""
        lines = dict(self.catalog.overview)
        for name in (*self.variables, *self.along_one_axis):
            if name.lower() not in self.catalog.derived and not name.startswith("sample_"):
                lines[name] = self.reader.array_attributes(name).get("long_name", "a stored array")
        return "\n".join(
            f"{names:<{_OVERVIEW_COLUMN}}{meaning}"
            if len(names) < _OVERVIEW_COLUMN
            else f"{names}\n{'':<{_OVERVIEW_COLUMN}}{meaning}"
            for names, meaning in lines.items()
        )

    def _require(self, name: str) -> None:
        if name not in self.reader:
            raise InputError(
                f"{self.location} has no variable {name}, which this needs; pass it with all its variables"
            )
