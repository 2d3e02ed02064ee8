"""A store as questions read it: its axes, and parts of its arrays. It pickles as its location."""

import os
import re
import warnings
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import RunError
from ..jobs.laws import Surroundings
from ..stores.attributes import read_attributes
from ..stores.chunks import chunk_key
from ..stores.folder import open_folder
from ..stores.reading import StoreWarning, unfinished_warning

Location = str | os.PathLike[str]


def tell(message: str) -> None:
    """Something that the reader of an answer should know. The command line prints it to standard error."""
    warnings.warn(message, StoreWarning, stacklevel=3)


class Store:
    """`axes` are those that every quantity has: all but the polarizations of a sweep or the components of a fit."""

    def __init__(self, location: Location) -> None:
        folder = open_folder(location)
        self.location, self.attributes = folder.location, read_attributes(folder)
        # Listing a finished store's files would cost more than a point does. `read` checks those that it uses.
        for warning in [] if self.attributes["complete"] else unfinished_warning(folder, self.attributes):
            tell(warning)
        self.name = re.split(r"[\\/]", self.location.rstrip("\\/"))[-1]
        self.is_fit = self.attributes["kind"] == "extraction"
        self.media = Surroundings.model_validate(self.attributes.get("media", {}))
        self.by_wavelength = bool(re.search(r"^\s*wavelength\s*=", self.attributes["job"], re.I | re.M))
        main = "chi" if self.is_fit else "T"
        self.axes = self.dims(main)[: -1 if self.is_fit else -2]
        self.lengths: dict[str, int] = dict(zip(self.axes, self.arrays[main].shape, strict=False))
        self.chunks: dict[str, int] = dict(zip(self.axes, self.arrays[main].chunks, strict=False))
        self._coordinates: dict[str, NDArray[Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A worker opens the store with its own credentials, and needs only the attributes that reading uses.
        state = {key: value for key, value in self.__dict__.items() if key != "arrays"}
        return state | {"attributes": {"complete": self.attributes["complete"]}, "_coordinates": {}}

    @cached_property
    def arrays(self) -> dict[str, Any]:
        import zarr

        try:
            return dict(zarr.open_group(open_folder(self.location).for_zarr(), mode="r", zarr_format=3).arrays())
        except (FileNotFoundError, ValueError) as error:
            raise RunError(f"{self.location}: can't be opened ({error}); see `metasweep verify`") from None

    @property
    def variables(self) -> list[str]:
        return sorted(name for name in self.arrays if self.dims(name) != (name,))

    def components(self) -> list[str]:
        """The independent components that a fit solved for."""
        return list(self.attributes["unknowns"])

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(self.arrays[name].metadata.dimension_names or ())

    def unit(self, name: str) -> str:
        return str(self.arrays[name].attrs.get("units", "")) if name in self.arrays else ""

    def coordinates(self, axis: str, part: slice = slice(None)) -> NDArray[Any]:
        """An axis of one chunk is read once; of a longer one, only the part that is asked for."""
        array = self.arrays[axis]
        if array.shape[0] > array.chunks[0]:
            return self.read(axis, (part,))
        if axis not in self._coordinates:
            self._coordinates[axis] = self.read(axis, (slice(None),))
        return self._coordinates[axis][part]

    def read(self, name: str, region: tuple[slice, ...] = ()) -> NDArray[Any]:
        """A box of an array, whole along the axes that `region` doesn't reach. Text comes as fixed-width strings."""
        array = self.arrays[name]
        region += (slice(None),) * (array.ndim - len(region))
        try:
            values = np.asarray(array[region])
        except (ValueError, TypeError, IndexError, OSError) as error:  # a checksum fails, or the file is cut short
            raise self._damaged(name, str(error).partition(".")[0]) from None
        if values.dtype.kind in "TO":
            values = np.array(values.tolist(), str)
        # Only as many solutions are written as were found.
        if self.dims(name) == (name,) or (self.attributes["complete"] and name != "solutions"):
            first = values if values.ndim < 3 or self.is_fit else values[..., 0, 0]
            if values.dtype.kind not in "fc" or np.isnan(first).any():
                self._require_files(name, region)
        return values

    def _require_files(self, name: str, region: tuple[slice, ...]) -> None:
        """zarr reads a lost file as NaN or false, which would pass for a pole or a flag."""
        array, folder = self.arrays[name], open_folder(self.location)
        spans = [part.indices(length)[:2] for part, length in zip(region, array.shape, strict=True)]
        sizes = array.shards or array.chunks
        for index in product(*(range(a // size, -(-b // size)) for (a, b), size in zip(spans, sizes, strict=True))):
            if not folder.size(key := chunk_key(name, index)):
                raise self._damaged(name, f"{key} is missing or empty")

    def _damaged(self, name: str, reason: str) -> RunError:
        return RunError(
            f"{self.location}: a chunk of {name} is damaged ({reason}); `metasweep verify` lists the damage, and "
            "with --repair computes it again"
        )
