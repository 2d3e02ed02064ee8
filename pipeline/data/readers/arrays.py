"""Files of named arrays: MATLAB, NumPy's .npz, NetCDF and HDF5.

The arrays of T and R are laid out as the columns of a table, beside the variables that run along their dimensions. The
table is then read like any other, so a variable's name counts as a header, and [data.columns] names variables.
"""

import math
import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...core.errors import suggestion
from ...tabular.array_files import Arrays, NamedArray, array_format, load_arrays
from ...tabular.column_names import is_band, split_unit, variable_name
from ...tabular.dialect import fail
from ...tabular.frames import frame_grid
from ..columns.column_map import is_entry_key
from ..columns.headers import parse_heading
from ..conventions.angles import angle_called
from ..options import DataOptions
from ..traces import Export
from .dataset import read_dataset
from .reader import DataInput, Reader
from .table import read_entries

# Dimensions that run over the entries of a matrix, and the label of each index in an entry's name.
_MATRIX_AXES = {"pol_out": ("TM", "TE"), "pol_in": ("TM", "TE"), "port_out": "123456789", "port_in": "123456789"}
_MOST_VALUES = 50_000_000


def _read(given: DataInput, options: DataOptions) -> Export:
    import pandas as pd

    kind = array_format(given.path, given.head)
    arrays = load_arrays(given.path, kind)
    if options.columns is None and not options.axes and (dataset := _as_sweep(arrays)) is not None:
        return replace(read_dataset(replace(given, value=dataset), options), format=kind)

    entries, variables = _roles(given, arrays, options)
    dims, shape = _dimensions(given, arrays, entries, variables, options)
    points = {dim: length for dim, length in zip(dims, shape, strict=True) if dim not in _MATRIX_AXES}
    if math.prod(shape) * len(entries) > _MOST_VALUES:
        fail(given.path, 0, f"it has over the limit of {_MOST_VALUES:,} values; split it")
    columns = {}
    for name in dict.fromkeys([*(dim for dim in points if dim in arrays), *variables]):
        header = f"{name} [{arrays[name].unit}]" if arrays[name].unit and not split_unit(name)[1] else name
        columns[header] = _spread(given, name, arrays[name], points)
    for name in entries:
        columns |= _entry_columns(name, _laid_out(arrays[name], dims, shape), dims)
    if options.frequency:
        if any(map(is_band, columns)):
            (options.place / "frequency").fail(f"{given.path.name} gives its own frequencies; remove this key")
        columns["frequency_hz"] = np.full(math.prod(points.values()), options.frequency)

    def row_name(row: int) -> str:
        index = np.unravel_index(row, tuple(points.values()))
        return ", ".join(f"value {i + 1} along {dim}" for dim, i in zip(points, index, strict=True))

    export = Export(given.path, kind)
    if missing := sum(int(np.isnan(arrays[name].values).sum()) for name in entries):
        export.leave_out(f"{missing:,} of its values, which are NaN")
    read_entries(frame_grid(pd.DataFrame(columns), given.path, row_name), export, options)
    return export


def _as_sweep(arrays: Arrays) -> Any:
    """The Dataset that `export` wrote as these arrays, or None if they aren't laid out like a sweep."""
    import xarray as xr

    found = {}
    for name in "TR":
        whole, real, imaginary = (arrays.get(name + ending) for ending in ("", "_re", "_im"))
        if real and imaginary:
            whole = replace(real, values=real.values + 1j * imaginary.values)
        if whole and (listed := arrays.get(f"metasweep.dims.{name}")):  # a .mat file drops axes of length 1
            dims = tuple(listed.values.tolist())
            whole = NamedArray(whole.values.reshape([arrays[dim].values.size for dim in dims]), dims)
        if whole and {"pol_out", "pol_in"} <= set(whole.dims) <= set(arrays):
            found[name] = xr.Variable(whole.dims, whole.values)
    if not found:
        return None

    def coordinate(dim: str) -> Any:
        unit = arrays[dim].unit or str(arrays.get(f"metasweep.units.{dim}", NamedArray(np.array(""))).values)
        return xr.Variable(dim, arrays[dim].values.ravel(), {"units": unit} if unit else {})

    return xr.Dataset(found, {dim: coordinate(str(dim)) for each in found.values() for dim in each.dims})


def _roles(given: DataInput, arrays: Arrays, options: DataOptions) -> tuple[list[str], list[str]]:
    """The names of the arrays that hold entries, and of those that are known to be variables."""
    entries: list[str] = []
    variables: list[str] = []
    for key, written in (options.columns or {}).items():
        parts = written if isinstance(written, dict) else {"column": written}
        for name in (name for part, name in parts.items() if part != "unit"):
            if is_entry_key(key) and re.fullmatch(r"S\d\d|[TR]_T[EM]_T[EM]", str(name)) and str(name)[0] in arrays:
                name = name[0]  # one entry of a matrix
            if not isinstance(name, str) or name not in arrays:
                fix = suggestion(str(name), arrays) if arrays else "it holds no array of numbers"
                (options.place / "columns" / key).fail(f"{given.path.name} has no array called {name}; {fix}")
            (entries if is_entry_key(key) else variables).append(name)
    numeric = [name for name in arrays if arrays[name].values.dtype.kind != "U"]
    if not entries:
        has_matrix = {*options.axes, *(dim for array in arrays.values() for dim in array.dims)} & _MATRIX_AXES.keys()
        entries = [name for name in numeric if parse_heading(name) or (has_matrix and name in ("S", "T", "R"))]
    if not entries:
        listed = ", ".join(f"{name[:40]} {arrays[name].values.shape}" for name in numeric[:12]) or "none"
        fail(
            given.path,
            0,
            "the names of its arrays don't say which hold T and R; add [data.columns] after [[data]], with keys such "
            f'as frequency = {{ column = "f", unit = "GHz" }} and T_TE_TE = "t" (its arrays of numbers: {listed})',
        )
    if wrong := set(entries) - set(numeric):
        fail(given.path, 0, f"{min(wrong)} holds text; name an array of numbers in [data.columns]")
    mapped = {variable_name(key) for key in options.columns or {}}
    for name in (name for name in numeric if name not in (*entries, *variables)):
        word = variable_name(split_unit(name)[0])
        is_frequency = is_band(name) and not mapped & {"frequency", "wavelength"}
        if (is_frequency or angle_called(word) or word in options.angles.values()) and word not in mapped:
            variables.append(name)
    return list(dict.fromkeys(entries)), variables


def _dimensions(
    given: DataInput, arrays: Arrays, entries: list[str], variables: list[str], options: DataOptions
) -> tuple[list[str], tuple[int, ...]]:
    """The name and the length of each dimension of the entries that is longer than 1."""
    first = arrays[entries[0]]
    shape = first.values.squeeze().shape
    for name in entries:
        if sorted(arrays[name].dims) != sorted(first.dims) or (
            not first.dims and arrays[name].values.squeeze().shape != shape
        ):
            fail(given.path, 0, f"{name} and {entries[0]} differ in shape; give each a [[data]] of its own")
    about = f"{entries[0]} has the shape {first.values.shape}"
    if options.axes:
        place = options.place / "axes"
        for name in (name for name in options.axes if name not in (*arrays, *_MATRIX_AXES)):
            place.fail(f"{given.path.name} has no array called {name}; {suggestion(name, [*arrays, *_MATRIX_AXES])}")
        dims = [name for name in options.axes if name in _MATRIX_AXES or arrays[name].values.size > 1]
        lengths = [
            arrays[name].values.size if name in arrays else length for name, length in zip(dims, shape, strict=False)
        ]
        is_matrix = all(n <= len(_MATRIX_AXES.get(dim, range(n))) for dim, n in zip(dims, shape, strict=False))
        if len(set(dims)) != len(shape) or tuple(lengths) != shape or not is_matrix:
            place.fail(f"doesn't fit, because {about}; list the array that runs along each dimension, in that order")
        variables += [name for name in options.axes if name in arrays]
        return dims, shape
    if first.dims:
        dims = [dim for dim, length in zip(first.dims, first.values.shape, strict=True) if length > 1]
        variables += [dim for dim in first.dims if dim in arrays and dim not in _MATRIX_AXES]
        covered = {dim for name in variables for dim in arrays[name].dims} | _MATRIX_AXES.keys()
        for dim in (dim for dim in dims if dim not in covered):
            fail(given.path, 0, f"nothing gives the values along {dim}; name that array in [data.columns]")
        return dims, shape

    # A variable with the entries' own shape, as meshgrid gives, accounts for the dimensions along which it changes.
    full = [values for name in variables if (values := arrays[name].values.squeeze()).shape == shape]
    vectors = {name: array.values.size for name, array in arrays.items() if array.values.squeeze().ndim == 1}
    dims = []
    for i, length in enumerate(shape):
        if any((np.diff(values, axis=i) != 0).any() for values in full if values.dtype.kind != "U"):
            dims.append(f"dimension {i + 1}")
            continue
        fitting = [name for name, size in vectors.items() if size == length and name not in entries]
        fitting = [name for name in fitting if name in variables] or fitting
        if len(fitting) != 1 or shape.count(length) > 1:
            example = ", ".join(f'"{name}"' for name in [*variables, "…"][: len(shape)])
            fail(
                given.path,
                0,
                f"{about}, and the lengths of the other arrays don't show which runs along dimension {i + 1}; list "
                f"them in order in [[data]], as in axes = [{example}]",
            )
        dims.append(fitting[0])
    return dims, shape


def _laid_out(array: NamedArray, dims: list[str], shape: tuple[int, ...]) -> Any:
    own = [dim for dim, length in zip(array.dims, array.values.shape, strict=False) if length > 1]
    values = array.values.squeeze()
    return values.transpose([own.index(dim) for dim in dims]) if set(own) == set(dims) else values.reshape(shape)


def _spread(given: DataInput, name: str, array: NamedArray, points: dict[str, int]) -> Any:
    """A variable's value at every point."""
    import xarray as xr

    values = array.values.squeeze()
    own = [dim for dim, length in zip(array.dims, array.values.shape, strict=False) if length > 1]
    if name in points or not own or not set(own) <= set(points):
        own = [name] if name in points else list(points) if values.ndim else []
    if values.shape != tuple(points[dim] for dim in own):
        fail(given.path, 0, f"{name} has the shape {array.values.shape}, which fits no dimension of the entries")
    return xr.Variable(own, values).set_dims(points).transpose(*points).values.ravel()


def _entry_columns(name: str, values: Any, dims: list[str]) -> dict[str, Any]:
    """An array as a column, or a matrix as a column for each entry, named like T_TM_TE or S21."""
    inner = [dim for dim in _MATRIX_AXES if dim in dims]
    values = np.moveaxis(values, [dims.index(dim) for dim in inner], range(len(inner)))
    joint = "" if "port_out" in inner else "_"
    return {
        joint.join([name, *(_MATRIX_AXES[dim][i] for dim, i in zip(inner, index, strict=True))]): values[index].ravel()
        for index in product(*map(range, values.shape[: len(inner)]))
    }


READER = Reader(
    lambda given: bool(array_format(given.path, given.head)),
    _read,
    extra_keys=("columns", "direction", "axes", "frequency"),
)
