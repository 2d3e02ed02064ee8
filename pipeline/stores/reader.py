"""`StoreReader`, the one way to read a store."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .attributes import require_root
from .folder import Folder, open_folder, read_errors
from .integrity import arrays_of, damage_error, file_shape, is_coordinate, layout_faults, metadata_fault

if TYPE_CHECKING:
    import xarray as xr

    from .checked_store import CheckedStore


class HasFolder(Protocol):
    """An object that keeps its values in a store, such as a fit."""

    @property
    def folder(self) -> Folder: ...


class HasStore(Protocol):
    """An object that names a store, such as the summary that `run` returns."""

    @property
    def store(self) -> str: ...


StoreLike = str | os.PathLike[str] | Folder | HasFolder | HasStore


def folder_of(store: object) -> Folder:
    """The folder of a store that is given in any of the forms of `StoreLike`. Anything else raises TypeError."""
    if isinstance(store, str | os.PathLike):
        return open_folder(store)
    if isinstance(folder := getattr(store, "folder", store), Folder):
        return folder
    if isinstance(location := getattr(store, "store", None), str):
        return open_folder(location)
    raise TypeError(f"expected a store's path, a fit, or the result of run(); got {type(store).__name__}")


class ArrayReader(Protocol):
    """What queries need of a store. `StoreReader` documents the methods; a Dataset is wrapped to offer them too."""

    location: str
    attributes: dict[str, Any]

    def __contains__(self, name: str) -> bool: ...

    @property
    def variables(self) -> list[str]: ...

    def dims(self, name: str) -> tuple[str, ...]: ...

    def shape(self, name: str) -> tuple[int, ...]: ...

    def chunks(self, name: str) -> tuple[int, ...]: ...

    def dtype(self, name: str) -> np.dtype[Any]: ...

    def array_attributes(self, name: str) -> dict[str, Any]: ...

    def read(self, name: str, region: tuple[slice, ...] = ()) -> NDArray[Any]: ...


class StoreReader:
    """Reads a store's attributes, coordinates and arrays. A lost or damaged chunk raises RunError.

    A chunk that was never written reads as the fill value: NaN, zero or false. That applies to the missing part of an
    unfinished store, to solutions that were not found, and to cells that a library lacks. Values are not cached.

    Args:
        store: A path or URL, a `Folder`, an object with a `folder` attribute, or the result of `run`.

    Attributes:
        folder: Where the store's files are.
        location: The store's name in messages.
        attributes: The root attributes, as they were when the reader was made.
    """

    def __init__(self, store: StoreLike) -> None:
        self.folder = folder_of(store)
        self.location = self.folder.location
        self._root = require_root(self.folder)
        self.attributes: dict[str, Any] = self._root["attributes"]
        self._metadata = arrays_of(self._root)
        self._arrays: dict[str, Any] = {}
        if not self._metadata:
            raise damage_error(self.folder, "zarr.json lists no arrays")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_arrays": {}}

    def __contains__(self, name: str) -> bool:
        """Whether the store has an array or an axis of this name."""
        return name in self._metadata

    @property
    def variables(self) -> list[str]:
        """The sorted names of all arrays but the coordinates."""
        return sorted(name for name, array in self._metadata.items() if not is_coordinate(name, array))

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(self._metadata[name].get("dimension_names") or ())

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._metadata[name]["shape"])

    def chunks(self, name: str) -> tuple[int, ...]:
        """The shape of the smallest part of an array that can be read alone."""
        codec = self._metadata[name]["codecs"][0]
        sharded = codec["name"] == "sharding_indexed"
        return tuple(codec["configuration"]["chunk_shape"]) if sharded else file_shape(self._metadata[name])

    def dtype(self, name: str) -> np.dtype[Any]:
        stored = self._metadata[name]["data_type"]
        return np.dtype(str if stored == "string" else stored)

    def array_attributes(self, name: str) -> dict[str, Any]:
        return dict(self._metadata[name].get("attributes", {}))

    def unit(self, name: str) -> str:
        """The unit of an array or an axis. It is empty if there is no unit, or no such array."""
        return str(self.array_attributes(name).get("units", "")) if name in self else ""

    def coordinates(self, axis: str, part: slice = slice(None)) -> NDArray[Any]:
        return self.read(axis, (part,))

    def read(self, name: str, region: tuple[int | slice, ...] = ()) -> NDArray[Any]:
        """Reads a box of an array.

        Args:
            name: The array's name.
            region: An index or a slice for each of the first axes. The other axes are read whole.

        Returns:
            The values, as NumPy's indexing would give them. Text comes as fixed-width strings.
        """
        array = self._array(name)
        try:
            values = np.asarray(array[(*region, ...)])
        except (ValueError, TypeError) as error:  # the file passes its checksum, but is not a chunk of this array
            raise damage_error(self.folder, f"a chunk of {name} can't be decoded ({error})") from None
        return np.array(values.tolist(), str) if values.dtype.kind in "TO" else values

    def check_layout(self) -> None:
        """Raises RunError if the metadata of any array, or any coordinates, are lost or damaged."""
        with read_errors(self.folder):
            for fault in layout_faults(self.folder, self._root):
                raise damage_error(self.folder, fault.text)

    def dataset(self, **options: Any) -> "xr.Dataset":
        """The store as a lazy Dataset, whose reads are checked too. `options` go to `xarray.open_zarr`."""
        import xarray as xr

        self.check_layout()
        dataset: xr.Dataset = xr.open_zarr(self._store, zarr_format=3, consolidated=True, **options)
        dataset.encoding["source"] = self.location
        return dataset

    @cached_property
    def _store(self) -> "CheckedStore":
        from .checked_store import CheckedStore  # it imports zarr, which is slow

        return CheckedStore(self.folder, self._root)

    def _array(self, name: str) -> Any:
        import zarr
        from zarr.storage import StorePath

        if name not in self._arrays:
            metadata = self._metadata[name]
            with read_errors(self.folder):
                content = self.folder.read(f"{name}/zarr.json")
            if fault := metadata_fault(content, metadata):
                raise damage_error(self.folder, f"{name}/zarr.json {fault}")
            self._arrays[name] = zarr.Array.from_dict(StorePath(self._store, name), metadata)
        return self._arrays[name]
