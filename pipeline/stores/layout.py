"""Describes the arrays of a store, and writes its metadata and coordinates."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.axes import Axis
from .folder import RUN, Folder

_COORDINATE_CHUNK = 1 << 18


@dataclass(frozen=True)
class StoredArray:
    """An array that tasks write. What is not yet written reads as NaN, zero or false."""

    dims: tuple[str, ...]
    dtype: str
    chunks: tuple[int, ...]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    shards: tuple[int, ...] | None = None

    @property
    def fill(self) -> Any:
        if self.dtype == "str":
            return ""
        return {"c": complex(np.nan, np.nan), "f": np.nan}.get(np.dtype(self.dtype).kind, 0)


@dataclass(frozen=True)
class Layout:
    axes: Sequence[Axis]
    variables: Mapping[str, StoredArray]
    attributes: Mapping[str, Any]


def write_layout(folder: Folder, layout: Layout, attributes: Mapping[str, Any]) -> None:
    """Writes the metadata and coordinates. The root's zarr.json is last, so a store that opens has its coordinates."""
    import zarr
    from zarr.codecs import Crc32cCodec

    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    group = zarr.create_group(memory, attributes={**attributes, **layout.attributes})
    lengths = {axis.name: axis.length for axis in layout.axes}

    def create(name: str, variable: StoredArray) -> Any:
        return group.create_array(
            name,
            shape=tuple(lengths[dim] for dim in variable.dims),
            dtype=str if variable.dtype == "str" else variable.dtype,
            chunks=variable.chunks,
            shards=variable.shards,
            compressors=[Crc32cCodec()],
            fill_value=variable.fill,
            dimension_names=variable.dims,
            attributes=dict(variable.attributes),
            config={"write_empty_chunks": True},
        )

    for name, variable in layout.variables.items():
        create(name, variable)
    for axis in layout.axes:
        dtype = {str: "str", complex: "complex128", int: "int64"}.get(type(axis.values[0]), "float64")
        step = min(axis.length, _COORDINATE_CHUNK)
        array = create(axis.name, StoredArray((axis.name,), dtype, (step,), {"units": axis.unit} if axis.unit else {}))
        for start in range(0, axis.length, step):
            array[start : start + step] = axis.take(slice(start, start + step))
            key = f"{axis.name}/c/{start // step}"
            folder.write(key, files.pop(key).to_bytes())

    group.create_group(RUN)
    with warnings.catch_warnings():  # zarr warns that the format has no such part yet; xarray warns if it's absent
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(memory)
    for key in sorted(files, key=lambda key: key == "zarr.json"):
        folder.write(key, files[key].to_bytes())
