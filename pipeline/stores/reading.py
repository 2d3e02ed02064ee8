"""Opens a store, and says what it holds."""

import math
import os
import warnings
from typing import TYPE_CHECKING, Any

from ..core.errors import RunError
from ..core.summary import Summary
from ..core.units import counted, format_bytes, format_span
from .attributes import read_attributes, read_root
from .folder import Folder, open_folder
from .integrity import layout_faults, tally
from .ledger import count_records

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED = 10_000  # files; to list more would slow every small read


class StoreWarning(UserWarning):
    """Something about a store that the reader of its values should know."""


def progress(folder: Folder, attributes: dict[str, Any]) -> str:
    done, total = sum(count_records(folder, stage) for stage in attributes["tasks"]), sum(attributes["tasks"].values())
    return f"{done:,} of {counted(total, 'task')} done"


def _damaged(folder: Folder, how: str) -> str:
    return f"{folder.location} is damaged: {how}. `metasweep verify --repair` recomputes what it has lost."


def _require_layout(folder: Folder) -> None:
    """Values can't be read without their coordinates, and a lost chunk of those would read as NaN."""
    for fault in layout_faults(folder, read_root(folder) or {}):
        raise RunError(_damaged(folder, fault.text))


def unfinished_warning(folder: Folder, attributes: dict[str, Any]) -> list[str]:
    """What a reader must be told: that the store is unfinished, or has lost files since it was finished."""
    if attributes["complete"]:
        written = attributes.get("files", {"count": 0, "bytes": 0})
        if written["count"] > _MOST_LISTED or tally(folder, read_root(folder) or {})["bytes"] >= written["bytes"]:
            return []
        return [_damaged(folder, "some of its files are missing or short, and read as NaN or not at all")]
    return [
        f"{folder.location} is unfinished ({progress(folder, attributes)}), and what is missing reads as NaN. "
        "If no run is writing it, run its job again to resume."
    ]


def open_store(store: str | os.PathLike[str], **options: Any) -> "xr.Dataset":
    """A store as a lazy dataset. Warns if it is unfinished. `options` go to `xarray.open_zarr`."""
    import xarray as xr

    folder = open_folder(store)
    attributes = read_attributes(folder)
    _require_layout(folder)
    for warning in unfinished_warning(folder, attributes):
        warnings.warn(warning, StoreWarning, stacklevel=2)
    dataset: xr.Dataset = xr.open_zarr(folder.for_zarr(), zarr_format=3, consolidated=True, **options)
    return dataset


def info(store: str | os.PathLike[str]) -> Summary:
    """What a store holds, how far it is, and the warnings of the run that made it."""
    import zarr

    folder = open_folder(store)
    attributes = read_attributes(folder)
    _require_layout(folder)
    trouble = unfinished_warning(folder, attributes)
    finished = "damaged" if trouble else "complete"
    facts = {
        "store": folder.location,
        "kind": f"{attributes['kind']}, format {attributes['format_version']}",
        "written by": f"metasweep {attributes['metasweep_version']}",
        "state": finished if attributes["complete"] else f"unfinished, {progress(folder, attributes)}",
    }
    arrays: dict[str, Any] = dict(zarr.open_group(folder.for_zarr(), mode="r", zarr_format=3).arrays())
    variables = {name: array for name, array in sorted(arrays.items()) if array.metadata.dimension_names != (name,)}
    for dim in variables["T" if "T" in variables else "chi"].metadata.dimension_names:
        axis = arrays[dim]
        if axis.dtype.kind in "fc":
            facts[dim] = format_span(axis[0].item(), axis[-1].item(), axis.shape[0], axis.attrs.get("units", ""))
        elif axis.shape[0] <= 4:
            facts[dim] = ", ".join(axis[:])
    size = sum(math.prod(array.shape) * array.dtype.itemsize for array in variables.values())
    facts["holds"] = f"{', '.join(variables)} ({format_bytes(size)})"
    facts |= attributes.get("summary", {})
    return Summary(folder.location, facts, [*trouble, *attributes["warnings"]], complete=not trouble)
