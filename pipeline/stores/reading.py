"""Opens a store, and says what it holds."""

import math
import warnings
from typing import TYPE_CHECKING, Any

from ..core.summary import Summary
from ..core.units import counted, format_bytes, format_span
from .attributes import read_root
from .folder import Folder
from .integrity import damage_message, tally
from .ledger import count_records
from .reader import StoreLike, StoreReader

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED = 10_000  # files; to list more would slow every small read


class StoreWarning(UserWarning):
    """Something about a store that the reader of its values should know."""


def progress(folder: Folder, attributes: dict[str, Any]) -> str:
    done, total = sum(count_records(folder, stage) for stage in attributes["tasks"]), sum(attributes["tasks"].values())
    return f"{done:,} of {counted(total, 'task')} done"


def unfinished_warning(folder: Folder, attributes: dict[str, Any]) -> list[str]:
    """What a reader must be told: that the store is unfinished, or has lost files since it was finished."""
    if attributes["complete"]:
        written = attributes.get("files", {"count": 0, "bytes": 0})
        if written["count"] > _MOST_LISTED or tally(folder, read_root(folder) or {})["bytes"] >= written["bytes"]:
            return []
        return [damage_message(folder, "some of its files are missing or short")]
    return [
        f"{folder.location} is unfinished ({progress(folder, attributes)}), and what is missing reads as NaN. "
        "If no run is writing it, run its job again to resume."
    ]


def open_store(store: StoreLike, **options: Any) -> "xr.Dataset":
    """A store as a lazy dataset. Warns if it is unfinished. `options` go to `xarray.open_zarr`."""
    reader = StoreReader(store)
    dataset = reader.dataset(**options)
    for warning in unfinished_warning(reader.folder, reader.attributes):
        warnings.warn(warning, StoreWarning, stacklevel=2)
    return dataset


def info(store: StoreLike) -> Summary:
    """What a store holds, how far it is, and the warnings of the run that made it."""
    reader = StoreReader(store)
    reader.check_layout()
    folder, attributes = reader.folder, reader.attributes
    trouble = unfinished_warning(folder, attributes)
    finished = "damaged" if trouble else "complete"
    facts = {
        "store": folder.location,
        "kind": f"{attributes['kind']}, format {attributes['format_version']}",
        "written by": f"metasweep {attributes['metasweep_version']}",
        "state": finished if attributes["complete"] else f"unfinished, {progress(folder, attributes)}",
    }
    variables = reader.variables
    for dim in reader.dims("T" if "T" in variables else "chi"):
        (length,) = reader.shape(dim)
        if reader.dtype(dim).kind in "fc":
            first, last = (reader.read(dim, (index,)).item() for index in (0, length - 1))
            facts[dim] = format_span(first, last, length, reader.unit(dim))
        elif length <= 4:
            facts[dim] = ", ".join(map(str, reader.coordinates(dim)))
    size = sum(math.prod(reader.shape(name)) * reader.dtype(name).itemsize for name in variables)
    facts["holds"] = f"{', '.join(variables)} ({format_bytes(size)})"
    facts |= attributes.get("summary", {})
    return Summary(folder.location, facts, [*trouble, *attributes["warnings"]], complete=not trouble)
