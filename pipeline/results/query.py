"""`query`: a quantity as a lazy labelled array."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..kinds.quantity import Quantity
from .selection import At, Selection, select
from .store import ResultsLike, Store

if TYPE_CHECKING:
    import xarray as xr

_MOST_TASKS, _TASK_POINTS = 20_000, 1 << 20
_EAGER_VALUES = 1 << 22  # from a Dataset or a fit in memory, up to this many are computed at once


@dataclass(frozen=True)
class _LazyQuantity:
    """An array that computes a quantity when it is sliced, for `dask.array.from_array`."""

    selection: Selection
    name: str  # a Quantity holds functions that can't be pickled
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim: int

    def __getitem__(self, key: tuple[slice | int, ...]) -> NDArray[Any]:
        # dask may fold a later slicing into this one, with steps and single indices.
        key += (slice(None),) * (self.ndim - len(key))
        wanted = [range(length)[part] for length, part in zip(self.shape, key, strict=True)]
        spans = [range(one, one + 1) if isinstance(one, int) else one for one in wanted]
        shape = [len(one) for one in wanted if isinstance(one, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        boxes = [slice(min(span[0], span[-1]), max(span[0], span[-1]) + 1) for span in spans]
        quantity = self.selection.store.quantity(self.name)
        region = dict(zip(self.selection.dims(quantity), boxes, strict=True))
        values = self.selection.part(region).read(quantity)[0]
        return values[tuple(slice(None, None, span.step) for span in spans)].reshape(shape)


def _task_edges(selection: Selection) -> dict[str, list[int]]:
    """One task for each chunk, so that a later slice reads only what it needs. A huge store gets larger tasks."""
    chunks = math.prod(len(along) - 1 for along in selection.edges(1).values())
    return selection.edges(min(math.prod(selection.store.chunks.values()) * -(-chunks // _MOST_TASKS), _TASK_POINTS))


def ask(store: ResultsLike, name: str, at: At | None) -> tuple[Selection, Quantity]:
    """Opens the store, finds the quantity, applies `at`, and gives any warnings about the answer."""
    opened = Store(store).narrowed_to(name)
    quantity = opened.quantity(name)
    selection = select(opened, at, [quantity])
    selection.warn([quantity])
    return selection, quantity


def _lazy(selection: Selection, quantity: Quantity) -> Any:
    import dask.array as da

    dims, shape, dtype = selection.dims(quantity), selection.shape(quantity), np.dtype(quantity.dtype)
    edges = _task_edges(selection)
    chunks = [tuple(b - a for a, b in pairwise(edges.get(dim, [0, selection.length(dim)]))) for dim in dims]
    source = _LazyQuantity(selection, quantity.name, shape, dtype, len(shape))
    return da.from_array(source, tuple(chunks), name=False, fancy=False, meta=np.empty((0,) * len(shape), dtype))


def unit_attributes(unit: str) -> dict[str, str]:
    return {"units": unit} if unit else {}


def query(store: ResultsLike, quantity: str, at: At | None = None) -> "xr.DataArray":
    """Computes a quantity of a sweep or a fit over the selected points.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        quantity: A name such as "T_TM_TM", "T_LCP_TM_db", "absorptance" or "k0_ee_xx".
        at: For each axis to fix or narrow, a value (30, "8.5 GHz"), a range ("8:9 GHz", a pair or a slice) or a list.
            A number with no unit is in Hz, metres or degrees.

    Returns:
        The values over the axes that are not fixed, with coordinates and a `units` attribute. From a store, the array
        is lazy: only the chunks that are needed are read, when the values are first used.

    Example:
        >>> from metasweep.pipeline import query, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": [0, 30, 60]}, "media": {"back": {"eps": 2.25}}}
        >>> result = run(job | {"output": {"store": "glass.zarr"}})
        >>> query(result, "reflectance_TE", at={"theta": (0, 30)}).values.round(4)
        array([0.04  , 0.0578])
    """
    import xarray as xr

    selection, found = ask(store, quantity, at)
    dims = selection.dims(found)
    at_once = not selection.store.is_stored and math.prod(selection.shape(found)) <= _EAGER_VALUES
    values = selection.read(found)[0] if at_once else _lazy(selection, found)
    coords = {dim: (dim, selection.values(dim), unit_attributes(selection.store.unit(dim))) for dim in dims}
    attributes = {"long_name": found.label, "units": found.unit or "1"}
    array = xr.DataArray(values, coords, dims, found.name, attributes)
    return array.squeeze([dim for dim in dims if dim not in selection.free])
