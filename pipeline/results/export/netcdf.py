"""NetCDF-4 files. They keep every axis, at length 1 where it is fixed, unless that makes too many."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..column_names import distinct_names
from ..output import replacing, require_room
from .formats import (
    ExportRequest,
    description,
    part_names,
    scalar_axes,
    size_in_bytes,
    text_attributes,
    without_axes,
    without_repeated_parts,
)

_POINTS_AT_ONCE = 1 << 18


def write_netcdf(request: ExportRequest) -> list[Path]:
    """NetCDF has no complex type that every tool reads, so a complex array is a pair named _re and _im."""
    import h5netcdf
    import h5py

    store = request.store
    selection, quantities = request.select(store.variables)
    quantities = without_repeated_parts(quantities)
    require_room(request.path, size_in_bytes(selection, quantities))
    coordinates = {axis: selection.real_parts(axis) for axis in selection.picks}
    pairs = [name for axis, parts in coordinates.items() for name in parts if name != axis]
    arrays = [name for quantity in quantities for name in part_names(quantity)]
    names = distinct_names(pairs, arrays)
    dims = distinct_names(selection.picks, [*arrays, *names.values()])
    scalars = scalar_axes(selection)
    attached = " ".join([*names.values(), *(dims[axis] for axis in scalars if axis in coordinates[axis])])

    with replacing(request.path) as partial, h5netcdf.File(partial, "w") as file:
        file.attrs.update(text_attributes(store))
        file.dimensions = {dims[axis]: selection.length(axis) for axis in selection.picks if axis not in scalars}

        def create(name: str, axes: Sequence[str], dtype: np.dtype[Any], unit: str, **attributes: str) -> Any:
            kind = {"U": h5py.string_dtype(), "b": np.int8}.get(dtype.kind, dtype)
            variable = file.create_variable(name, tuple(dims[axis] for axis in axes if axis not in scalars), kind)
            variable.attrs.update({key: text for key, text in {"units": unit, **attributes}.items() if text})
            return variable

        for axis, parts in coordinates.items():
            for part, values in parts.items():
                name = dims[axis] if part == axis else names[part]
                variable = create(name, [axis], values.dtype, store.unit(axis), long_name=part if name != part else "")
                variable[...] = (values.astype(object) if values.dtype.kind == "U" else values).reshape(variable.shape)

        for name, (axis, values) in selection.along_one_axis().items():
            parts = (
                {f"{name}_re": values.real, f"{name}_im": values.imag} if np.iscomplexobj(values) else {name: values}
            )
            for part, numbers in parts.items():
                create(part, [axis], numbers.dtype, store.unit(name))[...] = numbers[0] if axis in scalars else numbers

        targets = []
        for q in quantities:
            about, dtype = description(store, q) | {"coordinates": attached}, np.empty(0, q.dtype).real.dtype
            targets.append([create(name, selection.dims(q), dtype, q.unit, **about) for name in part_names(q)])
        for region in selection.regions(_POINTS_AT_ONCE):
            box = tuple(part for axis, part in region.items() if axis not in scalars)
            for q, target, values in zip(quantities, targets, selection.part(region).read(*quantities), strict=True):
                kept = without_axes(values, selection.dims(q), scalars)
                for variable, real in zip(target, (np.real, np.imag), strict=False):
                    variable[box] = real(kept).astype(variable.dtype)
    return [request.path]
