"""`open_store`, and the warning about a store that is unfinished or has lost files."""

import warnings
from typing import TYPE_CHECKING, Any

from ..core.units import counted
from .attributes import read_root
from .folder import Folder, read_errors
from .integrity import damage_message, tally
from .ledger import count_records
from .reader import StoreLike, StoreReader

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED = 10_000  # files; listing more would make a store slow to open


class StoreWarning(UserWarning):
    """A warning about a store, or about an answer that was computed from it."""


def progress(folder: Folder, attributes: dict[str, Any]) -> str:
    done, total = sum(count_records(folder, stage) for stage in attributes["tasks"]), sum(attributes["tasks"].values())
    return f"{done:,} of {counted(total, 'task')} done"


def unfinished_warning(folder: Folder, attributes: dict[str, Any]) -> list[str]:
    """A list with one warning if the store is unfinished or has lost files, and else an empty one."""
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
    """Opens a store as a lazy Dataset. It warns if the store is unfinished or has lost files.

    Args:
        store: A store's path or URL, a fit, or the result of `run`.
        **options: Passed to `xarray.open_zarr`, such as `chunks=None` to read without dask.

    Returns:
        The store's arrays, with coordinates in Hz, metres and degrees. Reading values from a lost or damaged chunk
        raises RunError, where plain xarray would return NaN or zero.

    Example:
        >>> from metasweep.pipeline import open_store, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": [0, 30]}, "media": {"back": {"eps": 2.25}}}
        >>> sweep = open_store(run(job | {"output": {"store": "glass.zarr"}}))
        >>> sweep["R"].sel(theta=0, pol_out="TE", pol_in="TE").values.real.round(6).item()
        -0.2
    """
    reader = StoreReader(store)
    dataset = reader.dataset(**options)
    with read_errors(reader.folder):
        found = unfinished_warning(reader.folder, reader.attributes)
    for warning in found:
        warnings.warn(warning, StoreWarning, stacklevel=2)
    return dataset
