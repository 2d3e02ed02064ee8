"""`query`: a quantity as a lazy labelled array."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .cautions import caution
from .names import find_quantity
from .quantities import Quantity
from .selection import At, Selection, select
from .store import Location, Store

if TYPE_CHECKING:
    import xarray as xr

_MOST_TASKS, _TASK_POINTS = 20_000, 1 << 20


@dataclass(frozen=True)
class _LazyQuantity:
    """What `dask.array.from_array` slices."""

    selection: Selection
    quantity: Quantity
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
        region = dict(zip(self.selection.dims(self.quantity), boxes, strict=True))
        values = self.selection.part(region).read(self.quantity)[0]
        return values[tuple(slice(None, None, span.step) for span in spans)].reshape(shape)


def _task_edges(selection: Selection) -> dict[str, list[int]]:
    """A task for each chunk, so that a later slice reads no more than it needs, unless the graph would be huge."""
    chunks = math.prod(len(along) - 1 for along in selection.edges(1).values())
    return selection.edges(min(math.prod(selection.store.chunks.values()) * -(-chunks // _MOST_TASKS), _TASK_POINTS))


def ask(store: Location, name: str, at: At | None) -> tuple[Selection, Quantity]:
    opened = Store(store)
    quantity = find_quantity(opened, name)
    selection = select(opened, at, [quantity])
    caution(selection, [quantity])
    return selection, quantity


def unit_attributes(unit: str) -> dict[str, str]:
    return {"units": unit} if unit else {}


def query(store: Location, quantity: str, at: At | None = None) -> "xr.DataArray":
    """A quantity over its free axes. Nothing is read until values are asked for, and then only the chunks needed.

    Args:
        store: The store's folder or URL.
        quantity: A name such as "T_TM_TM", "T_LCP_TM_db", "absorptance" or "k0_ee_xx".
        at: For each axis to fix or narrow: a value (30, "8.5 GHz"), a range ("8:9 GHz", or a pair) or a list.
    """
    import dask.array as da
    import xarray as xr

    selection, found = ask(store, quantity, at)
    dims, shape, dtype = selection.dims(found), selection.shape(found), np.dtype(found.dtype)
    edges = _task_edges(selection)
    chunks = [tuple(b - a for a, b in pairwise(edges.get(dim, [0, selection.length(dim)]))) for dim in dims]
    source = _LazyQuantity(selection, found, shape, dtype, len(shape))
    values = da.from_array(source, tuple(chunks), name=False, fancy=False, meta=np.empty((0,) * len(shape), dtype))
    coords = {dim: (dim, selection.values(dim), unit_attributes(selection.store.unit(dim))) for dim in dims}
    attributes = {"long_name": found.label, "units": found.unit or "1"}
    array = xr.DataArray(values, coords, dims, found.name, attributes)
    return array.squeeze([dim for dim in dims if dim not in selection.free])
