"""Solves a sweep into an xarray.Dataset that is laid out as its store would be."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from ...core.axes import Axis
from ...core.errors import InputError
from ...core.units import counted, format_bytes
from ...execution.run import provenance
from ...jobs.file import JobFile
from ...jobs.from_python import LONG_LIST, to_toml
from .job import POLARIZATION_AXES, Sweep
from .plan import Plan
from .structure import Tally

_SURELY_FITS = 100e6  # bytes
_SHARE_OF_MEMORY = 0.5  # the rest is for the program that uses the result
_POINTS_AT_ONCE = 1 << 19
_LONGEST_CACHED = 1000  # values of an axis whose index is kept for the next call


def sweep_in_memory(file: JobFile) -> xr.Dataset:
    """The results of a sweep job. Its warnings are in the attribute `warnings`, and are not raised."""
    sweep = Sweep(file)
    model, outputs = sweep.model, sweep.model.outputs
    # Larger parts save the cost of each call, but a fit or an absorptance needs matrices for each point of a part.
    plan = sweep.plan if sweep.fits or model.absorbers else Plan.of(sweep.plan.shape, _POINTS_AT_ONCE)
    arrays, tally = _allocate(sweep), Tally()
    for region in plan.all_regions():
        parts = [array[region] for array in arrays]
        if sweep.dtype == "complex128":
            tally.add(model.solve(region, parts))
            continue
        solved = [np.empty(part.shape, output.dtype()) for part, output in zip(parts, outputs, strict=True)]
        tally.add(model.solve(region, solved))
        for part, values in zip(parts, solved, strict=True):
            part[...] = values

    dims = tuple(axis.name for axis in model.axes)
    variables = {
        output.name: xr.Variable(dims + output.extra_dims, array, {"long_name": output.meaning})
        for output, array in zip(outputs, arrays, strict=True)
    }
    is_long = any(len(axis.values) > LONG_LIST for axis in model.axes)
    text = file.root.text or to_toml(file.tables, LONG_LIST if is_long else None)
    attributes = {
        **provenance(file, text, None),
        **({} if is_long else {"fingerprint": sweep.digest()}),
        **sweep.attributes(),
        "complete": True,
        "summary": sweep.facts(),
        "warnings": [*sweep.warnings, *sweep.warnings_of(tally)],
    }
    dataset = _dataset(variables, (*model.axes, *POLARIZATION_AXES), attributes)
    dataset.encoding["structure"] = model  # a Touchstone export solves it for light from the other side
    return dataset


def _allocate(sweep: Sweep) -> list[NDArray[Any]]:
    """An empty array for each output. Raises InputError if they would take too much of the memory."""
    needed = sweep.points * sweep.bytes_per_point
    reason = "more than is free"
    if needed > _SURELY_FITS:
        from distributed.system import MEMORY_LIMIT  # the machine's, or the container's; slow to import
    if needed <= _SURELY_FITS or needed <= _SHARE_OF_MEMORY * MEMORY_LIMIT:
        try:
            return [np.empty(sweep.plan.shape + out.extra_shape, out.dtype(sweep.dtype)) for out in sweep.model.outputs]
        except MemoryError:
            pass
    else:
        reason = f"over half of the {format_bytes(MEMORY_LIMIT)} here"
    raise InputError(
        f"{sweep.file.root}: {counted(sweep.points, 'point')} need {format_bytes(needed)} of memory, {reason}; "
        "use run(job), which writes the results to a store, or sweep fewer points"
    )


def _dataset(variables: dict[str, xr.Variable], axes: tuple[Axis, ...], attributes: dict[str, Any]) -> xr.Dataset:
    """`xr.Dataset(variables, coordinates, attributes)`, which alone would take longer than all else for one point."""
    indexes: dict[Any, Any] = {}
    coordinates: dict[Any, Any] = {}
    for axis in axes:
        short = axis.length <= _LONGEST_CACHED
        indexes[axis.name], variable = (
            _cached(axis, isinstance(axis.values[0], complex)) if short else _coordinate(axis)
        )
        coordinates[axis.name] = variable.copy(deep=False)
    # The parts agree already, so xarray's alignment can be skipped. The method that does so is not public.
    try:
        return xr.Dataset._construct_direct(
            variables | coordinates, set(coordinates), attrs=attributes, indexes=indexes
        )
    except (AttributeError, TypeError):  # a later xarray has removed or changed it
        return xr.Dataset(variables, xr.Coordinates(coordinates, indexes), attributes)


def _coordinate(axis: Axis) -> tuple[PandasIndex, xr.Variable]:
    values = axis.take(slice(None))
    values.flags.writeable = False  # several results may share them
    dtype = np.dtypes.StringDType() if values.dtype.kind == "U" else values.dtype  # as zarr reads text
    index = PandasIndex(pd.Index(values, name=axis.name, copy=False), axis.name, coord_dtype=dtype)
    variable = index.create_variables()[axis.name]
    variable.attrs = {"units": axis.unit} if axis.unit else {}
    return index, variable


@lru_cache(maxsize=256)
def _cached(axis: Axis, is_complex: bool) -> tuple[PandasIndex, xr.Variable]:
    """`is_complex` is part of the key, because an axis of 1.0 equals an axis of 1 + 0j."""
    return _coordinate(axis)
