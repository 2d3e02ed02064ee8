"""MATLAB files of version 5. They keep every axis, at length 1 where it is fixed, unless that makes too many."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.units import format_bytes
from ..column_names import distinct_names
from ..output import replacing, require_room
from .formats import ExportRequest, description, scalar_axes, size_in_bytes, text_attributes, without_axes

_MOST_BYTES = 2**31 - 2**20  # the format's limit for one variable; all variables are held in memory too
_STRUCT = "metasweep"
_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function", "global", "if"),
    *("otherwise", "parfor", "persistent", "return", "spmd", "switch", "try", "while"),
)


def write_matlab(request: ExportRequest) -> list[Path]:
    """Arrays and coordinates are variables. The struct `metasweep` holds their axes, their units and the job."""
    from scipy.io import savemat

    store, path = request.store, request.path
    selection, quantities = request.select(store.variables)
    if (size := size_in_bytes(selection, quantities)) > _MOST_BYTES:
        raise InputError(
            f"{path}: {format_bytes(size)} is more than a .mat file holds; export a part with --at, or write .nc, "
            "which MATLAB reads with ncread"
        )
    require_room(path, size)
    axes = distinct_names(selection.picks, [_STRUCT, *_KEYWORDS, *(q.name for q in quantities)], ascii_only=True)
    arrays = {name: selection.values(axis) for axis, name in axes.items()}
    scalars = scalar_axes(selection)
    for q, values in zip(quantities, selection.read(*quantities), strict=True):
        arrays[q.name] = without_axes(values, selection.dims(q), scalars)
    dims = {q.name: [axes[axis] for axis in selection.dims(q) if axis not in scalars] for q in quantities}
    about: dict[str, Any] = {
        "dims": {name: np.array(listed, object) for name, listed in dims.items()},
        "axes": {name: axis for axis, name in axes.items()},
        "units": {name: store.unit(axis) for axis, name in axes.items()} | {q.name: q.unit for q in quantities},
        "meanings": {q.name: description(store, q) for q in quantities},
        **text_attributes(store),
    }
    for name, (axis, values) in selection.along_one_axis().items():
        arrays[name], about["dims"][name], about["units"][name] = (
            values,
            np.array([axes[axis]], object),
            store.unit(name),
        )
    content = {name: values.astype(object) if values.dtype.kind == "U" else values for name, values in arrays.items()}
    with replacing(path) as partial:
        savemat(str(partial), content | {_STRUCT: about}, appendmat=False, long_field_names=True, oned_as="column")
    return [path]
